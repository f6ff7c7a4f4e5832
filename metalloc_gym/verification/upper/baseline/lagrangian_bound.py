"""This module bounds the drift in a node of the branch and bound, by Lagrangian relaxation.

The proof rests on this bound. As Σω = 1 and Σd = 0, the drift in a node is at most

    λ + Σ over the groups of count·max over the box's control points of (value − λ·ω − μ·d)

for any λ and μ. Every sum is rounded up.
"""

import math

import numpy as np

from metalloc_gym.runtime.jit import inline_kernel, leaf_kernel
from metalloc_gym.support.array_types import Floats, Ints
from metalloc_gym.verification.upper.baseline.nodes import (
    ACCURACY,
    BOTTOM,
    COUNT,
    LEFT,
    MOST_GROUPS,
    OTHER,
    OWN,
    RIGHT,
    ROWS,
    TOP,
    ControlPoints,
    ControlTable,
    NodeStack,
    groups_of,
)


@inline_kernel
def _slope(u: float, lam: float, mu: float) -> float:
    return ACCURACY * (abs(lam) + abs(mu) * (1 + abs(u))) - lam - mu * u


@inline_kernel
def _best_row(
    table: ControlTable, shares: Floats, column: int, box: Ints, slope: float, best: float
) -> tuple[float, int]:
    """The row is −1 if none beats `best`. That is usual, and counting is quick on vectors."""
    values, at, better = table.values, np.int64(-1), 0
    rows = range(np.uint64(ROWS * box[BOTTOM]), np.uint64(ROWS * box[TOP] + 1))
    for row in rows:
        better += values[np.uint64(column), row] + slope * shares[row] > best
    if better:
        for row in rows:
            score = values[np.uint64(column), row] + slope * shares[row]
            if score > best:
                best, at = score, np.int64(row)
    return best, int(at)


@leaf_kernel
def _others(
    table: ControlTable, shares: Floats, node: Ints, lam: float, mu: float, picks: Ints
) -> tuple[float, float, float, float]:
    """The bound on all groups but the first, and the sums of value, ω and d that attain it."""
    bound = value = share = lead = 0.0
    for group in range(1, groups_of(node)):
        box, count, best = node[group], node[group, COUNT], -math.inf
        first, last = OTHER * box[LEFT], OTHER * box[RIGHT]
        # A sparse pass first, so that few columns of the full one beat the best so far.
        for stride in (16, 1):
            for column in range(first, last, stride):
                slope = _slope(table.us[column], lam, mu)
                best, row = _best_row(table, shares, column, box, slope, best)
                if row >= 0:
                    picks[group, 0], picks[group, 1] = column, row
        column, row = picks[group, 0], picks[group, 1]
        bound += count * (best + ACCURACY * abs(best))
        value += count * table.values[column, row]
        share += count * shares[row]
        lead += count * shares[row] * table.us[column]
    return bound, value, share, lead


@leaf_kernel
def upper_bound(
    controls: ControlPoints, work: NodeStack, node: Ints, lam: float, mu: float
) -> float:
    """The bound at λ and μ. The control points that attain it become the entering column."""
    own, shares, picks, mixes = controls.own, controls.shares, work.picks, controls.mixes
    first = second = _others(controls.first, shares, node, lam, mu, picks[3])
    span, tilt = mixes[-1] - mixes[0], 0.0
    if len(mixes) > 1:
        second = _others(controls.second, shares, node, lam, mu, picks[4])
        tilt = (second[0] - first[0]) / span if abs(span) > 1e-9 else 0.0
    # The others' bound is convex in the mix, so less any tilt it is largest at an end.
    level = max(first[0] - tilt * mixes[0], second[0] - tilt * mixes[-1])
    best, column, row = -math.inf, 0, 0
    for each in range(OWN * node[0, LEFT], OWN * node[0, RIGHT]):
        slope, lift = _slope(own.us[each], lam, mu), tilt * controls.own_mixes[each]
        score, at = _best_row(own, shares, each, node[0], slope, best - lift)
        if at >= 0:
            best, column, row = max(best, score + lift), each, at
    late = (controls.own_mixes[column] - mixes[0]) / span if tilt else 1.0 * (second[0] > first[0])
    for group in range(MOST_GROUPS if late > 0.5 else 0):
        picks[3, group, 0], picks[3, group, 1] = picks[4, group, 0], picks[4, group, 1]
    picks[3, 0, 0], picks[3, 0, 1] = column, row
    entering = work.basis[3]
    entering[0] = 1.0
    entering[1] = shares[row] + (1 - late) * first[2] + late * second[2] - 1
    entering[2] = shares[row] * own.us[column] + (1 - late) * first[3] + late * second[3]
    entering[3] = own.values[column, row] + (1 - late) * first[1] + late * second[1]
    # A control point far out must lose its tie by more than the allowance for rounding.
    entering[3] += 8 * ACCURACY * abs(entering[3])
    size = (
        abs(lam)
        + abs(best)
        + abs(level)
        + abs(tilt) * (1 + abs(mixes[0]) + abs(mixes[-1]))
        + abs(mu) * 1e-30
        + 1e-30
    )
    return lam + best + level + ACCURACY * size
