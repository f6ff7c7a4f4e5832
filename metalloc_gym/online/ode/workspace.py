"""This module holds the field integrator's arrays, and calls a user's code for a velocity.

A state is (x, the memory, the service, the path's length). The user's code is a C function of
one pointer, to a buffer of floats: the request, then (x, memory), then room for their velocity.
So the integrator is compiled once, for plain and compiled fields alike.
"""

from typing import Any, NamedTuple

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from metalloc_gym.model.metrics.distance_kernels import Geometry
from metalloc_gym.online.numpy_player import ROUNDING
from metalloc_gym.runtime.jit import Function, inline_kernel, kernel, leaf_kernel
from metalloc_gym.support.array_types import Bools, Floats
from metalloc_gym.support.validation import FEASIBLE

# The buffer begins with the request's point, threshold and duration, and whether it is a step.
HEAD = 4
# Why a request failed. The user's code answers with 0 or one of the first three.
RAISED, NO_VELOCITY, NO_MEMORY_VELOCITY, UNBALANCED, OVERDRAWN, ROUGH = 1, 2, 3, 4, 5, 6
# A request costs nothing from FEASIBLE on, so the field is never asked closer to it than this.
MET = 2 * FEASIBLE
# A pair estimates the error of its lower order, and we step by the higher one.
OVERSTATED = 4
MOST_SIDES = 64
_MOST_STAGES = 7
_MOST_EVALUATIONS = 300_000

_NOW = np.dtype(
    [(name, np.int64) for name in ("point", "step", "sides", "evaluations", "fault", "culprit")]
    + [(name, np.float64) for name in ("threshold", "stop", "span", "reach", "left", "h", "time")]
)


def allocating(function: Function) -> Function:
    return _for_kernels_only(kernel(function))


def inner(function: Function) -> Function:
    return _for_kernels_only(leaf_kernel(function))


def inlined(function: Function) -> Function:
    return _for_kernels_only(inline_kernel(function))


def _for_kernels_only(compiled: Any) -> Any:
    """Skip the wrappers for calls from Python, which would take most of the compile time."""
    getattr(compiled, "targetoptions", {}).update(no_cpython_wrapper=True, no_cfunc_wrapper=True)
    return compiled


class Field(NamedTuple):
    """A user's velocity field, as the compiled integrator sees it."""

    velocity: int  # the address of the user's code
    transport: int  # likewise, of code that prices the velocity in the buffer, off trees
    buffer: Floats
    n: int
    size: int  # of (x, memory)
    diameter: float


class FieldWorkspace(NamedTuple):
    """The integrator's state and scratch arrays."""

    field: Field
    now: Any  # one record of `_NOW`
    y: Floats  # the state
    trial: Floats
    stages: Floats  # their velocities. Row 0 is the one at y
    scale: Floats  # 1 over the error that each entry of (x, memory) may have
    sharpness: Floats  # the same for the whole state, and stricter at points with little mass
    holding: Bools  # the points for which running empty is an event
    distances: Floats  # from the requested point
    below: Floats  # scratch, an entry a vertex


@allocating
def new_work(field: Field, geometry: Geometry) -> FieldWorkspace:
    size = field.size + 2
    return FieldWorkspace(
        field,
        np.zeros(1, _NOW),
        np.zeros(size),
        np.zeros(size),
        np.zeros((_MOST_STAGES, size)),
        np.zeros(field.size),
        np.zeros(size),
        np.zeros(field.n, np.bool_),
        np.zeros(field.n),
        np.zeros(len(geometry.parents)),
    )


def _calling(_: Any, address: Any, buffer: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        data = context.make_array(signature.args[1])(context, builder, arguments[1]).data
        kind = ir.FunctionType(ir.IntType(32), [data.type])
        return builder.call(builder.inttoptr(arguments[0], kind.as_pointer()), [data])

    return types.int32(address, buffer), generate


_call = intrinsic(_calling)


@inlined
def ask(work: FieldWorkspace, y: Floats, out: Floats) -> bool:
    """The velocity at y. A trial beyond an event is asked on this side, where all is smooth."""
    field, now, holding = work.field, work.now[0], work.holding
    n, size, r = field.n, field.size, now.point
    asked, answer = field.buffer[HEAD:], field.buffer[HEAD + size :]
    now.evaluations += 1
    if now.evaluations > _MOST_EVALUATIONS:
        now.fault = ROUGH
    if now.fault:
        return False
    copy(y[:size], asked)
    outside = y[r] > now.stop - MET
    for i in range(n):
        outside |= (y[i] < 0) | (y[i] > 1) | (holding[i] & (y[i] == 0))
    if outside:
        for i in range(n):
            asked[i] = min(y[i], 1.0) if y[i] > 0 else 1e-300 * holding[i]
        asked[r] = max(min(asked[r], now.stop - MET), 0.0)
    now.fault = _call(field.velocity, field.buffer)
    if now.fault:
        return False
    copy(answer[:size], out)
    total = gross = 0.0
    for i in range(n):
        total += out[i]
        gross += abs(out[i])
    wild = False
    for i in range(size):
        wild |= not abs(out[i]) < np.inf
    if wild:
        now.fault = NO_MEMORY_VELOCITY if gross < np.inf else NO_VELOCITY
    elif not outside and abs(total) > ROUNDING * gross + 1e-14:
        now.fault = UNBALANCED
    return now.fault == 0


@inlined
def price(work: FieldWorkspace, geometry: Geometry, y: Floats, velocity: Floats) -> None:
    """Complete a velocity at y with the rates of service and of movement."""
    now, n, size = work.now[0], work.field.n, work.field.size
    velocity[size] = 1.0 if now.step else now.threshold - y[now.point]
    length, gainers = 0.0, 0
    for i in range(n):
        length -= velocity[i] * work.distances[i]
        gainers += velocity[i] > 0
    if gainers > (velocity[now.point] > 0):
        length = _detour(work, geometry, velocity)
    velocity[size + 1] = length


@inner
def _detour(work: FieldWorkspace, geometry: Geometry, velocity: Floats) -> float:
    """The speed of mass that does not all flow to the requested point."""
    field, now, below = work.field, work.now[0], work.below
    if len(geometry.table):
        copy(velocity[: field.n], field.buffer[HEAD + field.size :])
        now.fault = now.fault or _call(field.transport, field.buffer)
        return field.buffer[HEAD]
    below[:] = 0.0
    for point in range(field.n):
        below[geometry.leaves[point]] = velocity[point]
    length = 0.0
    for vertex in geometry.order[:0:-1]:
        length += geometry.weights[vertex] * abs(below[vertex])
        below[geometry.parents[vertex]] += below[vertex]
    return length


@inlined
def copy(source: Floats, target: Floats) -> None:
    for i in range(len(source)):
        target[i] = source[i]


@inlined
def add(factor: float, source: Floats, target: Floats) -> None:
    for i in range(len(source)):
        target[i] += factor * source[i]


@inlined
def apart(scale: Floats, one: Floats, other: Floats) -> float:
    """The largest difference, in units of the error that is allowed."""
    # Positive floats are ordered as their bits are, and a maximum of integers is vectorized.
    most = 0
    for i in range(len(scale)):
        most = max(most, int(np.float64(abs(one[i] - other[i]) * scale[i]).view(np.int64)))
    return float(np.int64(most).view(np.float64))
