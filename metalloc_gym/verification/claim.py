"""This module defines a claim: a stated bound on the competitive ratio, with its evidence.

A new kind of claim is a class with these members, and one entry in `files/claims.py`. It is then
loaded, checked by `metalloc verify`, and listed in a report.
"""

from typing import Any, ClassVar, Literal, Protocol, Self, runtime_checkable

from metalloc_gym.game.game import Game
from metalloc_gym.model.metrics import Metric
from metalloc_gym.model.requests import CostKind
from metalloc_gym.support.array_types import Floats
from metalloc_gym.support.named_parameters import Spec

Side = Literal["lower", "upper"]


class ClaimVerdict(Protocol):
    """A dataclass. Its other fields are the kind's own, and `verify --json` prints them."""

    @property
    def valid(self) -> bool: ...

    @property
    def reason(self) -> str: ...


@runtime_checkable
class Claim(Protocol):
    kind: ClassVar[str]  # what messages call it
    side: ClassVar[Side]

    @property
    def value(self) -> float:
        """The bound that it states."""

    @property
    def algorithm(self) -> Spec: ...

    @property
    def metric(self) -> Metric: ...

    @property
    def start(self) -> Floats: ...

    @property
    def cost(self) -> CostKind: ...

    @property
    def rules(self) -> dict[str, Any]: ...

    def game(self, other: Game) -> Game:
        """Its own game, against the algorithm of `other`."""

    def check(self, game: Game) -> ClaimVerdict:
        """Whether it holds for the algorithm of `game`. This trusts nothing in the claim."""

    def as_verified(self, verdict: Any) -> Self:
        """Itself with what only a valid verdict can say, such as its true grade."""
