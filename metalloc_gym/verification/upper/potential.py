"""This module defines the interface through which the verifier checks any potential function."""

import re
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator
from itertools import islice
from typing import ClassVar, Self

from metalloc_gym.game.game import Game
from metalloc_gym.online.player import Player
from metalloc_gym.support.array_types import Floats
from metalloc_gym.verification.flaw import Flaw
from metalloc_gym.verification.grades import Grade

# Φ, from the running algorithm and the offline allocation.
Formula = Callable[[Player, Floats], float]


def written_sum(terms: Iterable[tuple[float, str]]) -> str:
    """Weights and the names of their terms. One that is lost in rounding is left out."""
    terms = list(terms)
    largest = max(abs(weight) for weight, _ in terms)
    parts = [f"{w:+.4g}·{_as_factor(name)}" for w, name in terms if abs(w) > 1e-7 * largest]
    text = " ".join(f"{part[0].replace('-', '−')} {part[1:]}" for part in parts)
    return f"Φ = {text.removeprefix('+ ') or 0}"


def _as_factor(name: str) -> str:
    outside = re.sub(r"\|.*?\||\(.*?\)|\[.*?\]", "", name)
    return f"({name})" if re.search("[-+−]", outside) else name


class Potential(ABC):
    """A function Φ of the algorithm's state and the offline allocation y.

    It shows the ceiling c if ALG + ΔΦ ≤ c·OFF for every request and every offline move.
    """

    best_grade: ClassVar[Grade]  # where it assumes nothing
    # Then it holds from any start, for all costs that the algorithm takes, in both accountings.
    from_equations: ClassVar[bool] = False

    @property
    def tasks(self) -> tuple[float, ...]:
        """The task sizes, if the bound holds only for tasks of these sizes."""
        return ()

    @property
    def any_pages(self) -> bool:
        """Whether the bound holds on any number of pages, and not only on those of its metric."""
        return False

    @property
    def written(self) -> str | None:
        """Φ as a formula, if it is short enough to read."""
        return None

    @property
    def assumes(self) -> str | None:
        return None

    @property
    def grade(self) -> Grade:
        return "conditional" if self.assumes else self.best_grade

    def assuming(self, assumes: str | None) -> Self:
        return self

    def checked(self, game: Game, ceiling: float, most_flaws: int | None) -> Self | list[Flaw]:
        """Itself with what it really assumes, or else its flaws."""
        return list(islice(self.flaws(game, ceiling), most_flaws or None)) or self

    @abstractmethod
    def flaws(self, game: Game, ceiling: float) -> Iterator[Flaw]:
        """Yields at least one flaw, unless the ceiling holds. `game` must have no `misfit`."""

    @abstractmethod
    def claim(self, game: Game) -> str:
        """What has been checked, where there is no flaw."""

    @abstractmethod
    def formula(self, game: Game) -> Formula:
        """Φ as a function that can be evaluated. `game` must have no `misfit`."""

    @abstractmethod
    def misfit(self, game: Game) -> str | None:
        """Why the potential cannot even be evaluated in `game`."""
