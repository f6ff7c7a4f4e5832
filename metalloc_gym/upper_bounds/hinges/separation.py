"""This module is the separation oracle for sums of hinges: for many transitions at once, it looks
for the offline allocations at which the potential does worst, by random hill climbing.
"""

from collections.abc import Callable

import numpy as np

from metalloc_gym.game.game import Game
from metalloc_gym.model.requests import charges
from metalloc_gym.support.array_types import Floats
from metalloc_gym.upper_bounds.hinges.hinge_family import HingeFamily
from metalloc_gym.upper_bounds.hinges.transition_sampler import Transition

_STEPS = 60
# An offline cost beyond this many times a transition's size counts as no more, which is stricter.
_DEAREST = 1e4


class TransitionBatch:
    """Transitions as arrays, from which it makes the rows of a `CeilingProgram`."""

    def __init__(self, game: Game, family: HingeFamily, transitions: list[Transition]) -> None:
        self.family, n, requests = family, game.metric.n, [each.request for each in transitions]
        states = np.array([each.states for each in transitions])
        self.x, self.paid = states[:, :, :n], np.array([each.paid for each in transitions])
        self.before, self.after = family.levels(states[:, 0]), family.levels(states[:, 1])
        self.sizes = self.paid + abs(self.after - self.before).max(axis=1)
        self.sizes[self.sizes < 1e-12 * game.metric.diameter] = np.inf  # nothing but rounding
        self.asked = np.eye(n, dtype=bool)[[each.point for each in requests]]
        self.thresholds, self.durations = np.array([(r.threshold, r.duration) for r in requests]).T
        self.steps = np.full(len(requests), game.cost == "step")
        self.distances = game.metric.table() + np.eye(n)

    def serving(
        self, weights: Floats, ceiling: float, margin: float, ys: Floats, rng: np.random.Generator
    ) -> tuple[Floats, Floats]:
        """The excess of each transition, at the worst y near `ys` or elsewhere, and that y."""
        used = np.flatnonzero(weights)
        before, after, of_y = self.before[:, used], self.after[:, used], self.family.of_y[used].T

        def excess(y: Floats) -> Floats:
            shifts = y @ of_y
            rise = (np.maximum(after + shifts, 0) - np.maximum(before + shifts, 0)) @ weights[used]
            return (rise + (1 + margin) * self.paid) / self.sizes - ceiling * self._offline(y)

        return self._climb(excess, ys, rng)

    def serving_rows(self, ys: Floats) -> Floats:
        shifts = ys @ self.family.of_y.T
        rises = np.maximum(self.after + shifts, 0) - np.maximum(self.before + shifts, 0)
        features, paid = (rises / self.sizes[:, None]) @ self.family.ties, self.paid / self.sizes
        return np.column_stack([features, self._offline(ys), paid, paid])

    def moving(
        self, weights: Floats, ys: Floats, rng: np.random.Generator
    ) -> tuple[Floats, Floats]:
        """How steeply Φ rises after each transition, in the worst offline move, and its row."""
        used = np.flatnonzero(weights)
        after, of_y = self.after[:, used], self.family.of_y[used]
        # On the simplex's edge a hinge's slope may be that of the outside.
        inside = 1e-9 * rng.dirichlet(np.ones(ys.shape[1]), len(ys))

        def steepness(y: Floats) -> Floats:
            slopes = (after + (y * (1 - 1e-9) + inside) @ of_y.T > 0) @ (weights[used, None] * of_y)
            return ((slopes[:, None, :] - slopes[:, :, None]) / self.distances).reshape(len(y), -1)

        steepest, ys = self._climb(lambda y: steepness(y).max(axis=1), ys, rng)
        origins, goals = np.divmod(steepness(ys).argmax(axis=1), ys.shape[1])
        every = self.family.of_y.T
        active = self.after + (ys * (1 - 1e-9) + inside) @ every > 0
        rises = active * (every[goals] - every[origins]) / self.distances[origins, goals, None]
        return steepest, np.c_[rises @ self.family.ties, np.tile([1, 0, 1], (len(ys), 1))]

    def _offline(self, ys: Floats) -> Floats:
        owed = charges(self.thresholds - ys[self.asked], self.durations, self.steps)
        return np.minimum(np.minimum(owed, 1e200) / self.sizes, _DEAREST)

    def _climb(
        self, score: Callable[[Floats], Floats], ys: Floats, rng: np.random.Generator
    ) -> tuple[Floats, Floats]:
        best, ys = score(ys), ys.copy()
        for step in range(_STEPS):
            origins = self.x[:, step % 2] if step < 12 else ys
            if 12 <= step < 20:
                origins = rng.dirichlet(np.full(ys.shape[1], 0.5), len(ys))
            trials = self._moved(origins, rng)
            better = (scores := score(trials)) > best
            best[better], ys[better] = scores[better], trials[better]
        return best, ys

    def _moved(self, ys: Floats, rng: np.random.Generator) -> Floats:
        """One point gains from another or from all, or the requested point is set to its level."""
        count, n = ys.shape
        gaining, giving = np.eye(n)[rng.integers(n, size=(2, count))]
        kind, amounts = rng.random((count, 1)), 1e-6 ** rng.random((count, 1)) ** 1.5
        amounts *= rng.choice([-1, 1], (count, 1))
        meets = kind < 0.25
        gaining = np.where(meets, self.asked, gaining)
        amounts = np.where(meets, (self.thresholds - ys[self.asked])[:, None], amounts)
        sources = np.where(rng.random((count, 1)) < 0.5, giving, ys + 1e-9) * (1 - gaining)
        sources += (1 - gaining) * (sources.sum(axis=1, keepdims=True) == 0)
        moved = np.maximum(ys + amounts * (gaining - sources / sources.sum(axis=1)[:, None]), 0)
        return moved / moved.sum(axis=1, keepdims=True)
