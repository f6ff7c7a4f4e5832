"""This module is the separation oracle for weighted sums of features.

In a classic problem it tries every offline configuration. Otherwise it climbs from a given one.
"""

from collections.abc import Callable

import numpy as np

from metalloc_gym.support.array_types import Floats
from metalloc_gym.upper_bounds.sampled.separation import Batch
from metalloc_gym.upper_bounds.sampled.transition_sampler import Transition
from metalloc_gym.verification.upper.feature_potential import offline_moves
from metalloc_gym.verification.upper.features import Features
from metalloc_gym.verification.upper.potential import Potential

_MOVES = 4


class FeatureFamily:
    def __init__(self, features: Features, potential: Callable[[Floats], Potential]) -> None:
        self.features, self.potential, game = features, potential, features.game
        self.size = features.at([game.player()], game.start[None]).shape[1]

    def batch(self, transitions: list[Transition]) -> "FeatureBatch":
        return FeatureBatch(self.features, transitions)


class FeatureBatch(Batch):
    climbs = 2, 3, 7

    def __init__(self, features: Features, transitions: list[Transition]) -> None:
        self._features, self._fixed = features, features.configurations
        self._before = [each.before for each in transitions]
        self._after = [each.after for each in transitions]
        corners = np.eye(features.game.metric.n) if self._fixed is None else self._fixed
        changes = [abs(self._rises(self._all(y))).max(axis=1) for y in (corners[0], corners[-1])]
        super().__init__(features.game, transitions, np.max(changes, axis=0))

    def _all(self, y: Floats) -> Floats:
        return np.tile(y, (len(self._after), 1))

    def _rises(self, ys: Floats) -> Floats:
        return self._features.at(self._after, ys) - self._features.at(self._before, ys)

    def serving(
        self, theta: Floats, ceiling: float, margin: float, ys: Floats, rng: np.random.Generator
    ) -> tuple[Floats, Floats]:
        def excess(y: Floats) -> Floats:
            rise = self._rises(y) @ theta
            return (rise + (1 + margin) * self.paid) / self.sizes - ceiling * self._offline(y)

        if self._fixed is None:
            return self._climb(excess, ys, rng)
        excesses = np.array([excess(self._all(y)) for y in self._fixed])
        return excesses.max(axis=0), self._fixed[excesses.argmax(axis=0)]

    def serving_rows(self, ys: Floats) -> Floats:
        return self._rows(self._rises(ys), ys)

    def moving(self, theta: Floats, ys: Floats, rng: np.random.Generator) -> tuple[Floats, Floats]:
        steepest, rows = np.full(len(ys), -np.inf), np.zeros((len(ys), len(theta)))
        for attempt in range(_MOVES):
            if self._fixed is not None:
                ys = self._fixed[rng.integers(len(self._fixed), size=len(ys))]
            elif attempt:
                ys = self._moved(self.x[:, 1] if attempt == 1 else ys, rng)
            starts, ends, _, _, costs = offline_moves(self._features, ys, rng)
            rises = self._features.at(self._after, ends) - self._features.at(self._after, starts)
            is_steeper = (steepness := rises @ theta / costs) > steepest
            steepest[is_steeper] = steepness[is_steeper]
            rows[is_steeper] = (rises / costs[:, None])[is_steeper]
        return steepest, np.c_[rows, np.tile([1, 0, 1], (len(ys), 1))]
