"""This module keeps the incumbent: the best lap and the lowest ceiling that are verified so far.

Every search is handed one, and offers it what it finds. Nothing gets in unverified, and nothing
that is in is lost when the search runs out of time or the algorithm fails.
"""

import dataclasses
import math
import operator
from collections.abc import Callable

from metalloc_gym.candidates.drafts import replayed
from metalloc_gym.game.game import Game
from metalloc_gym.model.requests import Requests
from metalloc_gym.online.ode.skipping import counting
from metalloc_gym.support.validation import CLAIM
from metalloc_gym.verification.claim import Claim
from metalloc_gym.verification.finite.exact_ratio import ExactRatioProof
from metalloc_gym.verification.flaw import Flaw
from metalloc_gym.verification.lower.certificate import Certificate
from metalloc_gym.verification.lower.verifier import accepted
from metalloc_gym.verification.upper.ceiling import Ceiling
from metalloc_gym.verification.upper.table_potential import TablePotential


class Incumbent:
    """`on_better` hears of each lap and ceiling that is taken."""

    def __init__(self, game: Game, on_better: Callable[[Claim], object] = lambda _: None) -> None:
        self.game, self._on_better = game, on_better
        self.lap: Certificate | None = None
        self.ceiling: Ceiling | None = None
        self.no_table: str | None = None  # why the exact solver has not settled the ratio

    @property
    def ratio(self) -> float:
        return self.lap.ratio if self.lap else 0.0

    @property
    def is_optimal(self) -> bool:
        """Whether the lap is unbounded, or as bad as is proven possible.

        In a task system an exact ratio is that of a menu, which other tasks may beat.
        """
        proved = self.ceiling and self.ceiling.grade == "proved" and self.ceiling.ceiling
        if self.game.servers and proved and self.ratio >= proved * (1 - CLAIM / 10):
            return True
        if self.lap and self.lap.exact and self.game.servers:
            return True
        return self.ratio >= (self.game.bound or math.inf) * (1 - CLAIM)

    def offer(self, draft: Certificate, warmup: int = 0, above: float | None = None) -> bool:
        """Take `draft` if it is verified and beats the incumbent, or else the ratio `above`.

        It loses its prefix if the lap does as well without, after a `warmup` of so many requests.
        """
        above = self.ratio if above is None else above
        if draft.exact and self.game.any_pages and not draft.exact.any_pages:
            draft = dataclasses.replace(draft, exact=None)
        if draft.exact and not (self.lap and self.lap.exact):
            above *= 1 - CLAIM / 10  # a proof is worth more than the last digits
        lap = verified(self.game, draft, warmup) if draft.ratio > above else None
        if not lap or lap.ratio <= above:
            return False
        self.lap = lap
        self._on_better(lap)
        if lap.exact:
            self._take(exact_ceiling(self.game, lap.exact))
        return True

    def offer_ceiling(self, ceiling: Ceiling, most_flaws: int | None = 1) -> list[Flaw]:
        """Take `ceiling` if it is verified and lower. Returns what the verifier has against it."""
        if not self._is_better(ceiling, operator.lt):
            return []
        with counting():  # a request that an attack would skip is not free
            checked = ceiling.checked(self.game, most_flaws)
        if isinstance(checked, list):
            return checked
        self._take(checked)
        return []

    def _take(self, ceiling: Ceiling) -> None:
        if self._is_better(ceiling, operator.le):
            self.ceiling = ceiling
            self._on_better(ceiling)

    def _is_better(self, ceiling: Ceiling, is_below: Callable[[float, float], bool]) -> bool:
        """One for more sizes of tasks says more, even if it is higher."""
        if self.game.any_pages and not ceiling.potential.any_pages:
            return False
        if self.ceiling is None:
            return True
        old, new = (set(each.potential.tasks) for each in (self.ceiling, ceiling))
        return (
            old < new
            if old and new and old != new
            else is_below(ceiling.ceiling, self.ceiling.ceiling)
        )


def verified(game: Game, draft: Certificate, warmup: int) -> Certificate | None:
    """`draft` if the verifier accepts it, and without its prefix if the lap does as well so."""
    if warmup and draft.prefix:
        alone = replayed(game, dataclasses.replace(draft, prefix=Requests()), warmup)
        as_good = alone and alone.ratio >= draft.ratio * (1 - CLAIM / 10)
        if alone and as_good and (lap := accepted(game, alone)):
            return lap
    return accepted(game, draft)


def exact_ceiling(game: Game, exact: ExactRatioProof) -> Ceiling:
    """That of an exact ratio which the verifier has accepted."""
    number = float(exact.ratio)
    number = number if number >= exact.ratio else math.nextafter(number, math.inf)
    return Ceiling.of(game, number, TablePotential(exact))
