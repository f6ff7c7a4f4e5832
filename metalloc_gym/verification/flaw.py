"""Why a claim about all states does not count."""

from typing import Any, NamedTuple


class Flaw(NamedTuple):
    reason: str
    state: dict[str, Any] | None = None  # one that breaks the claim, if that is the reason
