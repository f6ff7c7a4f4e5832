"""Turns: permutations of the points that keep all distances. Point p goes to `turn[p]`."""

import math

import numpy as np

from adversaries.search.request_table import POINT
from metalloc_gym.model.metrics import Metric, TreeMetric
from metalloc_gym.support.arrays import Floats, Ints

# A turn's period may be this many times n. It multiplies the length of a lap.
_LONGEST_PERIOD = 4


def longest_turn(metric: Metric) -> Ints:
    """A turn with a period as long as we can find."""
    points = np.arange(metric.n)
    rotations = [np.roll(points, -by) for by in range(1, metric.n) if metric.n % by == 0]
    found = [_of_tree(metric)] if isinstance(metric, TreeMetric) else []
    distances = metric.table()
    candidates = points, *found, *rotations, points[::-1]
    return max((turn for turn in candidates if is_turn(distances, turn)), key=period)


def is_turn(distances: Floats, turn: Ints) -> bool:
    kept = np.array_equal(distances[np.ix_(turn, turn)], distances)
    return kept and period(turn) <= _LONGEST_PERIOD * len(turn)


def cycles(turn: Ints) -> Ints:
    """For each point, the lowest one in its cycle."""
    lowest = np.arange(len(turn))
    for _ in range(len(turn).bit_length()):
        lowest, turn = np.minimum(lowest, lowest[turn]), turn[turn]
    return lowest


def cycle_count(turn: Ints) -> int:
    return len(np.unique(cycles(turn)))


def period(turn: Ints) -> int:
    return math.lcm(*set(np.bincount(cycles(turn)).tolist()) - {0})


def powers(turn: Ints, count: int | None = None) -> Ints:
    """Row k is `turn` applied k times, for one period or `count` rows. Row 0 is the identity."""
    rows = [np.arange(len(turn))]
    for _ in range((count or period(turn)) - 1):
        rows.append(turn[rows[-1]])
    return np.array(rows)


def unrolled(table: Floats, turn: Ints) -> Floats:
    """The whole lap of which `table` is the first block."""
    turned = powers(turn)
    lap = np.tile(table, (len(turned), 1))
    lap[:, POINT] = turned[:, table[:, POINT].astype(int)].ravel()
    return lap


def symmetry_of(table: Floats, metric: Metric) -> tuple[int, Ints]:
    """The length of the shortest block that a lap repeats, and the turn between the repeats."""
    length, points = len(table), table[:, POINT].astype(int)
    for size in (np.flatnonzero(length % np.arange(1, length) == 0) + 1).tolist():
        if not np.array_equal(table[size:, POINT + 1 :], table[:-size, POINT + 1 :]):
            continue
        # The points that the lap never requests stay, or go along with a turn of the metric.
        later, distances = np.roll(points, -size), metric.table()
        for turn in powers(longest_turn(metric)):
            turn[points] = later
            fits = np.array_equal(turn[points], later) and len(set(turn)) == metric.n
            if fits and is_turn(distances, turn) and length // size % period(turn) == 0:
                return size, turn
    return length, np.arange(metric.n)


def _of_tree(metric: TreeMetric) -> Ints:
    """Like an odometer: equal subtrees take turns, and each full round turns the first within."""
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
        turned = [[*(part for part, _ in group[1:]), group[0][1]] for group in alike.values()]
        images = np.concatenate(own + [part for group in turned for part in group])
        key = weights[vertex], *((shape, len(group)) for shape, group in alike.items())
        children[parents[vertex]].append((shapes.setdefault(key, len(shapes)), points, images))
    return images[np.argsort(points)]
