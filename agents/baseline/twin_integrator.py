"""This module integrates the twin's equations by the Gragg-Bulirsch-Stoer method.

That is the midpoint rule, extrapolated to a step of length 0.

An event is found by regula falsi on the length of the step that passes it.
"""

import math
from typing import NamedTuple

import numpy as np

from metalloc_gym.runtime.jit import kernel, leaf_kernel
from metalloc_gym.support.array_types import Floats

from .twin_equations import Rule, StarRegime, derivative, margins

ACCURACY = 1e-10
# A step is taken in 2, 4, … 12 parts, which makes it of order 12.
_LEVELS = 6
_MOST_STEPS = 1_000_000


class ExtrapolationTableau(NamedTuple):
    """The scratch arrays of one extrapolated step."""

    rows: Floats  # a state for each level, and four for scratch
    # The margins at both ends of a step, and within it.
    before: Floats
    after: Floats
    trial: Floats


@leaf_kernel
def _step(at: StarRegime, rule: Rule, state: Floats, length: float, rows: Floats) -> None:
    """Leaves the new state in rows[0], and one of order 10 in rows[1]."""
    first, slope, point = rows[-1], rows[-2], rows[-3]
    derivative(at, rule, state, first)
    for level in range(_LEVELS):
        # Rows hold changes of the state, because extrapolation magnifies their rounding.
        parts, change, earlier = 2 * (level + 1), rows[level], rows[-4]
        h = length / parts
        for i in range(len(state)):
            earlier[i], change[i] = 0.0, h * first[i]
        for _ in range(parts - 1):
            for i in range(len(state)):
                point[i] = state[i] + change[i]
            derivative(at, rule, point, slope)
            for i in range(len(state)):
                earlier[i], change[i] = change[i], earlier[i] + 2 * h * slope[i]
        # Neville's scheme, for an error that is a series in h².
        for row in range(level - 1, -1, -1):
            gain = 1 / (((level + 1) / (row + 1)) ** 2 - 1)
            for i in range(len(state)):
                rows[row, i] = rows[row + 1, i] + gain * (rows[row + 1, i] - rows[row, i])
    for i in range(len(state)):
        rows[0, i] += state[i]
        rows[1, i] += state[i]


@leaf_kernel
def _error(state: Floats, rows: Floats, sizes: Floats) -> float:
    """Of the last step, as a multiple of what is allowed. It is ∞ if the step overflowed."""
    squares = 0.0
    for i in range(len(state)):
        allowed = ACCURACY * (sizes[i] + max(abs(state[i]), abs(rows[0, i])))
        squares += ((rows[0, i] - rows[1, i]) / allowed) ** 2
    return math.inf if math.isnan(squares) else math.sqrt(squares)


@leaf_kernel
def _first_crossing(before: Floats, after: Floats, tilt: float) -> float:
    """The share of the way at which a straight line puts the first event, or ∞ without one."""
    share = math.inf
    for k in range(len(before)):
        if before[k] > 0 >= after[k]:
            share = min(share, before[k] / (before[k] - tilt * after[k]))
    return share


@leaf_kernel
def _step_to_event(
    at: StarRegime,
    rule: Rule,
    state: Floats,
    length: float,
    precision: float,
    work: ExtrapolationTableau,
) -> float:
    """Shorten a step that passes an event, so that it just does. Returns its length."""
    before, after, trial = work.before, work.after, work.trial
    low, high, tilt = 0.0, length, 1.0
    for attempt in range(100):
        if (1 - _first_crossing(before, after, 1.0)) * (high - low) <= precision:
            break
        share = _first_crossing(before, after, tilt) if attempt < 30 else 0.5
        length = low + max(share * (high - low), precision)
        _step(at, rule, state, length, work.rows)
        margins(at, rule, work.rows[0], trial)
        # The Illinois rule: an end that stays counts for less each time, so both ends close in.
        if _first_crossing(before, trial, 1.0) <= 1:
            high, after, trial = length, trial, after
            tilt = 2 * tilt if tilt >= 1 else 1.0
        else:
            low, before, trial = length, trial, before
            tilt = tilt / 2 if tilt <= 1 else 1.0
    if length != high:
        _step(at, rule, state, high, work.rows)
    return high


@kernel
def integrate(
    at: StarRegime, rule: Rule, state: Floats, end: float, unit: float, sizes: Floats
) -> float:
    """Advance `state` to the first event or to the time `end`. Returns the time, or NaN.

    Little changes in a `unit` of time. An error counts against its number plus that in `sizes`.
    """
    rows, count = np.empty((_LEVELS + 4, len(state))), len(at.x) + 2
    work = ExtrapolationTableau(rows, np.empty(count), np.empty(count), np.empty(count))
    time, length = 0.0, 0.25 * unit
    for _ in range(_MOST_STEPS):
        length = min(length, end - time)
        _step(at, rule, state, length, rows)
        error = _error(state, rows, sizes)
        if error <= 1:
            margins(at, rule, state, work.before)
            margins(at, rule, rows[0], work.after)
            event = _first_crossing(work.before, work.after, 1.0) <= 1
            if event:
                precision = 1e-15 * max(time + length, 1e-2 * unit)
                length = _step_to_event(at, rule, state, length, precision, work)
            for i in range(len(state)):
                state[i] = rows[0, i]
            if length == end - time:
                return end
            time += length
            if event:
                return time
        length *= min(max(0.85 * error ** (-1 / (2 * _LEVELS - 1)), 0.1), 4.0)
    return math.nan
