"""This module defines the nodes of the branch and bound, and the tables that it reads.

A node is a list of groups, each of so many points in a box of cells. Group 0 is the requested
point, and group 1 the leader: of all other points, one with the largest u.
"""

from typing import NamedTuple

import numpy as np

from metalloc_gym.runtime.jit import inline_kernel
from metalloc_gym.support.array_types import Floats, Ints

# Each product is raised by this share of its size, which is some thousand roundings.
ACCURACY = 2.0**-40
# The control points of a cell: its columns for the requested point and for others, and the rows
# that a band does not share with the next.
OWN, OTHER, ROWS = 4, 3, 3
# The columns of a node. A box is half open, and a count of 0 ends the list.
COUNT, LEFT, RIGHT, BOTTOM, TOP = 0, 1, 2, 3, 4
MOST_GROUPS, DEPTH = 32, 1024
LARGEST_PRICE = 1e12


class ControlTable(NamedTuple):
    """The control points of one term of the drift: a column a value of u, a row a share."""

    values: Floats  # upper bounds, for each of `us` and each share
    us: Floats
    width: int


class ControlPoints(NamedTuple):
    """The other points' terms are linear in the mix b_r′/F, and given at its two ends."""

    own: ControlTable
    own_mixes: Floats
    first: ControlTable
    second: ControlTable
    mixes: Floats  # only one where the mix is fixed
    shares: Floats


class NodeStack(NamedTuple):
    """The open nodes, and the simplex basis of the one on top."""

    nodes: Ints  # a stack
    prices: Floats  # of each, the λ and μ to try first
    limits: Floats  # of μ. It has one sign where a point's d is unbounded
    basis: Floats  # three columns (1, Σω − 1, Σd, value), and a fourth that enters
    picks: Ints  # for each of those and a fifth, each group's control point
    weights: Floats  # of the three
    tally: Ints  # the height of the stack, and the nodes visited

    def fork(self) -> "NodeStack":
        return NodeStack._make(each.copy() for each in self)


def work_on(root: Ints, far_behind: bool, far_ahead: bool) -> NodeStack:
    """A stack that holds `root`.

    The flags say that some point is in the first or in the last cell, where d has no bound.
    """
    nodes = np.zeros((DEPTH, MOST_GROUPS, 5), np.int64)
    nodes[0, : len(root)] = root
    limits = np.array([0.0 if far_ahead else -LARGEST_PRICE, 0.0 if far_behind else LARGEST_PRICE])
    picks = np.zeros((5, MOST_GROUPS, 2), np.int64)
    return NodeStack(
        nodes, np.zeros((DEPTH, 2)), limits, np.zeros((4, 4)), picks, np.zeros(3), np.array([1, 0])
    )


@inline_kernel
def copy_row(source: Ints, target: Ints) -> None:
    for each in range(len(source)):
        target[each] = source[each]


@inline_kernel
def groups_of(node: Ints) -> int:
    count = 0
    while count < MOST_GROUPS and node[count, COUNT]:
        count += 1
    return count
