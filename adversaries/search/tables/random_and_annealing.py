"""This module defines two baselines that learn no policy: random search and simulated annealing.

Their budget counts every request that is played on the algorithm.
"""

from functools import partial

import numpy as np

from adversaries.base import Adversary
from adversaries.search.successive_halving import Candidate, ranked, report_estimate, search
from adversaries.search.tables.annealing import HOT, Chain, TableEstimator
from adversaries.search.tables.mutations import TableMutator
from metalloc_gym.candidates.drafts import WARMUP_BUDGET
from metalloc_gym.candidates.incumbent import Incumbent
from metalloc_gym.model.requests import Requests
from metalloc_gym.runtime.budget import Budget

_FINALISTS = 8
_WARMUP = WARMUP_BUDGET // 10  # requests in which a finalist must close


class RandomSearch(Adversary):
    """Draws random laps, and keeps the best."""

    name = "random-search"
    _sampling = 1.0  # the share of the budget that goes to random laps

    def attack(self, incumbent: Incumbent, budget: Budget, rng: np.random.Generator) -> Requests:
        self.check_memory(game := incumbent.game)
        starts = partial(self._starts, TableMutator(game, rng, longest=max(64, 8 * game.metric.n)))
        search(self.name, starts, incumbent, budget.part(0.8), budget, _FINALISTS)
        return Requests()

    def _starts(
        self, mutator: TableMutator, budget: Budget, found: list[Candidate]
    ) -> list[Candidate]:
        estimate, player = TableEstimator(mutator.game, budget), mutator.game.player()
        while budget.used < self._sampling:
            table = mutator.random_lap()
            settled = estimate(player, table, 16)
            found.append(Chain(estimate, mutator, table, *settled, HOT, self.name, _WARMUP))
            found[:] = ranked(found)[:_FINALISTS]
            report_estimate(self.name, budget, found[0].ratio)
        return found[:1]


class Annealing(RandomSearch):
    """Simulated annealing over laps, from the best of a short random search."""

    name = "annealing"
    _sampling = 0.1
