"""This module defines a potential for any algorithm: a weighted sum of hinges in the allocation x,
the offline allocation y and the memory. `falsifier.py` tests it.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from metalloc_gym.game.game import Game
from metalloc_gym.support.array_types import Floats
from metalloc_gym.support.errors import InputError
from metalloc_gym.support.validation import MAX_CEILING, check_count, check_number
from metalloc_gym.verification.flaw import Flaw
from metalloc_gym.verification.upper.falsifier import REQUESTS, Falsifier
from metalloc_gym.verification.upper.hinge_sum import HingeSum
from metalloc_gym.verification.upper.potential import Formula, Potential

MOST_POINTS, _MOST_TERMS = 8, 5000


@dataclass(frozen=True, eq=False)
class HingePotential(Potential):
    """A row (w, t, a, b, e) of `terms` adds w·[t + a·x + b·y + e·memory]₊ to Φ."""

    best_grade = "searched"

    terms: Floats = field(repr=False)

    def __post_init__(self) -> None:
        check_count("the number of terms", len(self.terms), 1, _MOST_TERMS)
        if not np.isfinite(self.terms).all():
            raise InputError("the terms must be finite numbers")
        check_number("the size of the terms", abs(self.terms).max(initial=0), 0, MAX_CEILING**2)

    def claim(self, game: Game) -> str:
        return (
            f"a search through some {REQUESTS:,} requests found no state that breaks the "
            "potential. That is no proof"
        )

    def formula(self, game: Game) -> Formula:
        terms = HingeSum(self.terms, game.metric.n)
        return lambda player, y: float(terms.at(terms.levels(player), y[None])[0])

    def misfit(self, game: Game) -> str | None:
        n = game.metric.n
        if game.randomized:
            return f"algorithm {game.name} is randomized, and the search follows one seed"
        if n > MOST_POINTS:
            return f"a search means too little on more than {MOST_POINTS} points"
        if self.terms.shape[1] < 2 + 2 * n:
            return f"a term needs {2 + 2 * n} numbers at least on {n} points"
        return None

    def flaws(self, game: Game, ceiling: float) -> Iterator[Flaw]:
        if flaw := Falsifier(game, HingeSum(self.terms, game.metric.n), ceiling).flaw():
            yield flaw
