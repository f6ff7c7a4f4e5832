"""This module defines the rewards: a log ratio, and the Lagrangian ALG − price·OPT.

They only guide learning. A ratio counts as a result only when it is that of a verified lap.
"""

import math
from abc import ABC, abstractmethod

import numpy as np

from metalloc_gym.env.actions import point_scales
from metalloc_gym.env.batch_state import OFFLINE, BatchState
from metalloc_gym.game.game import Game
from metalloc_gym.runtime.jit import leaf_kernel
from metalloc_gym.support.array_types import Floats, Floats32, Ints


class Reward(ABC):
    """Turns the costs of one step into the adversary's reward, for each game."""

    # Where the horizon is part of the game, an episode terminates. Otherwise it is truncated.
    terminates: bool

    def __init__(self, game: Game) -> None:
        self.game, self.length = game, game.metric.diameter / 2

    @abstractmethod
    def __call__(self, table: BatchState, costs: Floats) -> Floats:
        """The reward for the requests that have just added `costs` to the table's totals."""

    def describe(self, table: BatchState, horizon: int | None, out: Floats32) -> None:  # noqa: B027
        """Write to three columns of the observation what else the reward depends on."""


class LogRatioReward(Reward):
    """The change in log((ALG + c)/(OPT + c)), with c = diameter/(2n)."""

    terminates = True

    def __call__(self, table: BatchState, costs: Floats) -> Floats:
        logs = self._logs(*self._sides(table.totals), *self._sides(table.totals - costs))
        return (logs[0] - logs[1]) - (logs[2] - logs[3])

    def describe(self, table: BatchState, horizon: int | None, out: Floats32) -> None:
        squashed = np.tanh(self._logs(*self._sides(table.totals)) * 0.25)
        _write_progress(squashed, table.clock, float(horizon or math.inf), out)

    def _sides(self, totals: Floats) -> tuple[Floats, Floats]:
        return self.game.score(totals), totals[:, OFFLINE]

    def _logs(self, *costs: Floats) -> Floats:
        """All in one call, because NumPy's time is mostly by the call."""
        return np.log1p(np.array(costs) / (self.length / self.game.metric.n))


@leaf_kernel
def _write_progress(sides: Floats, clock: Ints, horizon: float, out: Floats32) -> None:
    for game, row in enumerate(out):
        row[0], row[1], row[2] = sides[0, game], sides[1, game], min(clock[game] / horizon, 1.0)


class PricedReward(Reward):
    """ΔALG − price·ΔOPT, in units of half the diameter. A trainer may change `price` as it goes."""

    terminates = False

    def __init__(self, game: Game, price: float) -> None:
        super().__init__(game)
        self.price = price

    def __call__(self, table: BatchState, costs: Floats) -> Floats:
        return (self.game.score(costs) - self.price * costs[:, OFFLINE]) / self.length


class SavingReward(PricedReward):
    """The priced reward, plus memory_price·ΔM, where M = Σ scale_i·|memory_i|.

    An algorithm's memory can be spent for a high ratio, over more requests than any discount
    looks ahead. A lap must build it up again. This charges for that at once.
    """

    def __init__(self, table: BatchState, price: float) -> None:
        super().__init__(table.game, price)
        self.memory_price, self._scales = 0.0, point_scales(table.game.metric)
        self._first, self._held = self._size(table.game.player().rates()), self._now(table)
        self.saved = np.zeros(len(table.rows))  # ΔM of the latest requests

    def __call__(self, table: BatchState, costs: Floats) -> Floats:
        before, self._held = np.where(table.clock == 1, self._first, self._held), self._now(table)
        self.saved = self._held - before
        return super().__call__(table, costs) + self.memory_price * self.saved / self.length

    def _now(self, table: BatchState) -> Floats:
        return self._size(table.seen_memory())

    def _size(self, memory: Floats | None) -> Floats:
        assert memory is not None
        return np.abs(memory) @ self._scales
