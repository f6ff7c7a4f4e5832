"""This module runs simulated annealing on laps. It uses estimates, so its finds need verifying."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from adversaries.ratio_estimator import LapEstimator
from adversaries.search.lap_array import as_lap
from adversaries.search.symmetries import unrolled
from adversaries.search.tables.mutations import TableMutator
from metalloc_gym.candidates.drafts import draft_certificate
from metalloc_gym.game.game import Game
from metalloc_gym.model.requests import Requests
from metalloc_gym.online.player import Player
from metalloc_gym.runtime.budget import Budget
from metalloc_gym.runtime.progress import watching
from metalloc_gym.support.array_types import Floats, Ints
from metalloc_gym.verification.lower.certificate import Certificate

# The first and the last temperature, in log ratio: from a random lap, and from a good one.
HOT, WARM = (0.03, 0.001), (0.002, 0.0001)
# An estimate plays a lap this many times, from where the previous lap had left the algorithm.
_LAPS = 4
# The lap in hand is estimated afresh this often, because its first estimate was a lucky one.
_REFRESH = 8
_STAGES = 8


class TableEstimator:
    """Estimates laps, and charges a budget. With a `permutation`, a table is a first block."""

    def __init__(self, game: Game, budget: Budget, permutation: Ints | None = None) -> None:
        self.game, self.budget = game, budget
        self._estimator, self._turn = LapEstimator(game), permutation

    def lap(self, table: Floats) -> Requests:
        return as_lap(table if self._turn is None else unrolled(table, self._turn))

    def __call__(self, player: Player, table: Floats, laps: int = _LAPS) -> tuple[float, Player]:
        twin, lap = player.copy(), self.lap(table)
        self.budget.spent += laps * len(lap)
        with watching(None):
            return self._estimator.ratio(twin, lap, laps), twin


@dataclass
class Chain:
    """A Markov chain over tables, which cools as the estimator's budget is used.

    Its estimates are noisy, so it keeps the best table of each of several stages.
    """

    estimate: TableEstimator
    mutator: TableMutator
    table: Floats
    ratio: float
    player: Player
    heat: tuple[float, float] = HOT
    found_by: str | None = None
    warmup: int = 0  # requests in which a lap must close
    is_unbeatable = False
    lead: ClassVar[float] = 0.0  # an estimate is too low while the state drifts

    def __post_init__(self) -> None:
        self._began, self._edits = self.estimate.budget.used, 0
        self._best = {0: (self.ratio, self.table)}

    @property
    def merit(self) -> float:
        return self.ratio

    def step(self) -> None:
        cooled = min((self.estimate.budget.used - self._began) / max(1 - self._began, 1e-9), 1)
        stage, self._edits = min(int(cooled * _STAGES), _STAGES - 1) + 1, self._edits + 1
        self._best.setdefault(stage, (0.0, self.table))
        if self._edits % _REFRESH == 0:
            self.ratio, self.player = self.estimate(self.player, self.table, 2 * _LAPS)
            if self.ratio > self._best[stage][0]:
                self._best[stage] = self.ratio, self.table
        temperature = self.heat[0] * (self.heat[1] / self.heat[0]) ** cooled
        edited = self.mutator.edited(self.table)
        ratio, player = self.estimate(self.player, edited)
        if ratio >= self.ratio * math.exp(temperature * np.log(self.mutator.rng.uniform())):
            self.table, self.ratio, self.player = edited, ratio, player

    def finalists(self) -> list[Floats]:
        """The best first."""
        return [table for _, table in sorted(self._best.values(), key=lambda best: -best[0])]

    def drafts(self, budget: Budget) -> Iterator[tuple[Certificate, int]]:
        for lap in map(self.estimate.lap, self.finalists()):
            if draft := draft_certificate(
                self.estimate.game, lap, None, self.warmup, self.found_by
            ):
                yield draft, 0
