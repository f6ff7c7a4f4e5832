"""This module finds symmetries of a metric: permutations of the points that keep all distances.

A permutation is an array, and takes point p to `permutation[p]`.
"""

import math

import numpy as np

from adversaries.search.lap_array import POINT
from metalloc_gym.model.metrics import Metric, TreeMetric
from metalloc_gym.support.array_types import Floats, Ints

# A symmetry's period may be this many times n. It multiplies the length of a lap.
_LONGEST_PERIOD = 4


def longest_symmetry(metric: Metric) -> Ints:
    """A symmetry with a period (its order) as long as we can find."""
    points = np.arange(metric.n)
    rotations = [np.roll(points, -by) for by in range(1, metric.n) if metric.n % by == 0]
    found = [_of_tree(metric)] if isinstance(metric, TreeMetric) else []
    distances = metric.table()
    candidates = points, *found, *rotations, points[::-1]
    return max(
        (permutation for permutation in candidates if is_symmetry(distances, permutation)),
        key=period,
    )


def is_symmetry(distances: Floats, permutation: Ints) -> bool:
    kept = np.array_equal(distances[np.ix_(permutation, permutation)], distances)
    return kept and period(permutation) <= _LONGEST_PERIOD * len(permutation)


def cycles(permutation: Ints) -> Ints:
    """For each point, the lowest one in its cycle."""
    lowest = np.arange(len(permutation))
    for _ in range(len(permutation).bit_length()):
        lowest, permutation = np.minimum(lowest, lowest[permutation]), permutation[permutation]
    return lowest


def cycle_count(permutation: Ints) -> int:
    return len(np.unique(cycles(permutation)))


def period(permutation: Ints) -> int:
    return math.lcm(*set(np.bincount(cycles(permutation)).tolist()) - {0})


def powers(permutation: Ints, count: int | None = None) -> Ints:
    """Row k is `permutation` applied k times, from k = 0, for one period or `count` rows."""
    rows = [np.arange(len(permutation))]
    for _ in range((count or period(permutation)) - 1):
        rows.append(permutation[rows[-1]])
    return np.array(rows)


def unrolled(table: Floats, permutation: Ints) -> Floats:
    """The whole lap of which `table` is the first block."""
    permuted = powers(permutation)
    lap = np.tile(table, (len(permuted), 1))
    lap[:, POINT] = permuted[:, table[:, POINT].astype(int)].ravel()
    return lap


def symmetry_of(table: Floats, metric: Metric) -> tuple[int, Ints]:
    """The length of the shortest block that a lap repeats, and the permutation between repeats."""
    length, points = len(table), table[:, POINT].astype(int)
    for size in (np.flatnonzero(length % np.arange(1, length) == 0) + 1).tolist():
        if not np.array_equal(table[size:, POINT + 1 :], table[:-size, POINT + 1 :]):
            continue
        # The points that the lap never requests stay, or go along with a symmetry of the metric.
        later, distances = np.roll(points, -size), metric.table()
        for permutation in powers(longest_symmetry(metric)):
            permutation[points] = later
            fits = np.array_equal(permutation[points], later) and len(set(permutation)) == metric.n
            if (
                fits
                and is_symmetry(distances, permutation)
                and length // size % period(permutation) == 0
            ):
                return size, permutation
    return length, np.arange(metric.n)


def _of_tree(metric: TreeMetric) -> Ints:
    """Like an odometer: equal subtrees rotate, and each full round advances the first within."""
    parents, weights, leaves, order, _ = metric.geometry
    shapes: dict[object, int] = {}
    children: list[list[tuple[int, Ints, Ints]]] = [[] for _ in parents]
    point_at = {leaf: point for point, leaf in enumerate(leaves.tolist())}
    for vertex in order[::-1].tolist():
        alike: dict[int, list[tuple[Ints, Ints]]] = {}
        for shape, points, images in sorted(children[vertex], key=lambda child: child[0]):
            alike.setdefault(shape, []).append((points, images))
        own = [np.array([point_at[vertex]])] if vertex in point_at else []
        points = np.concatenate(own + [part for group in alike.values() for part, _ in group])
        permuted = [[*(part for part, _ in group[1:]), group[0][1]] for group in alike.values()]
        images = np.concatenate(own + [part for group in permuted for part in group])
        key = weights[vertex], *((shape, len(group)) for shape, group in alike.items())
        children[parents[vertex]].append((shapes.setdefault(key, len(shapes)), points, images))
    return images[np.argsort(points)]
