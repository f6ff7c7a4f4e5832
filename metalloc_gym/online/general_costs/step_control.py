"""This module chooses the step sizes of the implicit Euler kernels, by step doubling and Richardson
extrapolation. Those kernels serve costs at several points.

An implicit step lands exactly on a jump, a kink or the floor, slides along it, and may be as long
as the state is steady. Each is taken whole and in two halves. Their difference sets the length,
and extrapolating it away gives second order.
"""

import math
from typing import NamedTuple

import numpy as np

from metalloc_gym.online.allocation_path import MET
from metalloc_gym.online.general_costs.curve_table import CurveTable, piece_at
from metalloc_gym.runtime.jit import leaf_kernel
from metalloc_gym.support.array_types import Floats

# A step's bend, its deviation from a straight line, may be OF_ALL times all change so far. Away
# from knots, where extrapolation removes most of it, it may also be OF_STEP times its own change.
OF_ALL, OF_STEP = 1e-7, 1e-3
ROUNDING = 4e-15
# The rows of ImplicitCall.states. PACE is the velocity at NOW. A trial is (from, to, share).
NOW, WHOLE, MIDDLE, END, PACE = 0, 1, 2, 3, 4
TRIALS = ((NOW, WHOLE, 1.0), (NOW, MIDDLE, 0.5), (MIDDLE, END, 0.5))
# The entries of ImplicitCall.clock. SLACK multiplies OF_ALL. The last three count within one call.
STEP, LEFT, TRAVELLED, SERVED, SLACK, ROWS, TRIES, ELAPSED = 0, 1, 2, 3, 4, 5, 6, 7


class ImplicitCall(NamedTuple):
    """One request in progress. A kernel returns when `path` is full, and may be called again."""

    pieces: CurveTable
    states: Floats  # each row is x, ρ and the service since NOW. A failed trial has NaN service
    clock: Floats
    path: Floats  # x after each step
    times: Floats

    @classmethod
    def of(cls, pieces: CurveTable, x: Floats, rho: Floats, duration: float) -> "ImplicitCall":
        states = np.tile(np.concatenate([x, rho, [0.0]]), (5, 1))
        states[PACE] = 0.0
        clock = np.array([duration, duration, 0, 0, 1, 0, 0, 0], float)
        rows = min(max((1 << 17) // len(x), 16), 4096)
        return cls(pieces, states, clock, np.empty((rows, len(x))), np.empty(rows))


@leaf_kernel
def unmet(call: ImplicitCall) -> bool:
    """Whether time is left, and some point still lacks mass."""
    pieces, lacking = call.pieces, False
    for i in range(len(pieces.last)):
        if pieces.last[i] > pieces.first[i]:
            lacking |= pieces.low[pieces.last[i]] - call.states[NOW, i] > MET
    return lacking and call.clock[LEFT] > 0


@leaf_kernel
def running(call: ImplicitCall) -> bool:
    rows = len(call.times)
    return call.clock[ROWS] < rows and call.clock[TRIES] < 8 * rows and unmet(call)


@leaf_kernel
def _correction(states: Floats, j: int) -> float:
    return float(states[END, j] - states[WHOLE, j])


@leaf_kernel
def _bend(call: ImplicitCall, j: int) -> float:
    """All trials may agree on an event in the first half. The change of pace shows it."""
    states = call.states
    first, second = states[MIDDLE, j] - states[NOW, j], states[END, j] - states[MIDDLE, j]
    expected = states[PACE, j] * call.clock[STEP] / 2
    return float(max(abs(_correction(states, j)), abs(second - first), abs(first - expected)))


@leaf_kernel
def _meets_a_knot(call: ImplicitCall) -> bool:
    for i in range(call.path.shape[1]):
        now, end = call.states[NOW, i], call.states[END, i]
        piece = piece_at(call.pieces, i, min(now, end))
        if now != end and not (
            call.pieces.low[piece] < min(now, end) and max(now, end) < call.pieces.high[piece]
        ):
            return True
    return False


@leaf_kernel
def _error(call: ImplicitCall, least_rho: float) -> tuple[float, float]:
    """The error as a share of what is allowed, and the largest change in x."""
    states, n, service = call.states, call.path.shape[1], call.states.shape[1] - 1
    if not math.isfinite(states[WHOLE, service] + states[END, service]):
        return math.inf, 0.0
    of_all = OF_ALL * call.clock[SLACK]
    share, bend, moved = of_all if _meets_a_knot(call) else OF_STEP, 0.0, 0.0
    for i in range(n):
        bend, moved = max(bend, _bend(call, i)), max(moved, abs(states[END, i] - states[NOW, i]))
    error = bend / (share * moved + of_all * call.clock[TRAVELLED] + ROUNDING)
    for j in range(n, service):
        allowed = share * abs(states[END, j] - states[NOW, j]) + ROUNDING
        error = max(error, _bend(call, j) / (allowed + of_all * (states[NOW, j] + least_rho)))
    allowed = share * states[END, service] + of_all * call.clock[SERVED] + 1e-300
    return max(error, abs(_correction(states, service)) / allowed), moved


@leaf_kernel
def _may_extrapolate(call: ImplicitCall) -> bool:
    """Not past a knot, off one, or below 0."""
    pieces, states, n = call.pieces, call.states, call.path.shape[1]
    for j in range(states.shape[1]):
        end, change = states[END, j], _correction(states, j)
        low, high = 0.0, math.inf
        if j < n:
            piece = piece_at(pieces, j, end)
            low, high = pieces.low[piece], pieces.high[piece]
        if change and (end == low or not low <= end + change <= high):
            return False
    return True


@leaf_kernel
def _restore_mass(call: ImplicitCall) -> None:
    """Rounding must not add up, or knots that just fit together would cease to."""
    pieces, x = call.pieces, call.states[NOW, : call.path.shape[1]]
    lost, fastest, most = 1 - x.sum(), 0, 0.0
    for i in range(len(x)):
        piece, pace = piece_at(pieces, i, x[i]), abs(call.states[PACE, i])
        if pace > most and pieces.low[piece] + abs(lost) < x[i] < pieces.high[piece] - abs(lost):
            fastest, most = i, pace
    if most > 0:
        x[fastest] += lost


@leaf_kernel
def conclude(call: ImplicitCall, least_rho: float) -> None:
    """Accept or refuse the trials, and choose the next step. A ρ below `least_rho` matters less."""
    states, clock = call.states, call.clock
    error, moved = _error(call, least_rho)
    clock[TRIES] += 1
    if not error <= 1:
        clock[STEP] *= max(0.7 / error, 0.1)
        return
    extrapolate, row = _may_extrapolate(call), int(clock[ROWS])
    for j in range(states.shape[1]):
        states[PACE, j] = (states[END, j] - states[MIDDLE, j]) / clock[STEP] * 2
        states[NOW, j] = states[END, j] + (_correction(states, j) if extrapolate else 0.0)
    _restore_mass(call)
    for i in range(call.path.shape[1]):
        call.path[row, i] = states[NOW, i]
    clock[SERVED] += states[NOW, -1]
    states[NOW, -1] = 0.0
    clock[TRAVELLED] += moved
    clock[ROWS] += 1
    clock[ELAPSED] += clock[STEP]
    clock[LEFT] -= clock[STEP]
    call.times[row] = clock[ELAPSED]
    clock[STEP] = min(clock[STEP] * min(math.sqrt(0.7 / error), 3.0), clock[LEFT])
