"""This module integrates the algorithms of §3 and §4 by a Taylor series method with events.

They keep a baseline b = x + ρ beside the allocation x.

With α = s − x_r, S = Σρ and g_i = (ρ_i + δS)/w_i, both have the form

    x_i′ = F·(1[i = r] − g_i/G)        F = (pull_gap·α + pull_rho·ρ_r)/w_r,   G = Σ g_i
    b_r′ = α/w_r                                  while ρ_r < switch·α
    b_r′ = −(fall_gap·α + fall_rho·ρ_r)/w_r       while ρ_r > switch·α

Where both rules push toward the switch, the state slides along it. An empty point is left out
of G, and its baseline falls at empty_fall·F·g_i/G until it is 0.

Between events the equations are rational, so each step expands them in a Taylor series and
finds the events as roots of those polynomials.
"""

import math
from typing import NamedTuple

import numpy as np

from metalloc_gym.online.compiled.algorithm import KernelCall
from metalloc_gym.runtime.jit import inline_kernel, kernel, leaf_kernel
from metalloc_gym.support.array_types import Floats
from metalloc_gym.support.validation import SPECK

from .kernel_workspace import (
    EVENT,
    GAP,
    INFLOW,
    NEARLY_ALL,
    SCALE,
    SERVED,
    SPEED,
    TOTAL,
    BaselineLaw as BaselineLaw,
    SeriesWorkspace,
)
from .power_series import product, rise, time_to_rise
from .weight_classes import (
    LEAST_POINTS,
    Pools,
    advance_pools,
    pools_of,
    settle_pools,
    sort_pools,
    until_pool_empties,
)

ORDER = 12
TOLERANCE = 2e-8
# The last share of a gap closes in one straight step, because it may never close by itself.
REMAINDER = 1e-10
# Sliding begins and ends this far apart, so that rounding cannot flip between the two for ever.
HYSTERESIS = 1e-9
RISING, FALLING, SLIDING = 0, 1, 2


class Expansion(NamedTuple):
    """The order and the range of one Taylor step."""

    order: int
    unit: float  # the series' unit of time
    reach: float  # how many units they are good for


def run_baseline_flow(law: BaselineLaw, weights: Floats, job: KernelCall) -> None:
    _start(law, weights, pools_of(weights) if len(weights) >= LEAST_POINTS else None, job)


@kernel
def _start(law: BaselineLaw, weights: Floats, pools: Pools | None, job: KernelCall) -> None:
    # An error in the mass is paid for at the heaviest weight, so a wide spread needs more care.
    tolerance = TOLERANCE / min(max(weights.max() / weights.min() / 10, 1.0), 100.0)
    counts = weights  # never read without pools
    if pools is not None:
        weights = np.empty(1 + 4 * len(pools.weights))
        counts = np.ones(len(weights))
    n = len(weights)
    rho, series = np.empty((n, ORDER + 1)), np.empty((7, ORDER + 1))
    _run(law, SeriesWorkspace(tolerance, weights, counts, np.empty(n), rho, series), pools, job)


@inline_kernel
def _sort_points(law: BaselineLaw, work: SeriesWorkspace, x: Floats, rho: Floats, r: int) -> float:
    """Set who gives and whose baseline falls. Returns Σ 1/w_i over the givers."""
    conductance = 0.0
    for i in range(len(x)):
        work.rho[i, 0] = rho[i]
        if i == r:
            work.growth[i] = 0.0
        elif x[i] > 0 or not law.floor:
            work.growth[i] = 1 / work.weights[i]
            conductance += work.growth[i]
        else:
            work.growth[i] = -law.empty_fall / work.weights[i] if rho[i] > 0 else 0.0
    return conductance


@inline_kernel
def _count(work: SeriesWorkspace, pools: Pools | None, row: int) -> float:
    """Without pools this is a constant, which the compiler drops."""
    return 1.0 if pools is None else work.counts[row]


@inline_kernel
def _start_series(
    law: BaselineLaw,
    work: SeriesWorkspace,
    pools: Pools | None,
    r: int,
    gap: float,
    conductance: float,
) -> None:
    scale = others = 0.0
    for i in range(len(work.growth)):
        scale += _count(work, pools, i) * work.rho[i, 0]
        others += _count(work, pools, i) * max(work.growth[i], 0.0) * work.rho[i, 0]
    others += law.delta * scale * conductance
    total = others + (work.rho[r, 0] + law.delta * scale) / work.weights[r]
    speed = (law.pull_gap * gap + law.pull_rho * work.rho[r, 0]) / work.weights[r] / total
    series = work.series
    series[GAP, 0], series[SCALE, 0], series[TOTAL, 0] = gap, scale, total
    series[SPEED, 0], series[INFLOW, 0] = speed, speed * others


@inline_kernel
def _fall(law: BaselineLaw, work: SeriesWorkspace, r: int, k: int) -> float:
    """Coefficient k of the rate at which b_r falls above the switch."""
    return (law.fall_gap * work.series[GAP, k] + law.fall_rho * work.rho[r, k]) / work.weights[r]


@inline_kernel
def _mode(law: BaselineLaw, work: SeriesWorkspace, r: int) -> int:
    gap = work.series[GAP, 0]
    above = work.rho[r, 0] - law.switch * gap
    if above < -1e-13 * gap:
        return RISING
    leaving = (law.switch - 1) * work.series[INFLOW, 0] > (1 + HYSTERESIS) * _fall(law, work, r, 0)
    return FALLING if above > 1e-13 * gap or leaving else SLIDING


@inline_kernel
def _time_unit(law: BaselineLaw, work: SeriesWorkspace, r: int) -> float:
    """A time in which nothing changes much, so that no coefficient overflows."""
    series, fastest = work.series, 0.0
    for growth in work.growth:
        fastest = max(fastest, abs(growth))
    pull = law.pull_gap + law.pull_rho + 1
    push = pull * (series[GAP, 0] + work.rho[r, 0]) / work.weights[r]
    return 1 / (series[SPEED, 0] * fastest + (pull + push / series[TOTAL, 0]) / work.weights[r])


@inline_kernel
def _next_order(
    law: BaselineLaw,
    work: SeriesWorkspace,
    pools: Pools | None,
    r: int,
    mode: int,
    conductance: float,
    unit: float,
    k: int,
) -> None:
    """Coefficient k + 1 of every series, from those up to k."""
    series, rho, step = work.series, work.rho, unit / (k + 1)
    spread = product(series[SPEED], series[SCALE], k)
    inflow = others = scale = 0.0
    for i in range(len(work.growth)):
        growth = work.growth[i]
        if growth != 0:
            rate = law.delta * spread + product(series[SPEED], rho[i], k)
            rho[i, k + 1] = growth * rate * step
            scale += _count(work, pools, i) * rho[i, k + 1]
            if growth > 0:
                inflow += _count(work, pools, i) * growth * rate
                others += _count(work, pools, i) * growth * rho[i, k + 1]
    if mode == RISING:
        baseline = series[GAP, k] / work.weights[r]
    else:
        baseline = -_fall(law, work, r, k) if mode == FALLING else (1 - law.switch) * inflow
    series[INFLOW, k] = inflow
    series[GAP, k + 1] = -inflow * step
    rho[r, k + 1] = (baseline - inflow) * step
    scale += rho[r, k + 1]
    series[SCALE, k + 1] = scale
    own = (rho[r, k + 1] + law.delta * scale) / work.weights[r]
    series[TOTAL, k + 1] = others + law.delta * scale * conductance + own
    speed = (law.pull_gap * series[GAP, k + 1] + law.pull_rho * rho[r, k + 1]) / work.weights[r]
    speed -= product(series[SPEED], series[TOTAL, 1:], k)
    series[SPEED, k + 1] = speed / series[TOTAL, 0]


@inline_kernel
def _relative_size(
    law: BaselineLaw, work: SeriesWorkspace, r: int, gap_scale: float, k: int
) -> float:
    """The largest coefficient k, each against the quantity that it changes."""
    size = abs(work.series[GAP, k]) / gap_scale
    base = law.delta * work.series[SCALE, 0]
    for i in range(len(work.growth)):
        if work.growth[i] != 0 or i == r:
            size = max(size, abs(work.rho[i, k]) / (work.rho[i, 0] + base))
    return max(size, 1e-280)


@inline_kernel
def _expand(
    law: BaselineLaw,
    work: SeriesWorkspace,
    pools: Pools | None,
    r: int,
    mode: int,
    conductance: float,
    gap_scale: float,
) -> Expansion:
    unit = _time_unit(law, work, r)
    for k in range(ORDER):
        _next_order(law, work, pools, r, mode, conductance, unit, k)
    reach = math.inf
    for k in (ORDER - 1, ORDER):
        reach = min(reach, (work.tolerance / _relative_size(law, work, r, gap_scale, k)) ** (1 / k))
    return Expansion(ORDER, unit, reach)


@inline_kernel
def _until_switch(
    law: BaselineLaw, work: SeriesWorkspace, r: int, mode: int, order: int, end: float
) -> float:
    """When the rule for b_r changes, if that is before `end`."""
    series, event = work.series, work.series[EVENT]
    if mode != RISING and law.switch != 1:
        # The falling rule turns away from the switch. That ends a slide, and hides no crossing.
        for k in range(order):
            fall = (1 + 2 * HYSTERESIS) * _fall(law, work, r, k)
            event[k] = (law.switch - 1) * series[INFLOW, k] - fall
        if event[0] < 0.5 * HYSTERESIS * -_fall(law, work, r, 0):
            end = time_to_rise(event, order - 1, -event[0], end)
    if mode == SLIDING:
        return end
    for k in range(order + 1):
        event[k] = work.rho[r, k] - law.switch * series[GAP, k]
    amount = -event[0] if mode == RISING else min(-event[0], -1e-14 * series[GAP, 0])
    return time_to_rise(event, order, amount, end)


@inline_kernel
def _until_empty(work: SeriesWorkspace, x: Floats, order: int, end: float) -> float:
    """When a giver's mass or an empty point's baseline reaches 0, if that is before `end`."""
    for i in range(len(x)):
        if work.growth[i] != 0:
            amount = x[i] if work.growth[i] > 0 else -work.rho[i, 0]
            end = time_to_rise(work.rho[i], order, amount, end)
    return end


@inline_kernel
def _advance(
    law: BaselineLaw,
    work: SeriesWorkspace,
    pools: Pools | None,
    x: Floats,
    rho: Floats,
    r: int,
    order: int,
    t: float,
) -> tuple[float, float]:
    """Move all points but x_r to time t. Returns the mass that left, and what that cost."""
    rho[r] = max(rho[r] + rise(work.rho[r if pools is None else 0], order, t), 0.0)
    if pools is not None:
        return advance_pools(law, work, pools, x, rho, order, t)
    moved = movement = 0.0
    for i in range(len(x)):
        if work.growth[i] == 0:
            continue
        change = rise(work.rho[i], order, t)
        if work.growth[i] < 0:
            rho[i] = rho[i] + change if -change < rho[i] * NEARLY_ALL else 0.0
            continue
        if law.floor and change >= x[i] * NEARLY_ALL:
            change = x[i]
        x[i] -= change
        rho[i] += change
        moved += change
        movement += change * (work.weights[i] + work.weights[r])
    return moved, movement


@inline_kernel
def _close_remainder(
    law: BaselineLaw,
    work: SeriesWorkspace,
    pools: Pools | None,
    x: Floats,
    rho: Floats,
    r: int,
    remainder: float,
) -> float:
    """Move the last of a gap by the present shares. Returns what that cost."""
    base = law.delta * work.series[SCALE, 0]
    shares = 0.0
    for i in range(len(work.growth)):
        work.growth[i] = max(work.growth[i], 0.0)
        work.rho[i, 1] = work.growth[i] * (work.rho[i, 0] + base)
        shares += _count(work, pools, i) * work.rho[i, 1]
    work.rho[r if pools is None else 0, 1] = -2 * shares
    movement = _advance(law, work, pools, x, rho, r, 1, remainder / shares)[1]
    if rho[r] < 1e-9 * remainder:  # rounding, which at a small ε would outweigh δS
        rho[r] = 0.0
    return movement


@inline_kernel
def _serve(
    law: BaselineLaw, work: SeriesWorkspace, pools: Pools | None, job: KernelCall, k: int
) -> None:
    x, rho, paid = job.x[job.games[k]], job.rho[job.games[k]], job.paid[k]
    r, stop, left = job.requests.points[k], job.requests.stops[k], job.requests.durations[k]
    span = stop - x[r]
    if span <= 0 or left <= 0:
        return
    if span < SPECK:
        x[r] = stop
        return
    margin, short = job.requests.thresholds[k] - stop, span  # α = short + margin
    row = r if pools is None else 0
    for _ in range(100_000 + 100 * len(x)):
        if pools is None:
            conductance = _sort_points(law, work, x, rho, r)
        else:
            conductance = sort_pools(law, work, pools, x, rho, r)
        if conductance == 0:
            break
        _start_series(law, work, pools, row, short + margin, conductance)
        if short <= REMAINDER * span:
            paid[1] += _close_remainder(law, work, pools, x, rho, r, short)
            break
        if left <= 0:
            x[r] += span - short
            return
        mode = _mode(law, work, row)
        order, unit, reach = _expand(law, work, pools, row, mode, conductance, short + 0.03 * span)
        t = min(reach, left / unit)
        t = time_to_rise(work.series[GAP], order, 0.5 * REMAINDER * span - short, t)
        t = _until_switch(law, work, row, mode, order, t)
        if law.floor:
            if pools is None:
                t = _until_empty(work, x, order, t)
            else:
                t = until_pool_empties(work, pools, x, rho, order, t)
        for j in range(order):
            work.series[SERVED, j + 1] = work.series[GAP, j] / (j + 1)
        moved, movement = _advance(law, work, pools, x, rho, r, order, t)
        short -= moved
        if mode == SLIDING:
            rho[r] = law.switch * max(short + margin, 0.0)
        paid[0] += unit * rise(work.series[SERVED], order, t)
        paid[1] += movement
        paid[2] += unit * t
        left = 0.0 if t >= left / unit else left - unit * t
    else:
        paid[0] = math.nan
    x[r] = stop


@leaf_kernel
def _run(law: BaselineLaw, work: SeriesWorkspace, pools: Pools | None, job: KernelCall) -> None:
    for k, game in enumerate(job.games):
        _serve(law, work, pools, job, k)
        if pools is not None:
            settle_pools(work, pools, job.rho[game])
        for i in range(job.path.shape[1]):
            job.path[k, i] = job.x[game, i]
