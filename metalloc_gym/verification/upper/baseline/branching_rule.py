"""This module chooses where the branch and bound splits a node.

The relaxation may mix several control points for one real point. The cut goes between those whose
mixture raises the bound the most.
"""

import math

import numpy as np

from metalloc_gym.runtime.jit import inline_kernel, leaf_kernel
from metalloc_gym.support.array_types import Floats, Ints
from metalloc_gym.verification.upper.baseline.nodes import (
    BOTTOM,
    COUNT,
    LEFT,
    OTHER,
    RIGHT,
    ROWS,
    ControlPoints,
    ControlTable,
    NodeStack,
    groups_of,
)


@inline_kernel
def _score(table: ControlTable, shares: Floats, column: int, share: float, near: Floats) -> float:
    row = np.searchsorted(shares[1:-1], share)
    late = (share - shares[row]) / (shares[row + 1] - shares[row])
    value = (1 - late) * table.values[column, row] + late * table.values[column, row + 1]
    return value - (near[0] + near[1] * table.us[column]) * share


@inline_kernel
def _fraction(work: NodeStack, k: int, count: int) -> float:
    part = work.basis[k, 0] * work.weights[k] * count
    return part % 1 if count > 1 else part


@inline_kernel
def _relaxation_gaps(
    table: ControlTable, shares: Floats, work: NodeStack, box: Ints, group: int, near: Floats
) -> tuple[float, float]:
    """About how much the bound gains by fractions of a point that differ in u, and in ω."""
    total = share = lead = plain = mixed = aligned = 0.0
    for k in range(3):
        part, (column, row) = _fraction(work, k, box[COUNT]), work.picks[k, group]
        if part > 0:
            total, plain = total + part, plain + part * table.us[column]
            share, lead = share + part * shares[row], lead + part * shares[row] * table.us[column]
            mixed += part * _score(table, shares, column, shares[row], near)
    if not total:
        return 0.0, 0.0
    u = lead / share if share else plain / total
    first, last = table.width * box[LEFT], table.width * box[RIGHT] - 1
    mean = first + np.searchsorted(table.us[first:last], u)
    mean -= mean > first and u - table.us[mean - 1] < table.us[mean] - u
    for k in range(3):
        part = _fraction(work, k, box[COUNT])
        if part > 0:
            aligned += part * _score(table, shares, mean, shares[work.picks[k, group, 1]], near)
    return mixed - aligned, aligned - total * _score(table, shares, mean, share / total, near)


@inline_kernel
def _cut(work: NodeStack, group: int, side: int, width: int, count: int) -> tuple[int, int]:
    """The cell before which to cut a group's mixture, and how many whole points lie before it.

    The cell is 0 where its control points are all in one.
    """
    axis, size, edge = (0, width, 0) if side == LEFT else (1, ROWS, 1)
    least, most, before = 1 << 30, -1, 0.0
    for k in range(3):
        if work.basis[k, 0] * work.weights[k] > 0:
            index = work.picks[k, group, axis]
            least, most = min(least, index // size), max(most, (index - edge) // size)
    at = (least + most + 1) // 2 if most > least else 0
    for k in range(3):
        before += work.basis[k, 0] * work.weights[k] * (work.picks[k, group, axis] // size < at)
    return at, max(min(int(before * count), count - 1), 0)


@inline_kernel
def _furthest(work: NodeStack, group: int) -> int:
    cell = 0
    for k in range(3):
        if work.basis[k, 0] * work.weights[k] > 0:
            cell = max(cell, work.picks[k, group, 0] // OTHER)
    return cell


@leaf_kernel
def choose_split(
    controls: ControlPoints, work: NodeStack, node: Ints, near: Floats
) -> tuple[int, int, int, int]:
    """The arguments for `split`. The cell is 0 where nothing is left to part."""
    deepest, choice = -math.inf, (0, 0, 0, 0)
    for group in range(groups_of(node)):
        table = controls.first if group else controls.own
        gaps = _relaxation_gaps(table, controls.shares, work, node[group], group, near)
        by_u = _cut(work, group, LEFT, table.width, node[group, COUNT])
        by_share = _cut(work, group, BOTTOM, table.width, node[group, COUNT])
        # Within one cell of u, a narrower band is all that can part the control points.
        across = gaps[1] if by_u[0] else gaps[1] + max(gaps[0], 0.0)
        if by_u[0] and gaps[0] > deepest:
            deepest, choice = gaps[0], (group, LEFT, by_u[0], by_u[1])
        if by_share[0] and across > deepest:
            deepest, choice = across, (group, BOTTOM, by_share[0], by_share[1])
    leader, ahead = _furthest(work, 1), _furthest(work, choice[0])
    return (1, LEFT, (leader + ahead + 1) // 2, 0) if choice[0] > 1 and ahead > leader else choice
