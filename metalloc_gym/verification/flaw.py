"""This module defines a flaw: the reason, and maybe the state, for which a potential fails."""

from typing import Any, NamedTuple


class Flaw(NamedTuple):
    reason: str
    state: dict[str, Any] | None = None  # one that breaks the claim, if that is the reason
