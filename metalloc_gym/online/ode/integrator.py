"""This module integrates a user's velocity field through a request, by adaptive Runge–Kutta steps.

It chooses the step sizes, changes between smooth and sliding steps, and locates two kinds of
events: a point runs empty, or the request is met.
"""

import numpy as np

from metalloc_gym.model.metrics.distance_kernels import Geometry, fill_distances
from metalloc_gym.online.kernel_requests import KernelRequests
from metalloc_gym.online.numpy_player import ROUNDING
from metalloc_gym.online.ode.butcher_tableaux import Method
from metalloc_gym.online.ode.filippov import (
    Slide,
    finish_slide_step,
    meet_side,
    new_slide,
    slide_step,
)
from metalloc_gym.online.ode.switch_detection import (
    SwitchSearch,
    cross_switch,
    find_switch,
    measure_bend,
    new_search,
    smooth_step,
)
from metalloc_gym.online.ode.workspace import (
    MET,
    NO_MEMORY_VELOCITY,
    NO_VELOCITY,
    OVERDRAWN,
    Field,
    FieldWorkspace,
    add,
    apart,
    ask,
    copy,
    inner,
    new_work,
    price,
)
from metalloc_gym.runtime.jit import kernel
from metalloc_gym.support.array_types import Floats

# An endless request that is still open after this many diameters of time is never met.
_ENDLESS = 1e12
# A state that so many steps have not moved is at rest.
_RESTING = 48
# A trial step whose error is this many times too large says little about where an event is.
_WILD = 1e6
# So many trial steps of a request may stray to where the field is not finite, and be taken again.
_STRAYS = 8


@kernel
def serve_field(
    field: Field,
    method: Method,
    geometry: Geometry,
    state: Floats,
    requests: KernelRequests,
    paid: Floats,
    path: Floats,
) -> tuple[int, int, int]:
    """Serve `requests` from `state` = (x, memory). Returns (fault, its request, its point)."""
    work, search = new_work(field, geometry), new_search(field.size)
    slide, mark = new_slide(field.size, method.sliding), np.empty(field.size + 2)
    now, size = work.now[0], field.size
    for k in range(len(requests.points)):
        r, duration = requests.points[k], requests.durations[k]
        if state[r] < requests.stops[k] and duration > 0:
            now.point, now.step, now.stop = r, requests.steps[k], requests.stops[k]
            now.threshold, now.left = (
                requests.thresholds[k],
                min(duration, _ENDLESS * field.diameter),
            )
            # The tangent of a general cost may reach 0 beyond x = 1.
            field.buffer[0], field.buffer[1] = r, min(now.threshold, 1.0)
            field.buffer[2], field.buffer[3] = duration, now.step
            fill_distances(geometry, r, work.below, work.distances)
            copy(state, work.y)
            work.y[size:] = 0.0
            met = _follow(work, search, slide, method, geometry, mark)
            if now.fault:
                return now.fault, k, now.culprit
            copy(work.y[:size], state)
            paid[k, 0], paid[k, 1] = work.y[size], work.y[size + 1]
            paid[k, 2] = now.time if met else duration
            if not met and duration > _ENDLESS * field.diameter:
                rate = 1.0 if now.step else now.threshold - state[r]
                paid[k, 0] += (duration - now.time) * rate
        if len(path):
            copy(state[: field.n], path[k])
    return work.now[0].fault, 0, 0


@inner
def _follow(
    work: FieldWorkspace,
    search: SwitchSearch,
    slide: Slide,
    method: Method,
    geometry: Geometry,
    mark: Floats,
) -> bool:
    """Integrate one request. Returns whether it was met before its time ran out."""
    now, y = work.now[0], work.y
    if not _begin(work, search, geometry):
        return _close(work)
    copy(y, mark)
    limit, expected, failures, steps, strays, marked = np.inf, np.inf, 0, 0, 0, 0.0
    while now.left > 0 and not now.fault:
        if now.stop - y[now.point] <= MET:
            return _close(work)
        now.h = min(now.h, now.left)
        if _land(work, search, method.accuracy, geometry):
            continue
        h = min(now.h, limit)
        _set_sharpness(work, method.accuracy, h)
        if now.sides == 1 and expected < np.inf:
            time, reached = find_switch(work, search, min(expected, now.left))
            expected = np.inf
            if reached and _first_event(work, time) == 1:
                _advance(work, time, method.accuracy)
                cross_switch(work, search, slide)
                price(work, geometry, y, work.stages[0])
                limit, failures = np.inf, 0
                continue
            if time < np.inf:
                # The parabola may be late, so a step that has failed once is cut further.
                h = min(0.97 * time, now.h, np.inf if failures < 2 else limit)
                expected = 4 * (time - h) if h > time / 2 else np.inf
        if now.sides == 1:
            error = smooth_step(work, geometry, method.smooth, h, search.between)
        else:
            error = slide_step(work, slide, geometry, method.sliding, h)
        share = _first_event(work, h) if error < np.inf else 1.0
        if now.fault in (NO_VELOCITY, NO_MEMORY_VELOCITY) and strays < _STRAYS:
            now.fault, limit, expected, strays = 0, h / 4, np.inf, strays + 1
        elif share < 1:
            limit, expected = h * share * (1 - np.sqrt(method.accuracy) / 100), np.inf
            if error > _WILD:  # or the same false event would cut every later step short
                now.h /= 2
        elif error > 1:
            if now.sides > 1 and error == np.inf and failures > 1 and meet_side(work, slide, h):
                continue
            limit, failures = h * max(0.85 * error**-0.2, 0.25), failures + 1
            # The error estimate hardly sees a switch early in a step, but such steps keep failing.
            expected = h if now.sides == 1 and (error > 4 or failures > 1) else np.inf
        else:
            _accept(work, search, slide, method, geometry, h)
            proposed = h * min(0.85 * (error + 1e-10) ** -0.2, 1.5 if failures else 5.0)
            cut_short = h < now.h and error < 0.1 and (now.sides == 1 or not failures)
            now.h = max(proposed, now.h) if cut_short else proposed
            limit, failures, steps = np.inf, 0, steps + 1
            if steps % _RESTING == 0:
                if apart(work.sharpness[:-1], y, mark) < 8 and now.time > 1.01 * marked > 0:
                    y[work.field.size] += now.left * work.stages[0, work.field.size]
                    now.time, now.left = now.time + now.left, 0.0
                copy(y, mark)
                marked = now.time
    return now.stop - y[now.point] <= MET and _close(work)


@inner
def _begin(work: FieldWorkspace, search: SwitchSearch, geometry: Geometry) -> bool:
    now, n = work.now[0], work.field.n
    now.span, now.time, now.evaluations = now.stop - work.y[now.point], 0.0, 0
    if now.span <= MET:
        return False
    for i in range(n):
        work.holding[i] = work.y[i] > 0
    _restart(work, search, geometry)
    speed = 0.0
    for i in range(n):
        speed = max(speed, abs(work.stages[0, i]))
    # A hinge's field fades on the way, so a longer first step would mostly be rejected.
    now.h = min((0.3 if now.step else 0.21) * now.span / speed, work.field.diameter)
    now.reach = min(max(speed * now.left, 1e-3 * now.span), now.span)
    return True


@inner
def _restart(work: FieldWorkspace, search: SwitchSearch, geometry: Geometry) -> None:
    now = work.now[0]
    now.sides = 1
    search.bend[:] = 0.0
    # Once the request is met, the field may have no point left to take from.
    if now.stop - work.y[now.point] > MET and ask(work, work.y, work.stages[0]):
        price(work, geometry, work.y, work.stages[0])
        _check_empty_points(work)


@inner
def _check_empty_points(work: FieldWorkspace) -> None:
    now, velocity, gross = work.now[0], work.stages[0], 0.0
    for i in range(work.field.n):
        gross += abs(velocity[i])
    for i in range(work.field.n):
        if work.y[i] == 0 and velocity[i] < -ROUNDING * gross and not now.fault:
            now.fault, now.culprit = OVERDRAWN, i


@inner
def _set_sharpness(work: FieldWorkspace, accuracy: float, h: float) -> None:
    """Errors count against what the request moves, and against the point's own mass if less."""
    now, field, y = work.now[0], work.field, work.y
    gap = now.stop - y[now.point]
    # A hinge's field fades with its gap, and its switches must still stand out.
    allowed = min(accuracy * now.reach, np.inf if now.step else 2e-3 * gap) + 1e-15
    relative = accuracy + 1e-15 * y[now.point] / gap  # the field sees the gap with this rounding
    for i in range(field.n):
        own = relative * (y[i] + h * abs(work.stages[0, i])) + 1e-305
        work.sharpness[i] = 1 / (min(own, allowed) if work.holding[i] else allowed)
    if now.step:  # the service is then the time at which the gap closes
        own = relative * (gap + h * abs(work.stages[0, now.point]))
        work.sharpness[now.point] = max(work.sharpness[now.point], 1 / own)
    # That holds for a switch in the memory too, so its own size excuses less as the gap closes.
    digits = min(1e-5 * accuracy, np.inf if now.step else 2e-3 * gap + 1e-15)
    for i in range(field.n, field.size + 2):
        work.sharpness[i] = 1 / (allowed * field.diameter / 2 + digits * abs(y[i]))
    work.sharpness[field.size] = 0.0
    copy(work.sharpness[: field.size], work.scale)
    work.scale[: field.n] = 1 / allowed


@inner
def _first_event(work: FieldWorkspace, h: float) -> float:
    """The share of the trial step after which a point is empty or the request met, or 1."""
    now, share = work.now[0], 1.0
    for i in range(work.field.n):
        if work.holding[i] and work.trial[i] < 0:
            share = min(share, _root(work.y[i], h * work.stages[0, i], work.trial[i]))
    r = now.point
    if work.trial[r] > now.stop:
        gap, beyond = now.stop - work.y[r], now.stop - work.trial[r]
        share = min(share, _root(gap, -h * work.stages[0, r], beyond))
    return share


@inner
def _root(start: float, slope: float, end: float) -> float:
    """Of the parabola with these values at 0 and 1. It is scaled, as they may be tiny."""
    slope, end = slope / start, end / start
    root = 2 / (np.sqrt(slope**2 - 4 * (end - 1 - slope)) - slope)
    return min(root, 1 - 1e-12) if root > 1e-6 else 1e-6


@inner
def _land(work: FieldWorkspace, search: SwitchSearch, accuracy: float, geometry: Geometry) -> bool:
    """Go straight to an event that is so near that the velocity will hardly change on the way."""
    now, y, velocity = work.now[0], work.y, work.stages[0]
    r, near = now.point, np.sqrt(accuracy) / 20
    gap, first, speed = now.stop - y[r], r, 0.0
    time = gap / velocity[r] if velocity[r] > 0 else np.inf
    # A hinge's gap may close only in the limit. The other points must not notice the rest of it.
    closed = not now.step and time <= now.left and gap <= accuracy / 10 * min(now.span, 1 - y[r])
    for i in range(work.field.n):
        speed = max(speed, abs(velocity[i]))
        if work.holding[i] and y[i] < -velocity[i] * time:
            time, first = y[i] / -velocity[i], i
    soon = time <= min(max(near * now.h, accuracy * now.time), now.left)
    if not (closed or (soon and time * speed <= near * now.span)):
        return False
    met = first == r and velocity[r] > 0
    copy(y, work.trial)
    add(time, velocity, work.trial)
    for i in range(work.field.n):
        if work.trial[i] <= 1e-9 * y[i]:
            work.trial[i] = 0.0
    if met:
        work.trial[r] = now.stop
    _advance(work, time, accuracy)
    _restart(work, search, geometry)
    return True


@inner
def _accept(
    work: FieldWorkspace,
    search: SwitchSearch,
    slide: Slide,
    method: Method,
    geometry: Geometry,
    h: float,
) -> None:
    now, end = work.now[0], work.stages[len(method.smooth) - 1]
    emptied = _advance(work, h, method.accuracy)
    if now.sides == 1:
        measure_bend(work, search, method.smooth, h)
        copy(end, work.stages[0])
    else:
        finish_slide_step(work, slide, len(method.sliding) - 1, h)
        price(work, geometry, work.y, work.stages[0])
        emptied |= now.sides == 1
    if emptied:
        _restart(work, search, geometry)
    elif now.sides == 1:
        _check_empty_points(work)


@inner
def _advance(work: FieldWorkspace, time: float, accuracy: float) -> bool:
    """Move to the trial state, and keep it on the simplex. Returns whether a point ran empty."""
    now, y, n = work.now[0], work.y, work.field.n
    copy(work.trial, y)
    now.time, now.left = now.time + time, now.left - time
    emptied, excess, slack = False, -1.0, 100 * accuracy * now.reach
    for i in range(n):
        if y[i] <= 0:
            emptied |= work.holding[i] or y[i] < -slack
            y[i], work.holding[i] = 0.0, False
        # Just above 0, a point may be sliding along its own switch.
        work.holding[i] |= y[i] > slack
        excess += y[i]
    if abs(excess) > 4e-15:
        _take(work, excess)
    return emptied


@inner
def _take(work: FieldWorkspace, mass: float) -> None:
    """Take a tiny `mass` from the fullest point, if possible not one that has met its request."""
    now, y = work.now[0], work.y
    r, fullest, most = now.point, now.point, 1e3 * abs(mass)
    for i in range(work.field.n):
        if y[i] > most and (i != r or y[r] < now.stop):
            fullest, most = i, y[i]
    y[fullest] -= mass


@inner
def _close(work: FieldWorkspace) -> bool:
    """Close a gap that costs nothing, unless that would wipe out a point's small mass."""
    now, y = work.now[0], work.y
    gap = now.stop - y[now.point]
    if 0 < gap < 1e-3 * min(y[now.point], 1 - now.stop):
        y[now.point] = now.stop
        _take(work, gap)
    return True
