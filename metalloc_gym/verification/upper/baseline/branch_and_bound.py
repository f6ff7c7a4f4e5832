"""This module bounds the drift over all states of n points, by depth-first branch and bound.

The proof is sound only if neither `split` nor `trim` loses a state.
"""

from metalloc_gym.runtime.jit import inline_kernel, kernel, leaf_kernel
from metalloc_gym.support.array_types import Floats, Ints
from metalloc_gym.verification.upper.baseline.branching_rule import choose_split
from metalloc_gym.verification.upper.baseline.multiplier_search import closes
from metalloc_gym.verification.upper.baseline.nodes import (
    BOTTOM,
    COUNT,
    DEPTH,
    LEFT,
    MOST_GROUPS,
    RIGHT,
    ROWS,
    TOP,
    ControlPoints,
    NodeStack,
    copy_row,
    groups_of,
)

PROVED, PAUSED, STUCK = 0, 1, 2


@inline_kernel
def _confine(node: Ints, group: int, count: int, side: int, at: int) -> None:
    """Moves one side of the box for `count` of the group's points. The node has a free row."""
    free = groups_of(node)
    if count < node[group, COUNT]:
        copy_row(node[group], node[free])
        node[group, COUNT] -= count
        node[free, COUNT], group, free = count, free, free + 1
    node[group, side] = at
    for other in range(2, free):
        node[other, RIGHT] = min(node[other, RIGHT], node[1, RIGHT])
    # Two groups with one box would each be split in the same ways.
    for other in range(2, free if group > 1 else 0):
        same = other != group
        for each in range(LEFT, TOP + 1):
            same &= node[other, each] == node[group, each]
        if same:
            node[other, COUNT] += count
            copy_row(node[free - 1], node[group])
            node[free - 1, COUNT] = 0
            return


@leaf_kernel
def split(work: NodeStack, group: int, side: int, at: int, few: int) -> None:
    """More than `few` of the group's points lie before the cut, or else all but `few` after it."""
    top = work.tally[0] - 1
    node, other = work.nodes[top], work.nodes[top + 1]
    for each in range(MOST_GROUPS):
        copy_row(node[each], other[each])
    work.prices[top + 1, 0], work.prices[top + 1, 1] = work.prices[top, 0], work.prices[top, 1]
    _confine(other, group, few + 1, side + 1, at)
    _confine(node, group, node[group, COUNT] - few, side, at)
    work.tally[0] += 1


@inline_kernel
def trim(node: Ints, shares: Floats) -> bool:
    """Drops the bands that Σω = 1 rules out. False if a box is then empty."""
    spare, filled = 1 + 1e-9, True
    for box in node[: groups_of(node)]:
        spare -= box[COUNT] * shares[ROWS * box[BOTTOM]]
    for box in node[: groups_of(node)]:
        most = shares[ROWS * box[BOTTOM]] + spare
        while box[TOP] > box[BOTTOM] and shares[ROWS * (box[TOP] - 1)] > most:
            box[TOP] -= 1
        filled &= box[LEFT] < box[RIGHT] and box[BOTTOM] < box[TOP]
    return filled


@kernel
def branch(controls: ControlPoints, work: NodeStack, target: float, most: int) -> int:
    """Shows that the drift is at most `target`. If stuck, the node is the top of the stack."""
    for _ in range(most):
        if not work.tally[0]:
            return PROVED
        node, near = work.nodes[work.tally[0] - 1], work.prices[work.tally[0] - 1]
        work.tally[1] += 1
        if not trim(node, controls.shares) or closes(controls, work, node, near, target):
            work.tally[0] -= 1
            continue
        choice = choose_split(controls, work, node, near)
        if not choice[2] or work.tally[0] == DEPTH or node[-1, COUNT]:
            return STUCK
        split(work, *choice)
    return PAUSED
