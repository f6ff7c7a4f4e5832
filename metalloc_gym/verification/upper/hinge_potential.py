"""This module defines a potential for any algorithm: a weighted sum of hinges in the allocation x,
the offline allocation y and the memory. z3 proves it, or `falsifier.py` tests it.
"""

import dataclasses
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Self

import numpy as np

from metalloc_gym.game.game import Game
from metalloc_gym.online.classic.branching import CannotFollow
from metalloc_gym.support.array_types import Floats
from metalloc_gym.support.errors import InputError
from metalloc_gym.support.validation import MAX_CEILING, check_count, check_number
from metalloc_gym.verification.flaw import Flaw
from metalloc_gym.verification.grades import Grade
from metalloc_gym.verification.upper.falsifier import SEARCHED, Falsifier, unsearchable
from metalloc_gym.verification.upper.hinge_sum import HingeSum
from metalloc_gym.verification.upper.potential import Formula, Potential, written_sum

_MOST_TERMS, _MOST_WRITTEN = 5000, 16


@dataclass(frozen=True, eq=False)
class HingePotential(Potential):
    """A row (w, t, a, b, e) of `terms` adds w·[t + a·x + b·y + e·memory]₊ to Φ."""

    best_grade = "searched"

    terms: Floats = field(repr=False)
    smt: bool = False  # whether z3 proves it
    unproved: str | None = None  # or else why not

    def __post_init__(self) -> None:
        check_count("the number of terms", len(self.terms), 1, _MOST_TERMS)
        if not np.isfinite(self.terms).all():
            raise InputError("the terms must be finite numbers")
        check_number("the size of the terms", abs(self.terms).max(initial=0), 0, MAX_CEILING**2)

    @property
    def grade(self) -> Grade:
        return "proved" if self.smt else "searched"

    def claim(self, game: Game) -> str:
        if self.smt:
            return (
                "z3 finds no state and no request that break the potential, on any path of the code"
            )
        return SEARCHED + (f". z3 gives none, because {self.unproved}" if self.unproved else "")

    @property
    def written(self) -> str | None:
        if not self.smt or len(self.terms) > _MOST_WRITTEN:
            return None
        n = self.terms.shape[1] // 2 - 1
        names = ["1", *(f"{side}{point}" for side in "xy" for point in range(n))]
        sums = (written_sum(zip(row[1:], names, strict=True)) for row in self.terms.tolist())
        insides = (f"[{re.sub(r'(?<![.0-9])1·|·1$', '', each[4:])}]₊" for each in sums)
        return written_sum(zip(self.terms[:, 0].tolist(), insides, strict=True))

    def formula(self, game: Game) -> Formula:
        terms = HingeSum(self.terms, game.metric)
        return lambda player, y: float(terms.at(terms.levels(player), y[None])[0])

    def misfit(self, game: Game) -> str | None:
        if self.terms.shape[1] < 2 + 2 * (n := game.metric.n):
            return f"a term needs {2 + 2 * n} numbers at least on {n} points"
        return unsearchable(game)

    def checked(self, game: Game, ceiling: float, most_flaws: int | None) -> Self | list[Flaw]:
        """Where z3 gives no answer, the search has the last word."""
        if self.smt:
            from metalloc_gym.verification.upper.smt.proof import counterexample

            try:
                return [flaw] if (flaw := counterexample(game, self.terms, ceiling)) else self
            except CannotFollow as error:
                searched = dataclasses.replace(self, smt=False, unproved=str(error))
                return searched.checked(game, ceiling, most_flaws)
        return super().checked(game, ceiling, most_flaws)

    def flaws(self, game: Game, ceiling: float) -> Iterator[Flaw]:
        if flaw := Falsifier(game, HingeSum(self.terms, game.metric), ceiling).flaw():
            yield flaw
