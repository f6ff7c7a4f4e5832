"""This module computes the observation: features for each point, then a few for the whole game.

All lie in [−1, 1] and mean the same at every n, so one policy can be shared by all points.
"""

import math
from typing import NamedTuple

import numpy as np
from gymnasium import spaces

from metalloc_gym.env.actions import point_scales
from metalloc_gym.env.batch_state import BatchState
from metalloc_gym.game.game import Game
from metalloc_gym.runtime.jit import leaf_kernel
from metalloc_gym.support.array_types import Floats, Floats32, Ints

POINT_FEATURES, GAME_FEATURES = 12, 6


class Seen(NamedTuple):
    """The inputs of the observation kernel, with a row for each game."""

    x: Floats
    y: Floats
    rho: Floats  # zeros where the algorithm has none, or keeps them hidden
    last_thresholds: Floats
    last_times: Ints
    clock: Ints
    age: Ints  # of the offline player's window
    window: int


class Observer:
    """Defines the observation space, and computes the observations of a batch."""

    def __init__(self, game: Game) -> None:
        logs = np.log(point_scales(game.metric))
        self._weights = np.tanh((logs - logs.mean()) / 2)
        self.size = game.metric.n * POINT_FEATURES + GAME_FEATURES
        self.space = spaces.Box(-1, 1, (self.size,), np.float32)

    def observe(self, table: BatchState) -> Floats32:
        """A fresh array, because learners keep the ones that they were given.

        The last three entries are left at 0, for the reward to say what else it depends on.
        """
        x = table.online.x
        rho = table.seen_memory()
        rates = np.zeros_like(x) if rho is None else rho
        offline, last = table.offline, (table.last_thresholds, table.last_times)
        seen = Seen(x, offline.y, rates, *last, table.clock, offline.age, offline.window)
        out = np.zeros((len(x), self.size), np.float32)
        _observe(seen, self._weights, out)
        return out


@leaf_kernel
def _squash(value: float) -> float:
    return value / (1 + abs(value))


@leaf_kernel
def _log_scale(mass: float, n: int) -> float:
    return math.tanh(math.log(mass * n + 1e-12) / 4)


@leaf_kernel
def _observe(seen: Seen, weights: Floats, out: Floats32) -> None:
    n = len(weights)
    for g in range(len(out)):
        apart = scale = 0.0
        for i in range(n):
            apart += max(seen.x[g, i] - seen.y[g, i], 0.0)
            scale += abs(seen.rho[g, i])
        per_apart, per_scale = 1 / (apart + 1e-12), 1 / scale if scale > 0 else 0.0
        for i in range(n):
            x, y, rho, last = seen.x[g, i], seen.y[g, i], seen.rho[g, i], seen.last_thresholds[g, i]
            row = out[g, i * POINT_FEATURES :]
            row[0] = 2 * _squash(n * max(x, 0.0)) - 1
            row[1] = 2 * _squash(n * y) - 1
            row[2] = 1 - _squash(n * n * max(x, 0.0))
            row[3] = _squash(n * (y - x) * per_apart)
            row[4] = _squash(n * (y - x))
            row[5] = _squash(4 * n * n * (y - x))
            row[6] = _squash(n * n * (last - x))
            row[7] = _squash(n * n * (y - last))
            row[8] = 2 * _squash((seen.clock[g] - seen.last_times[g, i]) / n) - 1
            row[9] = weights[i]
            row[10] = _squash(n * rho * per_scale)
            row[11] = _squash(n * (x + rho - y) * per_scale)
        out[g, n * POINT_FEATURES] = _log_scale(apart, n)
        out[g, n * POINT_FEATURES + 1] = _log_scale(scale, n) if scale > 0 else 0.0
        out[g, n * POINT_FEATURES + 2] = seen.age[g] / seen.window
