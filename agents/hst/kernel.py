"""This module serves requests for `hst`, by the Dormand-Prince Runge–Kutta pair of order 5.

Each entry of the state has a *room*: how far it may move before the equations change. An event
is an entry that has used up its room. It is located on the step's interpolant (dense output).
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.integrate import RK45

from metalloc_gym.model.metrics.distance_kernels import Geometry, fill_distances
from metalloc_gym.online.compiled.algorithm import KernelCall
from metalloc_gym.runtime.jit import inline_kernel, kernel, leaf_kernel
from metalloc_gym.support.array_types import Floats
from metalloc_gym.support.validation import SPECK

from .field import (
    FALLING,
    GAP,
    LEAD,
    RESTING,
    RISING,
    SERVICE,
    TIME,
    HstLaw,
    HstVoltages,
    KernelTree,
    derive,
)

# Time is singular where a gap closes, so a request that may run out of it needs more care.
TOLERANCE, TIMED_TOLERANCE = 2e-7, 1e-8
# The last share of a gap closes in one straight step, because time never gets there.
REMAINDER = 1e-10
MOST_STEPS = 200_000
# A request whose duration is this many times its point's edge length is first tried as endless.
AMPLE = 30.0
_STAGES = np.vstack([np.pad(RK45.A, ((0, 0), (0, 1))), RK45.B])
_ERROR, _INTERPOLANT = RK45.E, RK45.P


class HstWorkspace(NamedTuple):
    """The state of one request, and the scratch arrays of a Runge–Kutta step."""

    x: Floats
    state: Floats
    trial: Floats
    change: Floats  # in the step
    room: Floats  # how far each entry may move before its event
    slopes: Floats  # a row a stage
    weights: Floats  # of the stages


@kernel
def run_hst(law: HstLaw, tree: KernelTree, metric: Geometry, job: KernelCall) -> None:
    n, size = job.x.shape[1], len(tree.parents) + 1
    a, b = np.zeros((7, size)), np.zeros((4, size + 3))
    net = HstVoltages(
        np.zeros(n), np.zeros(size, np.bool_), a[0], a[1], a[2], a[3], a[4], a[5], a[6]
    )
    work = HstWorkspace(np.zeros(n), b[0], b[1], b[2], b[3], np.zeros((7, size + 3)), np.zeros(7))
    distances, by_vertex = np.empty(n), np.empty(size)
    for k, game in enumerate(job.games):
        x, r = job.x[game], job.requests.points[k]
        if 0 < job.requests.stops[k] - x[r] < SPECK and job.requests.durations[k] > 0:
            x[r] = job.requests.stops[k]
        elif x[r] < job.requests.stops[k] and job.requests.durations[k] > 0:
            fill_distances(metric, r, by_vertex, distances)
            _serve(law, tree, net, work, job, k, distances)
        for i in range(job.path.shape[1]):
            job.path[k, i] = x[i]


@inline_kernel
def _mix(work: HstWorkspace, stages: int, length: float, out: Floats) -> None:
    for j in range(len(out)):
        out[j] = 0.0
    for stage in range(stages):
        weight = length * work.weights[stage]
        for j in range(len(out)):
            out[j] += weight * work.slopes[stage, j]


@leaf_kernel
def _step(
    law: HstLaw, tree: KernelTree, net: HstVoltages, work: HstWorkspace, r: int, rule: int, h: float
) -> None:
    """Leaves the step's `change`, and in `trial` an estimate of its error."""
    for stage in range(1, 7):
        for earlier in range(stage):
            work.weights[earlier] = _STAGES[stage, earlier]
        _mix(work, stage, h, work.change)
        for j in range(len(work.state)):
            work.trial[j] = work.state[j] + work.change[j]
        derive(law, tree, net, r, rule, work.trial, work.slopes[stage])
    for stage in range(7):
        work.weights[stage] = _ERROR[stage]
    _mix(work, 7, h, work.trial)


@inline_kernel
def _error(
    tree: KernelTree, net: HstVoltages, work: HstWorkspace, span: float, timed: bool
) -> float:
    """As a multiple of what is allowed. Time matters less as the gap, and so the speed, shrinks."""
    state, change, error = work.state, work.change, work.trial
    worst = abs(error[SERVICE]) / (state[SERVICE] + abs(change[SERVICE]))
    if timed:
        worst += abs(error[TIME] / change[TIME]) * min(state[GAP] / span, 1.0)
    for u in range(len(tree.parents)):
        size = min(state[u] + abs(net.margin[tree.parents[u]]), span)
        worst = max(worst, abs(error[u]) / (size + abs(change[u])))
    worst += abs(error[GAP]) / span
    return math.inf if math.isnan(worst) else worst / (TIMED_TOLERANCE if timed else TOLERANCE)


@leaf_kernel
def _share_to_event(work: HstWorkspace, j: int, h: float) -> float:
    """The share of the step in which entry j, which moves one way, uses up its room."""
    a = b = c = d = 0.0
    for stage in range(7):
        slope, row = math.copysign(h, work.change[j]) * work.slopes[stage, j], _INTERPOLANT[stage]
        a, b, c, d = a + slope * row[0], b + slope * row[1], c + slope * row[2], d + slope * row[3]
    low, high, t = 0.0, 1.0, work.room[j] / abs(work.change[j])
    for _ in range(60):
        over = t * (a + t * (b + t * (c + t * d))) - work.room[j]
        if abs(over) <= 1e-15 * work.room[j]:
            break
        low, high = (t, high) if over < 0 else (low, t)
        t -= over / (a + t * (2 * b + t * (3 * c + t * 4 * d)))
        t = t if low < t < high else (low + high) / 2
    return t


@inline_kernel
def _cut_at_event(work: HstWorkspace, h: float) -> bool:
    t, reached = 1.0, False
    for j in range(len(work.state)):
        if abs(work.change[j]) >= work.room[j]:
            t, reached = min(t, _share_to_event(work, j, h)), True
    if reached:
        for stage in range(7):
            row = _INTERPOLANT[stage]
            work.weights[stage] = t * (row[0] + t * (row[1] + t * (row[2] + t * row[3])))
        _mix(work, 7, h, work.change)
    return reached


@inline_kernel
def _set_rooms(
    law: HstLaw, net: HstVoltages, work: HstWorkspace, r: int, last: float, left: float
) -> int:
    """Also sets who gives. Returns the rule for b_r, or −1 if nobody has anything left to give."""
    state, givers = work.state, 0
    work.room[:] = math.inf
    for i in range(len(work.x)):
        net.giving[i] = 0.0
        if i != r and work.x[i] > 0:
            net.giving[i], work.room[i], givers = 1.0, work.x[i], givers + 1
        elif i != r and state[i] > 0:
            net.giving[i], work.room[i] = -law.empty_fall, state[i]
    work.room[GAP], work.room[TIME] = state[GAP] - last, left - state[TIME]
    if abs(state[LEAD]) <= 1e-13 * state[GAP]:
        state[r], state[LEAD] = state[GAP], 0.0
        return RESTING if givers else -1
    work.room[LEAD] = abs(state[LEAD])
    return -1 if not givers else RISING if state[LEAD] < 0 else FALLING


@leaf_kernel
def _advance(net: HstVoltages, work: HstWorkspace) -> None:
    """Add `change` to the state. An entry that has all but used up its room does so exactly."""
    for j in range(len(work.state)):
        if abs(work.change[j]) >= work.room[j] * (1 - 1e-12):
            work.change[j] = math.copysign(work.room[j], work.change[j])
        work.state[j] += work.change[j]
    for i in range(len(work.x)):
        if net.giving[i] > 0:
            work.x[i] -= work.change[i]


@leaf_kernel
def _flow(
    law: HstLaw,
    tree: KernelTree,
    net: HstVoltages,
    work: HstWorkspace,
    r: int,
    beyond: float,
    left: float,
    timed: bool,
) -> bool:
    """Run until α is `beyond`, or for the time `left`. Returns whether it got there.

    Unless it is `timed`, the time is only an upper estimate, and the state is lost if that is up.
    """
    state, span = work.state, work.state[GAP] - beyond
    last, h, anew, rule = beyond + REMAINDER * span * timed, math.inf, True, RESTING
    for _ in range(MOST_STEPS + 10 * len(state)):
        rule = _set_rooms(law, net, work, r, last, left if timed else math.inf)
        if rule < 0 or work.room[GAP] <= 1e-15 * state[GAP] + 1e-14 * span:
            break
        if state[TIME] >= left * (1 - 1e-15):
            return False
        if anew:
            derive(law, tree, net, r, rule, state, work.slopes[0])
        for j in range(len(state)):
            if work.room[j] < math.inf and work.slopes[0, j]:
                h = min(h, 1.15 * work.room[j] / abs(work.slopes[0, j]))
        _step(law, tree, net, work, r, rule, h)
        error, anew = _error(tree, net, work, span, timed), False
        if error <= 1:
            if not timed:
                work.change[TIME] = 0.0
            anew = _cut_at_event(work, h)
            if not timed:
                end = max(state[GAP] + work.change[GAP], state[GAP] / 40)
                work.change[TIME] = work.change[SERVICE] / end
            _advance(net, work)
            for j in range(len(state)):
                work.slopes[0, j] = work.slopes[6, j]
        h *= min(max(0.85 * error**-0.2, 0.1), 5.0)
    else:
        state[SERVICE] = math.nan
    if timed and rule >= 0:
        derive(law, tree, net, r, rule, state, work.slopes[0])
        work.weights[0], work.slopes[0, TIME], work.room[TIME] = 1.0, 0.0, math.inf
        work.room[GAP] = math.inf
        _mix(work, 1, (beyond - state[GAP]) / work.slopes[0, GAP], work.change)
        _advance(net, work)
    return timed or state[TIME] <= left


@leaf_kernel
def _serve(
    law: HstLaw,
    tree: KernelTree,
    net: HstVoltages,
    work: HstWorkspace,
    job: KernelCall,
    k: int,
    distances: Floats,
) -> None:
    x, rho, state = job.x[job.games[k]], job.rho[job.games[k]], work.state
    r, stop, left = job.requests.points[k], job.requests.stops[k], job.requests.durations[k]
    beyond, u = job.requests.thresholds[k] - stop, r
    net.above[:] = False
    while u < len(tree.parents):
        net.above[u], u = True, tree.parents[u]
    timed = beyond > 0 or left * tree.ease[r] < AMPLE
    while True:
        state[:] = 0.0
        for u in range(len(rho)):
            state[u] = rho[u]
        for i in range(len(x)):
            work.x[i] = x[i]
        state[GAP] = stop - x[r] + beyond
        state[LEAD] = rho[r] - state[GAP]
        closed = _flow(law, tree, net, work, r, beyond, left, timed)
        if closed or timed:
            break
        timed = True
    moved = movement = 0.0
    for i in range(len(x)):
        moved, movement = moved + (x[i] - work.x[i]), movement + (x[i] - work.x[i]) * distances[i]
        x[i] = work.x[i]
    x[r] = stop if closed else x[r] + moved
    for u in range(len(rho)):
        rho[u] = max(state[u], 0.0)
    job.paid[k, 0], job.paid[k, 1], job.paid[k, 2] = state[SERVICE], movement, state[TIME]
