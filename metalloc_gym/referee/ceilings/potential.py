"""What every kind of potential offers."""

from abc import ABC, abstractmethod
from typing import Any, ClassVar, Literal, NamedTuple

from metalloc_gym.game.game import Game
from metalloc_gym.support.arrays import Floats

Grade = Literal["proved", "searched"]


class Flaw(NamedTuple):
    """Why a ceiling does not count, with the state that breaks it if there is one."""

    reason: str
    state: dict[str, Any] | None = None


class Potential(ABC):
    """A function Φ of the algorithm's state and the offline allocation y.

    It shows the ceiling c if ALG + ΔΦ ≤ c·OFF for every request and every offline move.
    """

    grade: ClassVar[Grade]

    @abstractmethod
    def flaw(self, game: Game, ceiling: float) -> Flaw | None: ...

    @abstractmethod
    def claim(self, game: Game) -> str:
        """What has been checked, where there is no flaw."""


class Formula(Potential):
    """A potential that has a value at any allocations, so that a run can be followed."""

    @abstractmethod
    def at(self, game: Game, x: Floats, memory: Floats, y: Floats) -> float:
        """`memory` is what `remembered` makes of the player."""

    def remembered(self, rates: Floats | None, memory: Floats | None) -> Floats | None:
        return memory
