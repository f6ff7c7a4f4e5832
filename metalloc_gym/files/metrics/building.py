"""This module builds a metric from the distances or the edges that a reader has found."""

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from metalloc_gym.files.coincident_points import joined, merge, numbered
from metalloc_gym.files.tables import note_lookalikes, notice
from metalloc_gym.model.metrics import MatrixMetric, Metric
from metalloc_gym.model.metrics.base import check_lengths, with_aliases
from metalloc_gym.model.metrics.matrix import ROUNDING, shortest_paths
from metalloc_gym.support.array_types import Floats, Ints
from metalloc_gym.support.errors import InputError
from metalloc_gym.support.validation import MAX_MATRIX_POINTS, MAX_WEIGHT, MIN_WEIGHT, check_count

# The root of a rounding error, which many programs leave on the diagonal, is far below this share.
_DIAGONAL_ROUNDING = 1e-6


class Edge(NamedTuple):
    place: str  # in the file, for messages
    tail: str
    head: str
    length: float


def check_size(n: int) -> int:
    return check_count("the number of points", n, 2, MAX_MATRIX_POINTS)


def mirrored(values: ArrayLike, n: int, lower: bool, diagonal: bool) -> Floats:
    """The symmetric matrix of a triangle that is listed row by row."""
    rows, columns = np.tril_indices(n, diagonal - 1) if lower else np.triu_indices(n, 1 - diagonal)
    table = np.zeros((n, n))
    table[rows, columns] = table[columns, rows] = values
    return table


def from_distances(distances: ArrayLike, names: Sequence[str] | None, closure: bool) -> Metric:
    table = np.array(distances, dtype=np.float64)
    n = check_size(len(table))
    names = names or numbered(n)
    table[np.abs(table) < MIN_WEIGHT] = 0
    rounded = np.flatnonzero(np.abs(table.diagonal()) <= _DIAGONAL_ROUNDING * table.max(axis=1))
    check_lengths("distances", np.abs(table), zero_allowed=True)
    table[rounded, rounded] = 0
    check_lengths("distances", table, zero_allowed=True)
    for i in np.flatnonzero(table.diagonal())[:1]:
        raise InputError(f"d({names[i]}, {names[i]}) = {table[i, i]:.12g}, but must be 0")
    if np.triu(table).any() != np.tril(table).any():
        notice("One half of the matrix is all 0, so the other half is read as a triangle.")
        table = table + table.T
    groups = joined(n, *np.nonzero(table == 0))
    if not closure:
        _check_coincide(table, names)
    merger = merge(names, groups)
    if merger.aliases:
        table = _nearest(_nearest(table, merger.point_of).T, merger.point_of).T
    return with_aliases(MatrixMetric(table, merger.names, closure), merger.aliases)


def _check_coincide(table: Floats, names: Sequence[str]) -> None:
    """A 0 that stands for a missing edge must not merge two points."""
    for i, j in enumerate(np.argmax(table == 0, axis=1)):
        for other in {int(j), int(np.flatnonzero(table[i] == 0)[-1])} - {i}:
            apart = ~np.isclose(table[i], table[other], rtol=ROUNDING, atol=MIN_WEIGHT)
            for k in np.flatnonzero(apart)[:1]:
                a, b, c = names[i], names[other], names[k]
                raise InputError(
                    f"d({a}, {b}) = 0, but d({a}, {c}) = {table[i, k]:.12g} and d({b}, {c}) = "
                    f"{table[other, k]:.12g}. If 0 means no edge, give an edge list. "
                    "If they are one point, --closure merges them"
                )


def _nearest(table: Floats, point_of: Ints) -> Floats:
    """The least of the rows of each merged point."""
    order = np.argsort(point_of, kind="stable")
    return np.minimum.reduceat(table[order], np.unique(point_of[order], return_index=True)[1])


def from_edges(edges: Sequence[Edge], nodes: Sequence[str] = ()) -> Metric:
    """Shortest paths, with edges undirected. `nodes` gives the order of the points."""
    from scipy.sparse import coo_array

    names = list(dict.fromkeys([*nodes, *(end for edge in edges for end in edge[1:3])]))
    check_size(len(names))
    if all(re.fullmatch(r"[0-9]{1,18}", name) for name in names):
        names.sort(key=int)
    note_lookalikes(names)
    index = {name: point for point, name in enumerate(names)}
    edges = [edge for edge in edges if edge.tail != edge.head]
    for place, _, _, length in edges:
        if not -MIN_WEIGHT < length <= MAX_WEIGHT:
            raise InputError(
                f"{place}: a length must be between 0 and {MAX_WEIGHT:g}, not {length:g}"
            )
    ends = np.array([(index[edge.tail], index[edge.head]) for edge in edges], int).reshape(-1, 2)
    for point in np.flatnonzero((parts := joined(len(names), *ends.T)) != parts[0])[:1]:
        raise InputError(f"the graph is not connected: no path joins {names[0]} and {names[point]}")
    lengths = np.array([edge.length for edge in edges])
    merger = merge(names, joined(len(names), *ends[lengths < MIN_WEIGHT].T))
    shortest: dict[tuple[int, int], float] = {}
    for (tail, head), length in zip(merger.point_of[ends].tolist(), lengths.tolist(), strict=True):
        if tail != head:
            shortest[tail, head] = min(length, shortest.get((tail, head), length))
    pairs = tuple(np.array(list(shortest)).T)
    graph = coo_array((list(shortest.values()), pairs), (len(merger.kept),) * 2)
    return with_aliases(MatrixMetric(shortest_paths(graph), merger.names), merger.aliases)
