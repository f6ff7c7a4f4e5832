"""Rewards. Neither is a ratio that counts: only a verified lap is."""

from abc import ABC, abstractmethod

import numpy as np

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
        return np.subtract(*self._logs(table.totals)) - np.subtract(
            *self._logs(table.totals - costs)
        )

    def describe(self, table: Table, horizon: int | None, out: Floats32) -> None:
        out[:, 0], out[:, 1] = np.tanh(np.array(self._logs(table.totals)) / 4)
        out[:, 2] = np.minimum(table.clock / horizon, 1) if horizon else 0

    def _logs(self, totals: Floats) -> tuple[Floats, Floats]:
        unit = self.length / self.game.metric.n
        return np.log1p(self.game.score(totals) / unit), np.log1p(totals[:, OFFLINE] / unit)


class PricedReward(Reward):
    """ΔALG − price·ΔOPT, in units of half the diameter. A trainer may change `price` as it goes."""

    terminates = False

    def __init__(self, game: Game, price: float) -> None:
        super().__init__(game)
        self.price = price

    def __call__(self, table: Table, costs: Floats) -> Floats:
        return (self.game.score(costs) - self.price * costs[:, OFFLINE]) / self.length
