"""This module computes the electrical flow in a tree of resistors, in exact rational arithmetic.

It reduces the tree by the rules for series and parallel circuits.
"""

import itertools
from fractions import Fraction

import numpy as np

from metalloc_gym.model.metrics.distance_kernels import Geometry, sums_below


class ResistorNetwork:
    """The tree below `top`, the lowest vertex over all leaves. Nothing moves above that."""

    def __init__(self, tree: Geometry) -> None:
        self.parents, self.weights = (
            tree.parents.tolist(),
            list(map(Fraction, tree.weights.tolist())),
        )
        self.counts = [int(count) for count in sums_below(tree, np.ones(len(tree.leaves)))]
        whole = [u for u in tree.order.tolist() if self.counts[u] == len(tree.leaves)]
        self.top = whole[-1]
        self.order = [self.top, *(u for u in tree.order.tolist() if u not in whole)]
        self.children = {u: list[int]() for u in self.order}
        for u in self.order[1:]:
            self.children[self.parents[u]].append(u)
        self.downward: dict[int, Fraction] = {}  # from a vertex's parent to the leaves below it
        for u in self.order[:0:-1]:
            below = [self.downward[child] for child in self.children[u]]
            self.downward[u] = self.weights[u] + (_parallel(below) if below else 0)

    def velocities(self, leaf: int) -> dict[int, Fraction]:
        """x_u′ for α = 1 at `leaf`, parents first. It is the current that leaves u's subtree."""
        path = [leaf]
        while path[-1] != self.top:
            path.append(self.parents[path[-1]])
        upward: dict[int, Fraction] = {}  # from a vertex on the path to the leaves outside it
        for u in path[-2::-1]:
            parent = self.parents[u]
            branches = [self.downward[child] for child in self.children[parent] if child != u]
            branches += [upward[parent]] if parent in upward else []
            upward[u] = self.weights[u] + _parallel(branches)
        speeds = {leaf: 1 / upward[leaf], self.top: Fraction(0)}
        for below, u in itertools.pairwise(path):
            others = [child for child in self.children[u] if child != below]
            branches = [self.downward[child] for child in others]
            currents = _divided(speeds[below], branches + ([upward[u]] if u in upward else []))
            speeds |= {child: -each for child, each in zip(others, currents, strict=False)}
            if u in upward:
                speeds[u] = currents[-1]
        on_path = set(path)
        for u in self.order:
            if u not in on_path and (children := self.children[u]):
                branches = [self.downward[child] for child in children]
                speeds |= zip(children, _divided(speeds[u], branches), strict=True)
        return {u: speeds[u] for u in self.order}


def _parallel(resistances: list[Fraction]) -> Fraction:
    if not all(resistances):
        return Fraction(0)
    return 1 / sum((1 / each for each in resistances), Fraction(0))


def _divided(current: Fraction, resistances: list[Fraction]) -> list[Fraction]:
    """Points lie apart, so one branch at most has no resistance. That takes all of the current."""
    voltage = current * _parallel(resistances)
    return [voltage / each if each else current for each in resistances]
