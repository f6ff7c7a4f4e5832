"""This module bounds the offline optimum from below, by Lagrangian relaxation of the hinges.

The multipliers μ are called prices. The bounds hold for any prices, however a solver came by them.

For 0 ≤ μ ≤ slope, a hinge costs at least μ·(s − y). With those linear costs each particle of mass
is on its own, and its cheapest route is a dynamic program over the points.
"""

import math

import numpy as np

from metalloc_gym.model.metrics import Metric
from metalloc_gym.model.metrics.distance_kernels import Geometry, fill_distances
from metalloc_gym.offline.ramps import Ramps
from metalloc_gym.runtime.jit import kernel
from metalloc_gym.support.array_types import Floats


def bound_from_start(metric: Metric, hinges: Ramps, prices: Floats, start: Floats) -> float:
    return float(start @ settled_cost_to_go(metric, hinges, prices))


def bound_on_star(spokes: Floats, hinges: Ramps, prices: Floats, start: Floats) -> float:
    """`bound_from_start` in O(1) a hinge."""
    prices = np.clip(prices, 0, hinges.slopes)
    earned = _earnings_on_star(spokes, hinges, prices)
    return math.fsum(np.append(prices * hinges.thresholds, -start * earned))


def bound_on_lap(metric: Metric, hinges: Ramps, prices: Floats, at_end: Floats) -> float:
    """`at_end` is any guess at the cost to go. On a closed lap it cancels."""
    prices = np.clip(prices, 0, hinges.slopes)
    return float((_cost_to_go(metric.geometry, hinges, prices, at_end.copy()) - at_end).min())


def settled_cost_to_go(metric: Metric, hinges: Ramps, prices: Floats) -> Floats:
    """From each point, where the end is free. That is also a good `at_end` for a long lap."""
    prices = np.clip(prices, 0, hinges.slopes)
    return _cost_to_go(metric.geometry, hinges, prices, np.zeros(metric.n))


@kernel
def _cost_to_go(geometry: Geometry, hinges: Ramps, prices: Floats, to_go: Floats) -> Floats:
    distances, scratch = np.empty(len(to_go)), np.empty(len(geometry.parents))
    end = len(prices)
    while end > 0:
        first = end - 1
        while first > 0 and hinges.times[first - 1] == hinges.times[end - 1]:
            first -= 1
        owed = 0.0
        for k in range(first, end):
            to_go[hinges.points[k]] -= prices[k]
            owed += prices[k] * hinges.thresholds[k]
        for k in range(first, end):
            if k == first or hinges.points[k] != hinges.points[k - 1]:
                fill_distances(geometry, hinges.points[k], scratch, distances)
                there = to_go[hinges.points[k]]
                for point in range(len(to_go)):
                    to_go[point] = min(to_go[point], distances[point] + there)
        to_go += owed
        end = first
    return to_go


@kernel
def _earnings_on_star(spokes: Floats, hinges: Ramps, prices: Floats) -> Floats:
    """The most that a particle from each point collects in prices, less the distance it travels.

    Every path leads through the centre, so a point catches up with that only when it is requested.
    """
    earned, at_centre = np.zeros(len(spokes)), -math.inf
    end = len(prices)
    while end > 0:
        first = end
        while first > 0 and hinges.times[first - 1] == hinges.times[end - 1]:
            first -= 1
            point = hinges.points[first]
            earned[point] = max(earned[point], at_centre - spokes[point]) + prices[first]
        for point in hinges.points[first:end]:
            at_centre = max(at_centre, earned[point] - spokes[point])
        end = first
    return np.maximum(earned, at_centre - spokes)
