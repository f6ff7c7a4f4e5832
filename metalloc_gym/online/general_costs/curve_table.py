"""This module lays out the piecewise linear costs of one request as arrays for the kernels."""

import math
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from metalloc_gym.model.curves import Curve
from metalloc_gym.runtime.jit import inline_kernel
from metalloc_gym.support.array_types import Floats, Ints
from metalloc_gym.support.validation import FEASIBLE

_BEYOND = 1e30  # finite, so that a slope of 0 times this is 0


class CurveTable(NamedTuple):
    """Point i has the pieces first[i] to last[i]. The last is flat at 0: constants are left out."""

    first: Ints
    last: Ints
    low: Floats  # where a piece begins. The first begins at the floor, or at −∞
    high: Floats
    top: Floats  # the cost at its beginning
    bottom: Floats  # and at its end
    slope: Floats  # ≥ 0

    @classmethod
    def of(cls, curves: tuple[Curve, ...], n: int, floor: bool) -> "CurveTable":
        first, last = np.zeros(n, np.int64), np.zeros(n, np.int64)
        rows = [(0.0, _BEYOND, 0.0, 0.0, 0.0)]  # for every point without a curve
        for curve in curves:
            first[curve.point] = len(rows)
            rows += _rows(curve)
            last[curve.point] = len(rows) - 1
        low, *others = np.array(rows).T.copy()
        low[first] = 0.0 if floor else -math.inf
        return cls(first, last, low, *others)


def _rows(curve: Curve) -> list[tuple[float, float, float, float, float]]:
    knots = [[x, cost - curve.least] for x, cost in curve.knots if x <= curve.threshold]
    # Jumps come a little early, so that rounding cannot set two that just fit against each other.
    for k in range(len(knots) - 2, -1, -1):
        if curve.knots[k][0] == curve.knots[k + 1][0]:
            knots[k + 1][0] = max(min(knots[k + 1][0], curve.knots[k][0] - FEASIBLE / 2), 0.0)
        knots[k][0] = min(knots[k][0], knots[k + 1][0])
    rows = [
        (a, b, top, bottom, (top - bottom) / (b - a))
        for (a, top), (b, bottom) in pairwise(knots)
        if a < b
    ]
    return [*rows, (knots[-1][0], _BEYOND, 0.0, 0.0, 0.0)]


@inline_kernel
def piece_at(pieces: CurveTable, point: int, x: float) -> int:
    """The piece that holds x. A knot belongs to the piece that it begins."""
    left, right = pieces.first[point], pieces.last[point]
    while left < right:
        middle = (left + right) // 2
        left, right = (left, middle) if x < pieces.high[middle] else (middle + 1, right)
    return int(left)


@inline_kernel
def cost_on(pieces: CurveTable, piece: int, x: float, gain: float) -> float:
    """The piece's line at x + gain, also where that sum would be rounded."""
    return float(pieces.bottom[piece] + pieces.slope[piece] * ((pieces.high[piece] - x) - gain))
