"""This module takes Runge–Kutta steps where a velocity field is smooth, and locates by bisection
the discontinuity (the switch) that is in a step's way.
"""

from typing import NamedTuple

import numpy as np

from metalloc_gym.model.metrics.distance_kernels import Geometry
from metalloc_gym.online.ode.filippov import Slide, add_side
from metalloc_gym.online.ode.workspace import (
    OVERSTATED,
    FieldWorkspace,
    add,
    allocating,
    apart,
    ask,
    copy,
    inner,
    price,
)
from metalloc_gym.support.array_types import Floats


class SwitchSearch(NamedTuple):
    """The scratch arrays of the bisection for a switch."""

    bend: Floats  # the acceleration at y, as far as the last step shows it
    before: Floats  # the velocities at the two ends of a bracket, and between them
    after: Floats
    between: Floats


@allocating
def new_search(size: int) -> SwitchSearch:
    rows = np.zeros((4, size + 2))
    return SwitchSearch(rows[0], rows[1], rows[2], rows[3])


@inner
def smooth_step(
    work: FieldWorkspace, geometry: Geometry, table: Floats, h: float, error: Floats
) -> float:
    """Step to `work.trial`, and return the error as a share of what is allowed."""
    last = len(table) - 1
    for stage in range(last):
        copy(work.y, work.trial)
        for earlier in range(stage + 1):
            add(h * table[stage, earlier], work.stages[earlier], work.trial)
        if not ask(work, work.trial, work.stages[stage + 1]):
            return np.inf
        price(work, geometry, work.trial, work.stages[stage + 1])
    error[:] = 0.0
    for stage in range(last + 1):
        add(h * table[last, stage], work.stages[stage], error)
    most = 0.0
    for i in range(len(error)):
        most = max(most, abs(error[i]) * work.sharpness[i])
    return most / OVERSTATED


@inner
def measure_bend(work: FieldWorkspace, search: SwitchSearch, table: Floats, h: float) -> None:
    """The acceleration at the end of the step just taken, by cubic Hermite interpolation."""
    last = len(table) - 1
    search.bend[:] = 0.0
    add(2 / h, work.stages[0], search.bend)
    add(4 / h, work.stages[last], search.bend)
    for stage in range(last):
        add(-6 / h * table[last - 1, stage], work.stages[stage], search.bend)


@inner
def _look_ahead(work: FieldWorkspace, search: SwitchSearch, time: float) -> None:
    for i in range(len(work.y)):
        work.trial[i] = work.y[i] + time * (work.stages[0, i] + time / 2 * search.bend[i])


@inner
def find_switch(work: FieldWorkspace, search: SwitchSearch, h: float) -> tuple[float, bool]:
    """Bisect for a jump in the velocity within the time h, on a parabola from y.

    Returns its time, or infinity, and whether the parabola is good enough to go there by.
    `work.trial` then lies just beyond the switch.
    """
    low, high = 0.0, h
    copy(work.stages[0], search.before)
    _look_ahead(work, search, h)
    ask(work, work.trial, search.after)
    jump = apart(work.scale, search.before, search.after)
    first, accurate = jump, True
    while (high - low) * jump > 0.125 and high - low > 1e-15 * high:
        middle = (low + high) / 2
        _look_ahead(work, search, middle)
        if not ask(work, work.trial, search.between):
            return np.inf, False
        early = apart(work.scale, search.before, search.between)
        late = apart(work.scale, search.between, search.after)
        if early > late:
            high, jump = middle, early
            copy(search.between, search.after)
        else:
            low, jump = middle, late
            copy(search.between, search.before)
            copy(work.stages[0], search.between)
            add(low, search.bend, search.between)
            accurate = low * apart(work.sharpness[:-2], search.before, search.between) < 1
        if jump < 0.3 * first:
            return np.inf, False
        if not accurate and high - low < high / 64:
            return low, False
    if high - low > h / 8:
        return np.inf, False
    _look_ahead(work, search, high)
    return (high, True) if accurate else (low, False)


@inner
def cross_switch(work: FieldWorkspace, search: SwitchSearch, slide: Slide) -> None:
    """Go on from just beyond a switch: along it, if the far side is left again at once."""
    now = work.now[0]
    copy(search.after, work.stages[0])
    copy(work.y, work.trial)
    jump = apart(work.scale, search.before, search.after)
    add(8 / jump, search.after, work.trial)
    search.bend[:] = 0.0
    if ask(work, work.trial, search.between) and (
        apart(work.scale, search.between, search.after) > jump / 4
    ):
        now.sides = 0
        add_side(work, slide, search.before)
        add_side(work, slide, search.after)
        # Until a step has found the shares, no velocity is known by which to foresee an event.
        work.stages[0, :] = 0.0
