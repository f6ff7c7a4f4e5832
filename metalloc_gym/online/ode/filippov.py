"""This module integrates Filippov sliding motion, along the discontinuities of a velocity field.

A *switch* is a surface on which the field jumps, and a *side* is a smooth region next to it. The
field is known only by its values.

Where the sides of a switch push toward each other, the velocity is the mixture of theirs that
stays on it (Filippov). Each stage looks for the shares that put the next stage on the switch,
and that search also meets every side there. This is a half-explicit Runge–Kutta method.
"""

from typing import NamedTuple

import numpy as np

from metalloc_gym.model.metrics.distance_kernels import Geometry
from metalloc_gym.online.ode.workspace import (
    MOST_SIDES,
    OVERSTATED,
    ROUGH,
    FieldWorkspace,
    add,
    allocating,
    apart,
    ask,
    copy,
    inlined,
    inner,
    price,
)
from metalloc_gym.support.array_types import Bools, Floats

# How far from the switch a stage may lie, in units of the error that is allowed.
_SLACK = 0.25
# A velocity is a new side's if it is this far from a known one, as a share of that one's jump.
_NEW = 0.4


class Slide(NamedTuple):
    """The sides of the switches along which the state slides, and their Filippov weights."""

    sides: Floats  # the velocity, by stage and side
    shares: Floats  # by stage and side
    usual: Floats  # the shares over the last step
    jumps: Floats  # from each side to the nearest other one
    met: Bools
    base: Floats
    probe: Floats


@allocating
def new_slide(size: int, table: Floats) -> Slide:
    return Slide(
        np.empty((len(table), MOST_SIDES, size)),
        np.zeros((len(table), MOST_SIDES)),
        np.zeros(MOST_SIDES),
        np.zeros(MOST_SIDES),
        np.zeros(MOST_SIDES, np.bool_),
        np.zeros(size + 2),
        np.zeros(size + 2),
    )


@inner
def add_side(work: FieldWorkspace, slide: Slide, velocity: Floats) -> None:
    now = work.now[0]
    if now.sides == MOST_SIDES:
        now.fault = ROUGH
        return
    copy(velocity[: work.field.size], slide.sides[0, now.sides])
    slide.usual[now.sides] = 1 / (now.sides + 1)
    for side in range(now.sides):
        slide.usual[side] *= now.sides / (now.sides + 1)
    now.sides += 1


@inlined
def mix(slide: Slide, stage: int, shares: Floats, count: int, out: Floats) -> None:
    out[:] = 0.0
    for side in range(count):
        add(shares[side], slide.sides[stage, side], out)


@inner
def slide_step(
    work: FieldWorkspace, slide: Slide, geometry: Geometry, table: Floats, h: float
) -> float:
    """Step to `work.trial`. Returns the error, which is infinite where a new side is in the way."""
    now, last = work.now[0], len(table) - 1
    jump = _measure_jumps(work, slide, 0)
    if h * jump > 1e14:  # the shares have too few digits for so long a step
        slide.probe[:] = np.inf
        return np.inf
    copy(work.y, work.trial)
    for stage in range(last):
        copy(work.y, slide.base)
        for earlier in range(stage):
            add(h * table[stage, earlier], work.stages[earlier], slide.base)
        lever, held = h * table[stage, stage], work.trial[now.point]
        if not _balance(work, slide, stage, lever, min(_SLACK / (lever * jump), 0.5)):
            return np.inf
        mix(slide, stage, slide.shares[stage], now.sides, work.stages[stage])
        work.trial[now.point] = held
        price(work, geometry, work.trial, work.stages[stage])
        copy(slide.base, work.trial)
        add(lever, work.stages[stage], work.trial)
    return _error(work, slide, table, h, jump)


@inner
def _measure_jumps(work: FieldWorkspace, slide: Slide, stage: int) -> float:
    """Fill `slide.jumps`, and return the largest."""
    count, sides, most = work.now[0].sides, slide.sides[stage], 1e-300
    slide.jumps[:count] = np.inf
    for side in range(count):
        for other in range(side):
            jump = apart(work.scale, sides[side], sides[other])
            slide.jumps[side] = min(slide.jumps[side], jump)
            slide.jumps[other] = min(slide.jumps[other], jump)
            most = max(most, jump)
    return most


@inner
def _balance(work: FieldWorkspace, slide: Slide, stage: int, lever: float, finest: float) -> bool:
    """Raise the share of whichever side the next stage falls on, until it alternates among all."""
    count, shares, met = work.now[0].sides, slide.shares[stage], slide.met
    copy(slide.usual[:count], shares)
    for side in range(count):
        copy(slide.sides[stage, side], slide.sides[stage + 1, side])
    met[:count] = False
    bid, tries, moved = finest, 0, False
    for _ in range(400 * count):
        side = _side_at(work, slide, stage, lever)
        if side < 0:
            return False
        met[side], tries, missing, alone = True, tries + 1, False, True
        for other in range(count):
            missing |= shares[other] > 0 and not met[other]
            alone &= shares[other] == 0 or other == side
        if alone or (not missing and bid <= finest):
            if not moved and not alone:  # the usual shares still hold, and have less noise
                copy(slide.usual[:count], shares)
            return True
        if not missing or tries >= 3 * count - 3:
            bid = min(4 * bid, 0.5) if missing else max(bid / 2, finest)
            met[:count] = False
            met[side], tries, moved = True, 1, True
        for other in range(count):
            taken = min(shares[other], bid / (count - 1))
            shares[other] -= taken
            shares[side] += taken
    slide.probe[:] = np.inf  # no new side is to blame
    return False


@inlined
def _side_at(work: FieldWorkspace, slide: Slide, stage: int, lever: float) -> int:
    """The side on which the present shares put the next stage, or −1 for a new one."""
    count, nearest, least = work.now[0].sides, 0, np.inf
    copy(slide.base, work.trial)
    for side in range(count):
        add(lever * slide.shares[stage, side], slide.sides[stage, side], work.trial)
    if not ask(work, work.trial, slide.probe):
        return -1
    for side in range(count):
        distance = apart(work.scale, slide.probe, slide.sides[stage + 1, side])
        if distance < least:
            nearest, least = side, distance
    if least > _NEW * slide.jumps[nearest]:
        return -1
    copy(slide.probe[: work.field.size], slide.sides[stage + 1, nearest])
    return nearest


@inner
def _error(work: FieldWorkspace, slide: Slide, table: Floats, h: float, jump: float) -> float:
    """The shares are noisy, so the pair's estimate is taken with them held at their mean."""
    count, last = work.now[0].sides, len(table) - 1
    mean, error, zero = slide.shares[last], slide.base, slide.probe
    mean[:count], error[:], zero[:] = 0.0, 0.0, 0.0
    for stage in range(last):
        add(table[last - 1, stage], slide.shares[stage, :count], mean)
    leaving = 0.0
    for side in range(count):
        for stage in range(last + 1):
            add(h * table[last, stage] * mean[side], slide.sides[stage, side], error)
        if slide.shares[last - 1, side] == 0:
            leaving = max(leaving, mean[side], slide.usual[side])
    smooth = apart(work.sharpness, error, zero) / OVERSTATED
    # What that misses: shares that change while the sides do, and a side that drops out.
    error[:] = 0.0
    for side in range(count):
        change = h * (slide.shares[last - 1, side] - slide.shares[0, side])
        add(change, slide.sides[last, side], error)
        add(-change, slide.sides[0, side], error)
    return max(smooth, apart(work.scale, error, zero) / 50, h * leaving * jump / (4 * count))


@inner
def meet_side(work: FieldWorkspace, slide: Slide, h: float) -> bool:
    """Take in the side that stopped a step, if the step was so short that it lies right here."""
    count, least = work.now[0].sides, np.inf
    for side in range(count):
        least = min(least, apart(work.scale, slide.probe, slide.sides[0, side]))
    if h * least > 4:
        return False
    add_side(work, slide, slide.probe)
    return True


@inner
def finish_slide_step(work: FieldWorkspace, slide: Slide, last: int, h: float) -> None:
    """Carry the sides over. One without a share goes, unless the step was too short to tell."""
    now, kept, total = work.now[0], 0, 0.0
    telling = h * _measure_jumps(work, slide, last) > 16 * now.sides
    for side in range(now.sides):
        gone = slide.shares[last - 1, side] == 0
        if not (gone and telling):
            copy(slide.sides[last, side], slide.sides[0, kept])
            slide.usual[kept] = 0.0 if gone else max(slide.shares[last, side], 1e-300)
            total += slide.usual[kept]
            kept += 1
    for side in range(kept):
        slide.usual[side] /= total
    now.sides = kept
    mix(slide, 0, slide.usual, kept, work.stages[0])
