"""This module is the base of the separation oracles. For many transitions at once, they look
for the offline allocations at which the potential does worst, by random hill climbing.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable

import numpy as np

from metalloc_gym.game.game import Game
from metalloc_gym.model.requests import charges
from metalloc_gym.support.array_types import Floats
from metalloc_gym.upper_bounds.sampled.transition_sampler import Transition

# An offline cost beyond this many times a transition's size counts as no more, which is stricter.
_DEAREST = 1e4


class Batch(ABC):
    """Transitions as arrays, from which it makes the rows of a `CeilingProgram`."""

    # A climb tries the algorithm's own allocation, then any, and then goes on from its best.
    climbs = 12, 20, 60

    def __init__(self, game: Game, transitions: list[Transition], changes: Floats) -> None:
        n, requests = game.metric.n, [each.request for each in transitions]
        self.x = np.array([each.states[:, :n] for each in transitions])
        self.paid = np.array([each.paid for each in transitions])
        self.sizes = self.paid + changes
        self.sizes[self.sizes < 1e-12 * game.metric.diameter] = np.inf  # nothing but rounding
        self.asked = np.eye(n, dtype=bool)[[each.point for each in requests]]
        self.thresholds, self.durations = np.array([(r.threshold, r.duration) for r in requests]).T
        self.steps = np.full(len(requests), game.cost == "step")

    @abstractmethod
    def serving(
        self, theta: Floats, ceiling: float, margin: float, ys: Floats, rng: np.random.Generator
    ) -> tuple[Floats, Floats]:
        """The excess of each transition, at the worst y near `ys` or elsewhere, and that y."""

    @abstractmethod
    def serving_rows(self, ys: Floats) -> Floats: ...

    @abstractmethod
    def moving(self, theta: Floats, ys: Floats, rng: np.random.Generator) -> tuple[Floats, Floats]:
        """How steeply Φ rises after each transition, in the worst offline move, and its row."""

    def _rows(self, rises: Floats, ys: Floats) -> Floats:
        paid = self.paid / self.sizes
        return np.column_stack([rises / self.sizes[:, None], self._offline(ys), paid, paid])

    def _offline(self, ys: Floats) -> Floats:
        owed = charges(self.thresholds - ys[self.asked], self.durations, self.steps)
        return np.minimum(np.minimum(owed, 1e200) / self.sizes, _DEAREST)

    def _climb(
        self, score: Callable[[Floats], Floats], ys: Floats, rng: np.random.Generator
    ) -> tuple[Floats, Floats]:
        best, ys = score(ys), ys.copy()
        for step in range(self.climbs[2]):
            origins = self.x[:, step % 2] if step < self.climbs[0] else ys
            if self.climbs[0] <= step < self.climbs[1]:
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
