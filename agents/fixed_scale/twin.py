"""This module is the verifier's independent implementation (the twin) of §1.1's update.

It runs on SciPy's DOP853, with the mass that has moved as the independent variable.
"""

import math

import numpy as np
from scipy.integrate import solve_ivp

from metalloc_gym.online.compiled.twin_bdf import BdfPlayer, LocalCosts
from metalloc_gym.online.player import Player
from metalloc_gym.support.array_types import Floats


class PlainMultiplicative(BdfPlayer):
    """The twin of `multiplicative`."""

    def __init__(self, player: Player, level: float) -> None:
        super().__init__(player, floor=True)
        assert self.metric.spokes is not None
        self.level, self.w = level, self.metric.spokes

    def flow(
        self, r: int, s: float, duration: float, step: bool, stop: float
    ) -> tuple[float, float]:
        first, w = self.x[r], self.w[r]
        reached = first + duration / w if step else first + (s - first) * -math.expm1(-duration / w)
        amount = left = min(reached, stop) - first
        while left > 1e-12 * amount and self.givers(r).any():
            left -= self._until_empty(r, left)
        self.x[r] = min(reached, stop)
        if reached <= stop:
            return w * amount, duration
        return w * amount, w * (amount if step else -math.log1p(-amount / (s - first)))

    def field(self, x: Floats, rho: Floats, local: LocalCosts) -> Floats:
        willing = (np.maximum(self.level - x, 0) + self.level**2) / self.w
        weight = (1 - np.eye(len(x))) * willing * np.maximum(self.giving(x, local.layer), 1e-30)
        gains = local.costs / self.w
        return np.asarray(gains - (gains / weight.sum(axis=1)) @ weight)

    def _until_empty(self, r: int, amount: float) -> float:
        givers = self.givers(r)

        def shares(_: float, given: Floats) -> Floats:
            weight = (
                givers
                * (np.maximum(self.level - self.x + amount * given, 0) + self.level**2)
                / self.w
            )
            return weight / weight.sum()

        def empty(_: float, given: Floats) -> float:
            return (self.x - amount * given)[givers > 0].min()

        empty.terminal = True  # type: ignore[attr-defined]
        run = solve_ivp(
            shares, (0, 1), 0 * givers, "DOP853", events=empty, rtol=1e-10, atol=1e-13, first_step=1
        )
        given = amount * run.y[:, -1]
        given = np.where(self.x - given <= 1e-13 * amount, self.x * givers, given)
        self.x -= given
        return float(given.sum())
