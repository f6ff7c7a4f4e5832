"""This module estimates the offline cost of a batch of running games, one request at a time.

Each game has an offline player of its own.

Each starts afresh from its own position every `window` requests, so its memory is bounded.
Their schedules are feasible, so their costs never understate the optimum.
"""

import math
from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np

from metalloc_gym.model.metrics import Metric
from metalloc_gym.model.metrics.distance_kernels import Geometry, fill_distances
from metalloc_gym.offline.augmenting_paths import serve
from metalloc_gym.offline.flow_network import FlowNetwork, Routes, arrive, begin, charge, depart
from metalloc_gym.runtime.jit import kernel, leaf_kernel
from metalloc_gym.support.array_types import Floats, Ints
from metalloc_gym.support.validation import FEASIBLE


class RunningOffline(ABC):
    """One offline player for each game of a batch."""

    y: Floats  # a row a game: where the offline player would stand if the game ended now

    def __init__(self, start: Floats, games: int, window: int) -> None:
        self.start, self.window = start, window
        self.age = np.zeros(games, np.int64)  # requests in the present window

    @abstractmethod
    def extend(self, points: Ints, thresholds: Floats, durations: Floats) -> Floats:
        """Add one request to each game. Returns how much each one's offline cost has grown."""

    def restart(self, games: Ints) -> None:
        self.y[games], self.age[games] = self.start, 0


class RunningOptimum(RunningOffline):
    """For hinges: the exact optimum of the window."""

    def __init__(self, metric: Metric, start: Floats, games: int, window: int) -> None:
        super().__init__(start, games, window)
        routes = Routes.of(metric)
        self._geometry, self._nets = routes.geometry, routes.allocate(window, (games,))
        self.y = self._nets.mass
        self.y[:] = start

    def extend(self, points: Ints, thresholds: Floats, durations: Floats) -> Floats:
        growth = np.empty(len(points))
        new = points, thresholds, durations
        _extend_flows(self._nets, self._geometry, self.age, self.window, *new, growth)
        return growth


@leaf_kernel
def _extend_flows(
    nets: FlowNetwork,
    tree: Geometry,
    age: Ints,
    window: int,
    points: Ints,
    thresholds: Floats,
    durations: Floats,
    growth: Floats,
) -> None:
    for g, point in enumerate(points):
        net = FlowNetwork(
            nets.nodes[g],
            nets.arcs[g],
            nets.labels,
            nets.heaps,
            nets.fronts,
            nets.places[g],
            nets.tally[g],
            nets.mass[g],
        )
        if age[g] == 0:
            begin(net, tree, net.mass)
        growth[g] = 0.0
        if durations[g] > 0:
            arrive(net, tree, point, age[g])
            # An endless request that rounding leaves slightly short must not cost ∞.
            needed = thresholds[g] - (FEASIBLE / 2 if durations[g] > 1e6 else 0.0)
            growth[g] = serve(
                net, charge(net, point, age[g], max(needed, 0.0), durations[g]), point
            )
            depart(net, tree, point, age[g])
        age[g] = (age[g] + 1) % window


class SlidingWindow(NamedTuple):
    """Requests, as three columns."""

    points: Ints
    thresholds: Floats
    durations: Floats


class RunningFixed(RunningOffline):
    """For steps: one allocation for the whole window, revised in hindsight, plus the move to it."""

    def __init__(self, metric: Metric, start: Floats, games: int, window: int) -> None:
        super().__init__(start, games, window)
        self._geometry, self.y = metric.geometry, np.tile(start, (games, 1))
        shape = (games, window)
        self._seen = SlidingWindow(np.zeros(shape, np.int64), np.zeros(shape), np.zeros(shape))

    def extend(self, points: Ints, thresholds: Floats, durations: Floats) -> Floats:
        return _extend_fixed(
            self._geometry,
            self.y,
            self._seen,
            self.age,
            SlidingWindow(points, thresholds, durations),
        )


@leaf_kernel
def _revise(
    y: Floats, seen: SlidingWindow, distances: Floats, taken: Floats, lost: Floats
) -> float:
    """Plan to have met the latest request all along: from spare mass first, then from one donor.

    Writes what each point gives to `taken`. Returns what that adds to the cost, or ∞.
    """
    r, s = seen.points[-1], seen.thresholds[-1]
    saved = 0.0
    for point in range(len(y)):
        taken[point], lost[point] = y[point], 0.0
    for t, point in enumerate(seen.points[:-1]):
        if seen.thresholds[t] <= y[point] + FEASIBLE:
            taken[point] = min(taken[point], max(y[point] - seen.thresholds[t], 0.0))
        elif point == r and seen.thresholds[t] <= s:
            saved += seen.durations[t]
    taken[r] = 0.0
    spare, need = taken.sum(), s - y[r]
    extra = 0.0
    if spare >= need - FEASIBLE / 2:
        for point in range(len(y)):
            taken[point] *= min(need / spare, 1.0)
    else:
        rest = need - spare
        for t, point in enumerate(seen.points[:-1]):
            if y[point] - taken[point] - rest < seen.thresholds[t] <= y[point] + FEASIBLE:
                lost[point] += seen.durations[t]
        donor, cheapest = -1, math.inf
        for point in range(len(y)):
            cost = lost[point] + rest * distances[point]
            if point != r and y[point] - taken[point] >= rest and cost < cheapest:
                donor, cheapest = point, cost
        if donor < 0:
            return math.inf
        taken[donor] += rest
        extra = lost[donor]
    for point in range(len(y)):
        extra += taken[point] * distances[point]
    return extra - saved


@kernel
def _extend_fixed(
    geometry: Geometry, ys: Floats, seen: SlidingWindow, age: Ints, new: SlidingWindow
) -> Floats:
    growth = np.zeros(len(ys))
    distances, taken, lost = np.empty(ys.shape[1]), np.empty(ys.shape[1]), np.empty(ys.shape[1])
    scratch = np.empty(len(geometry.parents))
    for g, y in enumerate(ys):
        r, s, t = new.points[g], new.thresholds[g], age[g]
        seen.points[g, t], seen.thresholds[g, t], seen.durations[g, t] = r, s, new.durations[g]
        age[g] = (t + 1) % seen.points.shape[1]
        if s <= y[r] + FEASIBLE:
            continue
        fill_distances(geometry, r, scratch, distances)
        window = SlidingWindow(
            seen.points[g, : t + 1], seen.thresholds[g, : t + 1], seen.durations[g, : t + 1]
        )
        revised = _revise(y, window, distances, taken, lost)
        growth[g] = min(revised, new.durations[g])
        share = min((s - y[r]) / (1 - y[r]), 1.0)
        fetched = share * (y * distances).sum()
        if growth[g] > 2 * fetched:
            # Fetching the mass now and returning it would be cheaper. So move, and start afresh.
            taken[:] = share * y
            growth[g], age[g] = fetched, 0
        elif revised >= new.durations[g]:
            continue
        taken[r] = 0.0
        y[:] = np.maximum(y - taken, 0.0)
        y[r] += taken.sum()
    return growth
