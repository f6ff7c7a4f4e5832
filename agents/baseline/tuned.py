"""This module defines variants of §3 and §4 whose constants give lower proved competitive ratios.

The equations are `BaselineEquations`. No bound is known for all n: docs/defenders.md has the
ceilings that are proved, and `metalloc ceiling` proves others.
"""

import math
from dataclasses import dataclass

from metalloc_gym.online.compiled.equation_constants import BaselineEquations
from metalloc_gym.online.player import Player
from metalloc_gym.support.validation import check_number

from .family import BaselineAlgorithm


@dataclass(eq=False)
class Tuned(BaselineAlgorithm):
    """A baseline algorithm whose constants default to tuned values."""

    promise = "a proved ceiling for each n"

    floor: bool = True
    delta: float | None = None
    pull_gap: float | None = None
    pull_rho: float | None = None
    switch: float | None = None
    fall_gap: float | None = None
    fall_rho: float | None = None

    def twin(self, player: Player) -> Player:
        from .twin import PlainStar, StarConstants

        return PlainStar(player, StarConstants(*self.equations(), self.floor))


@dataclass(eq=False)
class UniformTuned(Tuned):
    """`uniform` with a gentler pull, and a baseline that also fades by itself."""

    name = "uniform-tuned"
    metrics = "uniform"

    def usual(self) -> BaselineEquations:
        return BaselineEquations(
            delta=1 / (4 * self.metric.n),
            pull_gap=3 / 4,
            pull_rho=1 / 4,
            switch=1.0,
            fall_gap=1 / 2,
            fall_rho=1 / 4,
        )


@dataclass(eq=False)
class WeightedStarTuned(Tuned):
    """`weighted-star`, only as fast as a service of 1 + ε needs."""

    name = "weighted-star-tuned"
    metrics = "star"

    epsilon: float = 0.5

    def __post_init__(self) -> None:
        check_number("epsilon", self.epsilon, 0.1, 1)
        super().__post_init__()

    def usual(self) -> BaselineEquations:
        n, epsilon = self.metric.n, self.epsilon
        return BaselineEquations(
            delta=epsilon / (8 * n),
            pull_gap=0.0,
            pull_rho=max(math.log(10 * n / epsilon) / (1 + epsilon), 1.5 / epsilon),
            switch=2.0,
            fall_gap=0.0,
            fall_rho=min(1 / 2 + epsilon**2, 2 / 3),
        )
