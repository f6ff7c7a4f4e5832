"""This module places a metric's points and edges in a picture that fits a phone.

Stars, lines and trees are drawn as such, other small metrics by classical multidimensional scaling,
and the rest as a row.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.optimize import linear_sum_assignment
from scipy.sparse.csgraph import minimum_spanning_tree

from metalloc_gym.model.metrics import Metric, TreeMetric
from metalloc_gym.support.array_types import Floats

WIDTH = 340
_LABEL = 22  # the room below a point's bars
_MOST_SPOKES, _MOST_SCATTERED = 16, 25  # more points stand in a row
Edge = tuple[float, float, float, float]


class Layout(NamedTuple):
    """A point's two bars stand on its place, in a box of the size `bars`."""

    kind: str
    places: Floats
    edges: list[Edge]
    bars: tuple[float, float]
    height: float


def layout_of(metric: Metric) -> Layout:
    table = metric.table()
    if metric.spokes is not None and 2 < metric.n <= _MOST_SPOKES:
        return _spokes(metric.spokes)
    along = table[table[0].argmax()]
    if np.allclose(np.abs(along[:, None] - along), table, rtol=1e-9, atol=0):
        return _line(along if along[0] <= along[-1] else along.max() - along)
    if isinstance(metric, TreeMetric):
        return _tree(metric)
    if metric.n <= _MOST_SCATTERED:
        return _plane(table)
    return _row("row", _evenly(metric.n), 100, [])


def _spokes(lengths: Floats) -> Layout:
    n = len(lengths)
    bars = (26.0, 50.0) if n <= 10 else (18.0, 32.0)
    radius = (WIDTH - bars[1] - _LABEL) / 2
    # Bars would cover each other near the centre, so a short spoke is drawn too long.
    shortest = 0.35 + 0.03 * n
    reach = radius * (shortest + (1 - shortest) * lengths / lengths.max())
    angles, (x, y) = 2 * math.pi * np.arange(n) / n, (WIDTH / 2, radius + bars[1] + 6)
    places = np.column_stack([x + reach * np.sin(angles), y - reach * np.cos(angles)])
    return Layout(
        "spokes", places, [(x, y, a, b) for a, b in places], bars, places[:, 1].max() + _LABEL
    )


def _line(along: Floats) -> Layout:
    """Half of the width keeps neighbours apart, and half shows the distances."""
    even = _evenly(len(along))
    true = even[0] + (even[-1] - even[0]) * along / along.max()
    across = (even[along.argsort().argsort()] + true) / 2
    return _row("line", across, 140, [(even[0], 140, even[-1], 140)])


def _tree(tree: TreeMetric) -> Layout:
    """The root is at the top, and an edge falls by its length. The bars hang below the leaves."""
    order, pending = [], [tree.root]
    while pending:
        order.append(vertex := pending.pop())
        pending += reversed(tree.children(vertex))
    across, depths = np.zeros((2, len(order)))
    across[[vertex for vertex in order if not tree.children(vertex)]] = _evenly(tree.n)
    for vertex in reversed(order):
        if children := list(tree.children(vertex)):
            across[vertex] = across[children].mean()
    for vertex in order[1:]:
        depths[vertex] = depths[tree.parents[vertex]] + tree.weights[vertex]
    down = 6 + 100 * depths / depths.max()
    edges: list[Edge] = []
    for vertex in order[1:]:
        x, parent = across[vertex], tree.parents[vertex]
        edges += [
            (across[parent], down[parent], x, down[parent]),
            (x, down[parent], x, down[vertex]),
        ]
    return _row("tree", across[tree.leaves], 220, edges)


def _plane(table: Floats) -> Layout:
    """Classical scaling, with each point then moved to a cell of its own."""
    n = len(table)
    centred = np.eye(n) - 1 / n
    values, vectors = np.linalg.eigh(-centred @ (table / table.max()) ** 2 @ centred)
    wanted = vectors[:, :-3:-1] * np.sqrt(np.abs(values[:-3:-1]))
    wanted = (wanted - wanted.min(axis=0)) / np.ptp(wanted, axis=0).max()
    side = math.ceil(math.sqrt(2 * n))
    cells = np.indices((side, side)).reshape(2, -1).T
    misfits = ((wanted[:, None] * (side - 1) - cells) ** 2).sum(axis=2)
    chosen, size = cells[linear_sum_assignment(misfits)[1]], WIDTH / side
    places = (chosen - [0, chosen[:, 1].min()] + [0.5, 1]) * size - [0, _LABEL - 4]
    detours = table[:, :, None] + table[None] + np.where(np.eye(n), np.inf, 0)[:, :, None]
    direct = np.triu((detours <= table[:, None] * (1 + 1e-9)).sum(axis=1) == 1, 1)
    joined = direct if direct.sum() <= 2 * n else minimum_spanning_tree(table).toarray()
    edges: list[Edge] = [(*places[i], *places[j]) for i, j in np.argwhere(joined)]
    bars = min(0.45 * size, 26), size - _LABEL - 2
    return Layout("plane", places, edges, bars, places[:, 1].max() + _LABEL)


def _row(kind: str, across: Floats, base: float, edges: list[Edge]) -> Layout:
    places = np.column_stack([across, np.full(len(across), base)])
    bars = min(0.75 * np.diff(np.sort(across)).min(), 36), 125 if kind == "line" else 92
    return Layout(kind, places, edges, bars, base + _LABEL)


def _evenly(n: int) -> Floats:
    return 8 + (np.arange(n) + 0.5) * (WIDTH - 16) / n
