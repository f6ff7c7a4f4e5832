"""This module holds a metric as plain arrays, so that compiled code can measure distances in it.

Each measurement takes time O(n).
"""

from typing import NamedTuple

import numpy as np

from metalloc_gym.runtime.jit import kernel, leaf_kernel
from metalloc_gym.support.array_types import Floats, Ints


class Geometry(NamedTuple):
    """A rooted tree, or, where `table` is not empty, a table of distances."""

    parents: Ints
    weights: Floats  # of the edge to the parent
    leaves: Ints  # the vertex of each point
    order: Ints  # the vertices, parents before children
    table: Floats


def table_geometry(table: Floats) -> Geometry:
    none = np.empty(0, np.int64)
    return Geometry(none, np.empty(0), none, none, np.ascontiguousarray(table))


@leaf_kernel
def fill_distances(geometry: Geometry, point: int, by_vertex: Floats, out: Floats) -> None:
    """Write the distances from `point` to `out`. `by_vertex` is scratch space."""
    if len(geometry.table):
        for other in range(len(out)):
            out[other] = geometry.table[point, other]
        return
    by_vertex[:] = -1.0
    vertex, climbed = geometry.leaves[point], 0.0
    while vertex >= 0:
        by_vertex[vertex] = climbed
        climbed += geometry.weights[vertex]
        vertex = geometry.parents[vertex]
    for vertex in geometry.order:
        if by_vertex[vertex] < 0:
            by_vertex[vertex] = by_vertex[geometry.parents[vertex]] + geometry.weights[vertex]
    for other in range(len(out)):
        out[other] = by_vertex[geometry.leaves[other]]


@kernel
def tree_hops(geometry: Geometry, rows: Floats) -> Floats:
    """Σ w_u·|Δx_u| from each row to the next."""
    hops = np.zeros(max(len(rows) - 1, 0))
    change = np.empty(len(geometry.parents))
    for hop in range(len(hops)):
        change[:] = 0.0
        for point, leaf in enumerate(geometry.leaves):
            change[leaf] = rows[hop + 1, point] - rows[hop, point]
        for vertex in geometry.order[:0:-1]:
            hops[hop] += geometry.weights[vertex] * abs(change[vertex])
            change[geometry.parents[vertex]] += change[vertex]
    return hops


@kernel
def sums_below(geometry: Geometry, at_points: Floats) -> Floats:
    """The sum over the points below each vertex."""
    sums = np.zeros(len(geometry.parents))
    for point, leaf in enumerate(geometry.leaves):
        sums[leaf] = at_points[point]
    for vertex in geometry.order[:0:-1]:
        sums[geometry.parents[vertex]] += sums[vertex]
    return sums
