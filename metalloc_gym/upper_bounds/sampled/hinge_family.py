"""This module defines the general family of potentials: weighted sums of hinge functions.

The hinges are fixed functions of the allocation x, the offline allocation y and the memory. A
linear program finds their weights.
"""

import itertools

import numpy as np
from scipy import sparse

from metalloc_gym.game.game import Game
from metalloc_gym.model.metrics import Metric, TreeMetric
from metalloc_gym.support.array_types import Floats
from metalloc_gym.upper_bounds.sampled.separation import Batch
from metalloc_gym.upper_bounds.sampled.transition_sampler import Transition
from metalloc_gym.verification.upper.hinge_potential import HingePotential

_LEVELS = 0, 0.01, 0.03, 0.08, 0.17, 0.33, 0.5, 0.67, 0.83, 0.95
_LEADS = 0, -0.5, -0.15, -0.03, 0.03, 0.15, 0.5
_QUOTIENTS = 0.125, 0.5, 2, 8
_CONES = -4, -2, -4 / 3, -1, -0.5, 0.03, 0.06, 0.125, 0.25, 0.5, 1, 1.5, 2, 4
_MOST_MEMORY = 64


class HingeFamily:
    """Row k of `forms` is (t, a, b, e), for the hinge [t + a·x + b·y + e·memory]₊ in cost units.

    `ties` gives the weights from the unknowns. If `alike`, all points share theirs.
    `memories` are some that the algorithm has had. Without them there are only three hinges for
    each set of points, which are few enough for z3.
    """

    def __init__(
        self, game: Game, alike: bool, unproved: str | None, memories: Floats | None
    ) -> None:
        self.game, self._unproved, self._is_small, metric = (
            game,
            unproved,
            memories is None,
            game.metric,
        )
        memories = np.empty((0, 0)) if memories is None else memories
        self.n, self.width = metric.n, min(memories.shape[1], _MOST_MEMORY)
        self._spoke, self._memories = metric.diameter / 2, memories
        one, self._x, self._y, self._memory = np.split(
            np.eye(1 + 2 * self.n + self.width), [1, 1 + self.n, 1 + 2 * self.n]
        )
        self._one = one[0]
        at_points = [self._at_point(point) for point in range(self.n)]
        others = [form for part in _parts(metric) for form in self._of_part(part)]
        if self.width != self.n:
            others += [form for entry in range(self.width) for form in self._of_entry(entry)]
        self.forms = self._spoke * np.array([*itertools.chain(*at_points), *others])
        each = len(at_points[0])
        shared = np.tile(np.arange(each), self.n) if alike else np.arange(each * self.n)
        unknowns = np.append(shared, shared.max() + 1 + np.arange(len(others)))
        self.ties = sparse.csr_array(np.eye(unknowns.max() + 1)[unknowns])
        self.of_y = self.forms[:, 1 + self.n : 1 + 2 * self.n]
        self.size = self.ties.shape[1]

    def batch(self, transitions: list[Transition]) -> "HingeBatch":
        return HingeBatch(self, transitions)

    def levels(self, states: Floats) -> Floats:
        """Inside each hinge where y = 0. A state is x, and then the memory."""
        x, memory = states[:, : self.n], states[:, self.n : self.n + self.width]
        return np.c_[np.ones(len(x)), x, 0 * x, memory] @ self.forms.T

    def potential(self, theta: Floats) -> HingePotential:
        weights = self.ties @ (theta.round(6) if self._is_small else theta)
        used = abs(weights) > 1e-10
        used[0] = True  # a file has one term at least
        terms = np.column_stack([weights, self.forms])[used]
        return HingePotential(terms, self._is_small, self._unproved)

    def _at_point(self, point: int) -> list[Floats]:
        x, y = self._x[point], self._y[point]
        forms = self._of_part([point])
        if self._is_small:
            return forms
        forms += [(x - quotient * y) / max(quotient, 1) for quotient in _QUOTIENTS]
        if self.width == self.n:
            # The memory may be a level for x, as a baseline is, or an amount of its own.
            memory = self._memory[point] / self._spoke
            forms += self._bins(memory, self._memories[:, : self.n] / self._spoke)
            for amount, slope in itertools.product((memory, memory - x), _CONES):
                forms.append((x - y - amount / slope) * min(abs(slope), 1))
        return forms

    def _of_part(self, points: list[int]) -> list[Floats]:
        x, y = self._x[points].sum(axis=0), self._y[points].sum(axis=0)
        if self._is_small:
            return [x - y, x, y]
        forms = [x - y - lead * self._one for lead in _LEADS]
        return forms + [each - level * self._one for each in (x, y) for level in _LEVELS]

    def _of_entry(self, entry: int) -> list[Floats]:
        memory = self._memory[entry] / self._spoke
        cones = itertools.product(self._x - self._y, (-1, 1) if self.width <= 8 else ())
        bins = self._bins(memory, self._memories[:, entry] / self._spoke)
        return bins + [lead + sign * memory for lead, sign in cones]

    def _bins(self, form: Floats, seen: Floats) -> list[Floats]:
        edges = np.quantile(seen, [0.2, 0.5, 0.8])
        return [form, -form, *(form - edge * self._one for edge in edges)]


class HingeBatch(Batch):
    def __init__(self, family: HingeFamily, transitions: list[Transition]) -> None:
        self.family, states = family, np.array([each.states for each in transitions])
        self.before, self.after = family.levels(states[:, 0]), family.levels(states[:, 1])
        self.distances = family.game.metric.table() + np.eye(family.n)
        super().__init__(family.game, transitions, abs(self.after - self.before).max(axis=1))

    def serving(
        self, theta: Floats, ceiling: float, margin: float, ys: Floats, rng: np.random.Generator
    ) -> tuple[Floats, Floats]:
        used = np.flatnonzero(weights := self.family.ties @ theta)
        before, after, of_y = self.before[:, used], self.after[:, used], self.family.of_y[used].T

        def excess(y: Floats) -> Floats:
            shifts = y @ of_y
            rise = (np.maximum(after + shifts, 0) - np.maximum(before + shifts, 0)) @ weights[used]
            return (rise + (1 + margin) * self.paid) / self.sizes - ceiling * self._offline(y)

        return self._climb(excess, ys, rng)

    def serving_rows(self, ys: Floats) -> Floats:
        shifts = ys @ self.family.of_y.T
        rises = np.maximum(self.after + shifts, 0) - np.maximum(self.before + shifts, 0)
        return self._rows(rises @ self.family.ties, ys)

    def moving(self, theta: Floats, ys: Floats, rng: np.random.Generator) -> tuple[Floats, Floats]:
        used = np.flatnonzero(weights := self.family.ties @ theta)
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


def _parts(metric: Metric) -> list[list[int]]:
    """The sets of several points that the metric sets apart: subtrees, or else balls."""
    if isinstance(metric, TreeMetric):
        found = {tuple(metric.points_under(u).tolist()) for u in range(len(metric.parents))}
    else:
        table = metric.table()
        found = {tuple(np.flatnonzero(row <= radius).tolist()) for row in table for radius in row}
    return [list(part) for part in sorted(found) if 1 < len(part) < metric.n]
