"""The paper's two algorithms with a baseline, with constants that `metalloc tune` led to.

The equations are `BaselineEquations`. docs/defenders.md has their ceilings.
"""

from dataclasses import dataclass

from metalloc_gym.online.equations import BaselineEquations
from metalloc_gym.online.player import Player

from .family import BaselineAlgorithm


@dataclass(eq=False)
class Tuned(BaselineAlgorithm):
    floor: bool = True
    delta: float | None = None
    pull_gap: float | None = None
    pull_rho: float | None = None
    switch: float | None = None
    fall_gap: float | None = None
    fall_rho: float | None = None

    def twin(self, player: Player) -> Player:
        from .twin import Constants, PlainStar

        return PlainStar(player, Constants(*self.equations(), self.floor))


@dataclass(eq=False)
class UniformTuned(Tuned):
    """`uniform` with constants that lower its worst case."""

    name = "uniform-tuned"
    metrics = "uniform"

    def usual(self) -> BaselineEquations:
        return BaselineEquations(1 / self.metric.n, 0.5, 0.0, 1.0, 1.0, 0.0)


@dataclass(eq=False)
class WeightedStarTuned(Tuned):
    """`weighted-star` with constants that lower its worst case."""

    name = "weighted-star-tuned"
    metrics = "star"

    def usual(self) -> BaselineEquations:
        return BaselineEquations(self.metric.n**-2, 0.0, 3.0, 2.0, 0.0, 0.5)
