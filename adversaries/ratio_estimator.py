"""This module estimates a lap's sustained ratio quickly, in order to rank candidates.

An estimate is never reported as a result: only a verified ratio is.
"""

import math

import numpy as np

from metalloc_gym.game.game import Game
from metalloc_gym.model.requests import Requests
from metalloc_gym.offline.flow_network import Routes
from metalloc_gym.offline.min_cost_flow import solve_flow
from metalloc_gym.offline.ramps import Ramps, unavoidable_cost
from metalloc_gym.offline.schedule import price
from metalloc_gym.offline.static_optimum import best_fixed_allocation
from metalloc_gym.online.player import Player
from metalloc_gym.verification.lower.closure import drift, least_cost, repeat, total_over
from metalloc_gym.verification.lower.randomized import keeps_drawing


class LapEstimator:
    """Estimates the ratio of laps in one game, from a few repetitions of each."""

    def __init__(self, game: Game) -> None:
        self.game, self._routes = game, Routes.of(game.metric)

    def ratio(self, player: Player, lap: Requests, laps: int) -> float:
        """Plays `lap` on `player` `laps` times, and estimates the ratio from the last."""
        if self.game.randomized and keeps_drawing(self.game, player, lap, 2):
            cost = float(self.game.score(total_over(player, lap, 2 * laps))) / (2 * laps)
            offline = self.offline(lap)
            return cost / offline if offline > 1e-9 * cost else 0.0
        repeat(player, lap, laps - 1)
        before = self.game.rough_state(player)
        cost = float(self.game.score(repeat(player, lap, 1)))
        if not least_cost(self.game.metric) <= cost < math.inf:
            return 0.0
        # A state that still drifts is spending potential, which the offline player once paid for.
        owed = 3 * drift(self.game.metric, before, self.game.rough_state(player))
        return cost / max(self.offline(lap) + owed, 1e-12 * cost)

    def offline(self, lap: Requests) -> float:
        """About what the cheapest closed schedule costs."""
        metric, length = self.game.metric, len(lap)
        # A short lap takes several rounds to forget the start.
        rounds = 2 + min(6, 4 * metric.n // length)
        terms = Ramps.of(lap * rounds, metric.diameter)
        solution = solve_flow(self._routes, terms.envelope(), self.game.start, rounds * length)
        if terms.convex:
            return float(solution.growth[-length:].sum()) + unavoidable_cost(lap)
        fixed = best_fixed_allocation(Ramps.of(lap, metric.diameter), self.game.start)
        schedules = np.tile(fixed, (length, 1)), solution.rows[-length:]
        return min(price(metric, lap, rows, None).total for rows in schedules)
