"""Rewards. None is a ratio that counts: only a verified lap is."""

from abc import ABC, abstractmethod

import numpy as np

from metalloc_gym.env.actions import point_scales
from metalloc_gym.env.table import OFFLINE, Table
from metalloc_gym.game.game import Game
from metalloc_gym.support.arrays import Floats, Floats32


class Reward(ABC):
    # Where the horizon is part of the game, an episode terminates. Otherwise it is truncated.
    terminates: bool

    def __init__(self, game: Game) -> None:
        self.game, self.length = game, game.metric.diameter / 2

    @abstractmethod
    def __call__(self, table: Table, costs: Floats) -> Floats:
        """The reward for the requests that have just added `costs` to the table's totals."""

    def describe(self, table: Table, horizon: int | None, out: Floats32) -> None:  # noqa: B027
        """Write to three columns of the observation what else the reward depends on."""


class LogRatioReward(Reward):
    """The change in log((ALG + c)/(OPT + c)), with c = diameter/(2n)."""

    terminates = True

    def __call__(self, table: Table, costs: Floats) -> Floats:
        now, before = self._logs(table.totals), self._logs(table.totals - costs)
        return (now[0] - now[1]) - (before[0] - before[1])

    def describe(self, table: Table, horizon: int | None, out: Floats32) -> None:
        out.T[:2] = np.tanh(self._logs(table.totals) / 4)
        out[:, 2] = np.minimum(table.clock / horizon, 1.0) if horizon else 0

    def _logs(self, totals: Floats) -> Floats:
        """A row for the algorithm, and one for the offline player."""
        both = np.array((self.game.score(totals), totals[:, OFFLINE]))
        return np.log1p(both / (self.length / self.game.metric.n))


class PricedReward(Reward):
    """ΔALG − price·ΔOPT, in units of half the diameter. A trainer may change `price` as it goes."""

    terminates = False

    def __init__(self, game: Game, price: float) -> None:
        super().__init__(game)
        self.price = price

    def __call__(self, table: Table, costs: Floats) -> Floats:
        return (self.game.score(costs) - self.price * costs[:, OFFLINE]) / self.length


class SavingReward(PricedReward):
    """The priced reward, plus memory_price·ΔM, where M = Σ scale_i·|memory_i|.

    An algorithm's memory can be spent for a high ratio, over more requests than any discount
    looks ahead. A lap must build it up again. This charges for that at once.
    """

    def __init__(self, table: Table, price: float) -> None:
        super().__init__(table.game, price)
        self.memory_price, self._scales = 0.0, point_scales(table.game.metric)
        self._first, self._held = self._size(table.game.player().rates()), self._now(table)
        self.saved = np.zeros(len(table.rows))  # ΔM of the latest requests

    def __call__(self, table: Table, costs: Floats) -> Floats:
        before, self._held = np.where(table.clock == 1, self._first, self._held), self._now(table)
        self.saved = self._held - before
        return super().__call__(table, costs) + self.memory_price * self.saved / self.length

    def _now(self, table: Table) -> Floats:
        return self._size(table.seen_memory())

    def _size(self, memory: Floats | None) -> Floats:
        assert memory is not None
        return np.abs(memory) @ self._scales
