"""A permutation of the points that keeps all distances, with cycles as long as we can find."""

import numpy as np

from metalloc_gym.model.metrics import Metric, TreeMetric
from metalloc_gym.support.arrays import Ints


def symmetry_powers(metric: Metric) -> Ints:
    """Row k is the symmetry applied k times, for one whole period. Row 0 is the identity."""
    points = np.arange(metric.n)
    turns = [np.roll(points, -by) for by in range(1, metric.n) if metric.n % by == 0]
    found = [_of_tree(metric)] if isinstance(metric, TreeMetric) else []
    table = metric.table()
    periods = [
        _powers(turn, 4 * metric.n)
        for turn in (points, *found, *turns, points[::-1])
        if np.array_equal(table[np.ix_(turn, turn)], table)
    ]
    return max(periods, key=len)


def _powers(turn: Ints, most: int) -> Ints:
    """Only the identity, if the period is longer than `most`."""
    rows = [np.arange(len(turn))]
    while not np.array_equal(following := turn[rows[-1]], rows[0]):
        rows.append(following)
        if len(rows) > most:
            return np.array(rows[:1])
    return np.array(rows)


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
