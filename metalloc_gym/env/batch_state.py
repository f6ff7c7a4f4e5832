"""This module holds the state of a batch of games, which actions, observations and rewards read."""

import numpy as np

from metalloc_gym.env.options import View
from metalloc_gym.game.game import Game
from metalloc_gym.offline.incremental import RunningFixed, RunningOptimum
from metalloc_gym.online.player import MOVEMENT
from metalloc_gym.runtime.jit import leaf_kernel
from metalloc_gym.support.array_types import Floats, Ints

# The column after the algorithm's service and movement.
OFFLINE = MOVEMENT + 1


class BatchState:
    """The algorithm's state, a running offline solution and the costs so far, for each game."""

    def __init__(self, game: Game, games: int, window: int, view: View) -> None:
        self.game, self.rows, self._view = game, np.arange(games), view
        self.online = game.as_written().player().batch(games)
        running = RunningOptimum if game.cost == "hinge" else RunningFixed
        self.offline = running(game.metric, game.start, games, window)
        self.totals = np.zeros((games, 3))  # service, movement and offline cost since the restart
        self.clock = np.zeros(games, np.int64)  # requests since the restart
        self.last_thresholds = np.tile(game.start, (games, 1))
        self.last_times = np.full((games, game.metric.n), -game.metric.n)
        self._steps = np.full(games, game.cost == "step")

    def play(self, points: Ints, thresholds: Floats, durations: Floats) -> Floats:
        """Serve one checked request a game. Returns a row (service, movement, offline) each."""
        paid = self.online.serve(points, thresholds, durations, self._steps)
        costs = np.empty(self.totals.shape)
        _book(paid, self.offline.extend(points, thresholds, durations), costs, self.totals)
        _remember(points, thresholds, self.clock, self.last_thresholds, self.last_times)
        return costs

    def seen_memory(self) -> Floats | None:
        """A number for each game and point, such as ρ. None in a black box, or if there is none."""
        return self.online.rates() if self._view == "white-box" else None

    def restart(self, games: Ints) -> None:
        self.online.restart(games)
        self.offline.restart(games)
        self.totals[games], self.clock[games] = 0, 0
        self.last_thresholds[games] = self.game.start
        self.last_times[games] = -self.game.metric.n


@leaf_kernel
def _remember(
    points: Ints, thresholds: Floats, clock: Ints, last_thresholds: Floats, last_times: Ints
) -> None:
    for game, r in enumerate(points):
        clock[game] += 1
        last_thresholds[game, r], last_times[game, r] = thresholds[game], clock[game]


@leaf_kernel
def _book(paid: Floats, offline: Floats, costs: Floats, totals: Floats) -> None:
    for game in range(len(costs)):
        for part in range(OFFLINE + 1):
            costs[game, part] = offline[game] if part == OFFLINE else paid[game, part]
            totals[game, part] += costs[game, part]
