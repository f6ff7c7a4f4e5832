"""This module defines tree metrics, with stars and uniform metrics as their special cases."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from metalloc_gym.model.metrics.base import Metric, check_lengths, float_array
from metalloc_gym.model.metrics.distance_kernels import Geometry, tree_hops
from metalloc_gym.support.array_types import Floats, Ints
from metalloc_gym.support.errors import InputError
from metalloc_gym.support.validation import (
    MAX_POINTS,
    MAX_VERTICES,
    MAX_WEIGHT,
    MIN_WEIGHT,
    check_count,
    check_number,
)


class TreeMetric(Metric):
    """The metric on the leaves of a weighted, rooted tree, which are its points in index order.

    Parameters
    ----------
    parents
        The parent of each vertex, and −1 for the root.
    weights
        The length of the edge from each vertex to its parent, and 0 for the root.
    names
        A name for each point.

    Attributes
    ----------
    root, parents, weights
        The tree, read-only. `children` and `points_under` walk it.
    leaves
        The vertex of each point.

    Examples
    --------
    >>> from metalloc_gym import TreeMetric
    >>> tree = TreeMetric([-1, 0, 0, 1, 1], [0, 2, 3, 1, 1])
    >>> tree.leaves.tolist(), tree.diameter
    ([2, 3, 4], 6.0)
    """

    kind = "tree"

    def __init__(
        self, parents: Sequence[int], weights: ArrayLike, names: Sequence[str] | None = None
    ) -> None:
        size = check_count("the number of vertices", len(parents), 3, MAX_VERTICES)
        parent_of = np.array(
            [check_count(f"parents[{u}]", p, -1, size - 1) for u, p in enumerate(parents)]
        )
        lengths = float_array("weights", weights, dimensions=1)
        if len(lengths) != size:
            raise InputError(f"a tree with {size} parents needs {size} weights, not {len(lengths)}")
        check_lengths("weights", lengths, zero_allowed=True)
        order = _parents_first(parent_of)
        if lengths[order[0]] != 0:
            raise InputError(f"weights[{order[0]}] is the root's, and must be 0")
        leaves = np.setdiff1d(np.arange(size), parent_of)
        n = check_count("the number of leaves", len(leaves), 2, MAX_POINTS)
        super().__init__(n, Geometry(parent_of, lengths, leaves, order, np.empty((0, 0))), names)
        self.diameter = _diameter_of_distinct_leaves(self.geometry)

    @cached_property
    def spokes(self) -> Floats | None:
        tree = self.geometry
        spokes = tree.weights[tree.leaves]
        return spokes if len(tree.parents) == self.n + 1 and spokes.all() else None

    @property
    def root(self) -> int:
        return int(self.geometry.order[0])

    @property
    def parents(self) -> Ints:
        """Of each vertex."""
        return _read_only(self.geometry.parents)

    @property
    def weights(self) -> Floats:
        """Of the edge from each vertex to its parent."""
        return _read_only(self.geometry.weights)

    @property
    def leaves(self) -> Ints:
        """The vertex of each point."""
        return _read_only(self.geometry.leaves)

    def children(self, vertex: int) -> tuple[int, ...]:
        return tuple(self._children[self._checked(vertex)])

    def points_under(self, vertex: int) -> Ints:
        """The points at or below `vertex`, in rising order."""
        if (vertex := self._checked(vertex)) not in self._points_under:
            below = [vertex]
            for each in below:
                below.extend(self._children[each])
            leaves = sorted(each for each in below if not self._children[each])
            self._points_under[vertex] = np.searchsorted(self.geometry.leaves, leaves)
        return _read_only(self._points_under[vertex])

    @cached_property
    def _children(self) -> list[list[int]]:
        return _children_of(self.geometry.parents)

    @cached_property
    def _points_under(self) -> dict[int, Ints]:
        """Filled on demand: on a deep tree, all of it would take n² entries."""
        return {}

    def _checked(self, vertex: int) -> int:
        return check_count("the vertex", vertex, 0, len(self.geometry.parents) - 1)

    def hops(self, rows: Floats) -> Floats:
        return tree_hops(self.geometry, np.ascontiguousarray(rows))

    def _fields(self) -> dict[str, Any]:
        return {
            "parents": self.geometry.parents.tolist(),
            "weights": self.geometry.weights.tolist(),
        }


class StarMetric(TreeMetric):
    """A weighted star, on which d(i, j) = weights[i] + weights[j].

    Parameters
    ----------
    weights
        Each point's distance to the centre.
    names
        A name for each point.

    Attributes
    ----------
    root, parents, weights, leaves
        As of any `TreeMetric`. The centre is vertex 0.

    Examples
    --------
    >>> from metalloc_gym import StarMetric
    >>> StarMetric([1, 2, 4]).distances_from(0).tolist()
    [0.0, 3.0, 5.0]
    """

    kind = "star"

    def __init__(self, weights: ArrayLike, names: Sequence[str] | None = None) -> None:
        spokes = float_array("weights", weights, dimensions=1)
        n = check_count("the number of points", len(spokes), 2, MAX_POINTS)
        check_lengths("weights", spokes)
        super().__init__([-1] + [0] * n, np.append(0.0, spokes), names)

    def _fields(self) -> dict[str, Any]:
        return {"weights": self.geometry.weights[1:].tolist()}


class UniformMetric(StarMetric):
    """A star of n equal spokes, on which every distance is 2·weight.

    Parameters
    ----------
    n
        The number of points.
    weight
        Each point's distance to the centre.
    names
        A name for each point.

    Attributes
    ----------
    root, parents, weights, leaves
        As of any `TreeMetric`. The centre is vertex 0.

    Examples
    --------
    >>> from metalloc_gym import UniformMetric
    >>> UniformMetric(3).distances_from(0).tolist()
    [0.0, 2.0, 2.0]
    """

    kind = "uniform"

    def __init__(self, n: int, weight: float = 1.0, names: Sequence[str] | None = None) -> None:
        check_count("the number of points", n, 2, MAX_POINTS)
        super().__init__(np.full(n, check_number("weight", weight, MIN_WEIGHT, MAX_WEIGHT)), names)

    def _fields(self) -> dict[str, Any]:
        weight = float(self.geometry.weights[1])
        return {"n": self.n} if weight == 1 else {"n": self.n, "weight": weight}


def _read_only(array: Any) -> Any:
    """The kernels trust the tree, so no user may write to it."""
    view = array.view()
    view.flags.writeable = False
    return view


def _children_of(parents: Ints) -> list[list[int]]:
    children: list[list[int]] = [[] for _ in parents]
    for vertex, parent in enumerate(parents.tolist()):
        if parent >= 0:
            children[parent].append(vertex)
    return children


def _parents_first(parents: Ints) -> Ints:
    roots = np.flatnonzero(parents < 0).tolist()
    if len(roots) != 1:
        raise InputError(f"a tree has one root, with parent -1, but this has {len(roots)}")
    children, order = _children_of(parents), roots
    for vertex in order:
        order.extend(children[vertex])
    if len(order) < len(parents):
        stray = min(set(range(len(parents))) - set(order))
        raise InputError(f"parents has a cycle: vertex {stray} does not lead to the root")
    return np.array(order)


def _diameter_of_distinct_leaves(tree: Geometry) -> float:
    parents, weights = tree.parents.tolist(), tree.weights.tolist()
    height = dict.fromkeys(tree.leaves.tolist(), 0.0)
    leaf_at = {leaf: leaf for leaf in height}  # the leaf at distance 0 below a vertex
    diameter = 0.0
    for vertex in tree.order[:0:-1].tolist():
        parent, reach = parents[vertex], height[vertex] + weights[vertex]
        if parent in height:
            diameter = max(diameter, height[parent] + reach)
        height[parent] = max(height.get(parent, 0.0), reach)
        if weights[vertex] == 0 and vertex in leaf_at:
            other = leaf_at.setdefault(parent, leaf_at[vertex])
            if other != leaf_at[vertex]:
                raise InputError(f"the leaves {leaf_at[vertex]} and {other} are at distance 0")
    return diameter
