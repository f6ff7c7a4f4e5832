"""This module finds the Lagrange multipliers λ and μ of a node's bound, by column generation.

The master problem is a simplex method of three rows, with the multipliers held in a growing box.

This is trusted code. Any λ gives a true bound, but μ must stay within `work.limits` where a point's
d has no bound, and `closes` is what decides that a node is proved.
"""

import math

from metalloc_gym.runtime.jit import inline_kernel, leaf_kernel
from metalloc_gym.support.array_types import Floats, Ints
from metalloc_gym.verification.upper.baseline.lagrangian_bound import upper_bound
from metalloc_gym.verification.upper.baseline.nodes import (
    LARGEST_PRICE,
    MOST_GROUPS,
    ControlPoints,
    NodeStack,
    copy_row,
)

_PIVOTS = 60


@inline_kernel
def _cofactor(basis: Floats, column: int, row: int) -> float:
    a, b, i, j = (column + 1) % 3, (column + 2) % 3, (row + 1) % 3, (row + 2) % 3
    return basis[a, i] * basis[b, j] - basis[a, j] * basis[b, i]


@inline_kernel
def _solve(work: NodeStack) -> tuple[float, float, float]:
    """Sets the weights, and returns the basis's value, λ and μ."""
    basis, determinant, value, lam, mu = work.basis, 0.0, 0.0, 0.0, 0.0
    for k in range(3):
        determinant += basis[k, 0] * _cofactor(basis, k, 0)
    for k in range(3):
        work.weights[k] = max(_cofactor(basis, k, 0) / determinant, 0.0)
        value += basis[k, 3] * work.weights[k]
        lam += basis[k, 3] * (_cofactor(basis, k, 1) / determinant)
        mu += basis[k, 3] * (_cofactor(basis, k, 2) / determinant)
    return value, lam, mu


@inline_kernel
def _replace(work: NodeStack, leaving: int) -> None:
    for row in range(4):
        work.basis[leaving, row] = work.basis[3, row]
    for group in range(MOST_GROUPS):
        copy_row(work.picks[3, group], work.picks[leaving, group])


@inline_kernel
def _pivot(work: NodeStack) -> bool:
    basis, determinant, least, leaving = work.basis, 0.0, math.inf, -1
    for k in range(3):
        determinant += basis[k, 0] * _cofactor(basis, k, 0)
    for k in range(3):
        step = size = 0.0
        for row in range(3):
            term = basis[3, row] * (_cofactor(basis, k, row) / determinant)
            step, size = step + term, size + abs(term)
        if step > 1e-11 * size and work.weights[k] / step < least:
            least, leaving = work.weights[k] / step, k
    if leaving >= 0:
        _replace(work, leaving)
    return leaving >= 0


@inline_kernel
def _box_column(
    work: NodeStack, near: Floats, reach: float, column: int, row: int, sign: float
) -> float:
    """Writes the column that keeps λ (row 1) or μ (row 2) within reach. Returns that limit."""
    limit = near[row - 1] - sign * reach
    if row == 2:
        limit = min(max(limit, work.limits[0]), work.limits[1])
    work.basis[column, :] = 0.0
    work.basis[column, row], work.basis[column, 3] = sign, sign * limit
    return limit


@inline_kernel
def _widen(work: NodeStack, near: Floats, reach: float) -> bool:
    """Widens the box on λ and μ to `reach`. Returns whether one of its sides was binding."""
    moved = False
    for k in range(3):
        if not work.basis[k, 0]:
            row, before = 1 if work.basis[k, 1] else 2, work.basis[k, 3]
            _box_column(work, near, reach, k, row, work.basis[k, row])
            moved |= work.weights[k] > 1e-13 and work.basis[k, 3] != before
    return moved


@inline_kernel
def _outside_box(work: NodeStack, near: Floats, reach: float, lam: float, mu: float) -> bool:
    for row, price in ((1, lam), (2, mu)):
        for sign in (1.0, -1.0):
            if sign * (_box_column(work, near, reach, 3, row, sign) - price) > 1e-9 * (
                1 + abs(price)
            ):
                return True
    return False


@leaf_kernel
def closes(
    controls: ControlPoints, work: NodeStack, node: Ints, near: Floats, target: float
) -> bool:
    """Whether the drift in `node` is proved to be at most `target`.

    If not, the basis holds a mixture above the target, and `near` its multipliers.
    """
    lam, mu, reach = near[0], near[1], 2.0
    if upper_bound(controls, work, node, lam, mu) <= target:
        return True
    _replace(work, 0)
    for row in (1, 2):
        _box_column(work, near, reach, row, row, -1.0 if work.basis[0, row] > 0 else 1.0)
    for _ in range(_PIVOTS):
        value, next_lam, next_mu = _solve(work)
        if not abs(next_lam) + abs(next_mu) < math.inf:
            break
        if not _outside_box(work, near, reach, next_lam, next_mu):
            lam, mu = next_lam, min(max(next_mu, work.limits[0]), work.limits[1])
            bound = upper_bound(controls, work, node, lam, mu)
            if bound <= target:
                return True
            if bound - value <= 0.25 * (value - target) + 1e-9:
                reach = min(16 * reach, LARGEST_PRICE)
                if _widen(work, near, reach):
                    continue
                break
        if not _pivot(work):
            break
    _solve(work)
    near[0], near[1] = lam, mu
    return False
