"""This module runs an `OnlineAlgorithm` that is written as a velocity field.

It connects the user's code to the compiled integrator, and puts that one's faults into words.
"""

import ctypes
from collections.abc import Callable, Generator
from typing import Any, Self

import numpy as np

from metalloc_gym.model.requests import Request, Requests
from metalloc_gym.online.algorithm import OnlineAlgorithm
from metalloc_gym.online.general_costs.tangent_reduction import ContinuousPlayer
from metalloc_gym.online.kernel_requests import NO_PATH, TIME, KernelRequests
from metalloc_gym.online.numpy_player import NumpyPlayer
from metalloc_gym.online.ode.butcher_tableaux import FAST, STRICT
from metalloc_gym.online.ode.integrator import serve_field
from metalloc_gym.online.ode.skipping import count_served, is_skipping, skip_or_raise
from metalloc_gym.online.ode.velocity_compiler import is_compiled, prepare
from metalloc_gym.online.ode.workspace import (
    HEAD,
    NO_MEMORY_VELOCITY,
    NO_VELOCITY,
    OVERDRAWN,
    RAISED,
    ROUGH,
    UNBALANCED,
    Field,
)
from metalloc_gym.runtime.budget import OutOfTime, checkpoint, seconds_left
from metalloc_gym.runtime.progress import report
from metalloc_gym.support.array_types import Floats
from metalloc_gym.support.errors import AlgorithmError, RoughFieldError, guarded

_ENTRY = ctypes.CFUNCTYPE(ctypes.c_int32, ctypes.c_void_p)
# Compiled code does not notice Ctrl-C, so a long sequence goes in slices of this many entries.
_SLICE_WORK = 1 << 12
_CALLS_BETWEEN_CLOCKS = 64


class FieldPlayer(NumpyPlayer, ContinuousPlayer):
    """The compiled integrator calls back the user's plain code."""

    method = FAST
    slowness = 150  # between a smooth field's 70 and a sliding one's 340
    # A lap or a script repeats its requests, and giving up is slow, so it happens once a player.
    _skipped: tuple[Request, ...] = ()

    def pull(self, requests: KernelRequests, path: Floats | None = None) -> Floats:
        requests, paid = self._without_skipped(requests), np.zeros((len(requests.points), 3))
        for k, point in enumerate(requests.points):
            if self.x[point] < requests.stops[k] and requests.durations[k] > 0:
                paid[k] = self._serve_one(_part(requests, slice(k, k + 1)))
            if path is not None:
                path[k] = self.x
        return paid

    def twin(self) -> "FieldPlayer":
        return StrictFieldPlayer(self.own, self.metric, self.x)

    def copy(self) -> Self:
        other = super().copy()
        other._skipped = self._skipped
        return other

    def coordinates(self) -> Floats:
        memory = self.memory()
        return self.x.copy() if memory is None else np.append(self.x, memory / self.metric.diameter)

    def shift(self, change: Floats) -> bool:
        """The memory is the user's, and only the user's field may change it."""
        return len(change) == len(self.x) and super().shift(change)

    def _state(self) -> Floats:
        memory = self.memory()
        return self.x.copy() if memory is None else np.concatenate([self.x, memory])

    def _without_skipped(self, requests: KernelRequests) -> KernelRequests:
        for each in self._skipped if self._skipped and is_skipping() else ():
            same = (requests.points == each.point) & (requests.thresholds == each.threshold)
            same &= requests.durations == each.duration
            requests = requests._replace(durations=np.where(same, 0.0, requests.durations))
        return requests

    def _serve_one(self, requests: KernelRequests) -> Floats:
        request, state, paid = _request(requests, 0), self._state(), np.zeros((1, 3))
        buffer = np.zeros(HEAD + 2 * len(state))
        plain = _PlainField(self.own, request, buffer, len(self.x))
        if not getattr(serve_field, "signatures", True):
            # Compiling must not count as the user's time.
            self._integrate(0, buffer, state, _part(requests, slice(0)), paid, NO_PATH)
        with _Callback(plain.answer) as velocity:
            fault, _, point = guarded(
                lambda: velocity.passing_errors(
                    self._integrate(velocity.address, buffer, state, requests, paid, NO_PATH)
                ),
                request,
            )
        if fault:
            velocities = buffer[HEAD + len(state) :]
            error = self._error(fault, point, request, plain.given, velocities)
        # A request that fails leaves `state` as it was, but not the user's copy of the memory.
        self._settle(state, plain.integrates_memory, request)
        if fault:
            skip_or_raise(error, request)
            self._skipped += (request,)
        count_served(not fault)
        return paid[0]

    def _integrate(
        self,
        address: int,
        buffer: Floats,
        state: Floats,
        requests: KernelRequests,
        paid: Floats,
        path: Floats,
    ) -> tuple[int, int, int]:
        metric, n = self.metric, len(self.x)
        field = Field(address, 0, buffer, n, len(state), metric.diameter)
        job = self.method, metric.geometry, state, requests, paid, path
        if not len(metric.geometry.table):
            return serve_field(field, *job)

        def transport() -> int:
            buffer[HEAD] = metric.distance(np.zeros(n), buffer[HEAD + len(state) :][:n])
            return 0

        with _Callback(transport) as pricing:
            field = field._replace(transport=pricing.address)
            return pricing.passing_errors(serve_field(field, *job))

    def _settle(self, state: Floats, with_memory: bool, occasion: object) -> None:
        self.x = state[: len(self.x)].copy()
        if with_memory:
            guarded(lambda: _remember(self.own, state[len(self.x) :]), occasion)

    def _error(
        self, fault: int, point: int, request: Request, given: object, velocity: Floats
    ) -> AlgorithmError:
        n, infeasible = len(self.x), "the algorithm's velocity is infeasible"
        if fault == NO_VELOCITY:
            self.vector(given, "velocity", request)
        causes = {
            NO_MEMORY_VELOCITY: "the memory's velocity does not fit the memory",
            UNBALANCED: f"{infeasible}: it sums to {sum(velocity[:n].tolist()):.6g}, not to 0",
            OVERDRAWN: f"{infeasible}: it takes mass from the empty point "
            + self.metric.label(point),
            ROUGH: "the velocity field is too rough or stiff to integrate. It must be a function "
            "of x and the memory alone, and smooth between its switches",
        }
        otherwise = "the velocity fails when it is compiled, though not as plain code"
        kind = RoughFieldError if fault == ROUGH else AlgorithmError
        return kind(f"on {request}, {causes.get(fault, otherwise)}")


class StrictFieldPlayer(FieldPlayer):
    """The same field on other Runge–Kutta pairs, 500 times stricter, for the verifier."""

    method = STRICT


class CompiledFieldPlayer(FieldPlayer):
    """For a `@compiled_field`. Many requests go in one call, with no Python between them."""

    slowness = 8

    def pull(self, requests: KernelRequests, path: Floats | None = None) -> Floats:
        return self._serve_all(requests, path, None)

    def play(self, requests: Requests, path: Floats | None = None) -> Floats:
        if requests.general:
            return super().play(requests, path)
        stops, count = requests.thresholds, len(requests)
        every = KernelRequests(requests.points, stops, requests.durations, requests.steps, stops)
        paid, size = np.empty((count, 2)), max(_SLICE_WORK // len(self.x), 1)
        for begin in range(0, count, size):
            part = slice(begin, begin + size)
            columns = _part(every, part)
            paid[part] = self._serve_all(columns, path if path is None else path[part], begin)[
                :, :TIME
            ]
            checkpoint()
            report("requests", min(begin + size, count), count)
        return paid

    def twin(self) -> FieldPlayer:
        return StrictCompiledFieldPlayer(self.own, self.metric, self.x)

    def _serve_all(
        self, requests: KernelRequests, path: Floats | None, first: int | None
    ) -> Floats:
        state, paid = self._state(), np.zeros((len(requests.points), 3))
        address, buffer, integrates_memory = prepare(self.own, len(self.x), len(state))
        rows, done = NO_PATH if path is None else path, 0
        while True:
            requests = self._without_skipped(requests)
            fault, k, point = self._integrate(address, buffer, state, requests, paid[done:], rows)
            count_served(int(np.count_nonzero(paid[done:, TIME])))
            if not fault:
                break
            request = _request(requests, k)
            try:
                skip_or_raise(self._explained(fault, point, request, buffer, len(state)), request)
            except AlgorithmError as error:
                place = "" if first is None else f"request {first + done + k}: "
                raise type(error)(f"{place}{error}") from error.__cause__
            self._skipped += (request,)
            if len(rows):
                rows[k] = state[: len(self.x)]
            requests, rows = _part(requests, slice(k + 1, None)), rows[k + 1 :]
            done += k + 1
            _stop_if_late()
        self._settle(state, integrates_memory, "taking its memory")
        return paid

    def _explained(
        self, fault: int, point: int, request: Request, buffer: Floats, size: int
    ) -> AlgorithmError:
        """Compiled code does not say what it raised or where, so the plain code is asked too."""
        plain = _PlainField(self.copy().own, request, buffer[: HEAD + 2 * size], len(self.x))
        plain.integrates_memory = prepare(self.own, len(self.x), size).integrates_memory
        if fault in (RAISED, NO_VELOCITY):
            with np.errstate(all="ignore"):
                guarded(plain.answer, request)
        return self._error(fault, point, request, plain.given, buffer[HEAD + size :])


class StrictCompiledFieldPlayer(CompiledFieldPlayer):
    """A compiled field on the verifier's stricter Runge–Kutta pairs."""

    method = STRICT


def field_player(algorithm: OnlineAlgorithm) -> type[FieldPlayer]:
    return CompiledFieldPlayer if is_compiled(type(algorithm).velocity) else FieldPlayer


class _PlainField:
    """Calls a user's plain `velocity` on the state in the buffer, and writes the answer back."""

    def __init__(self, own: Any, request: Request, buffer: Floats, n: int) -> None:
        asked, answer = buffer[HEAD:].reshape(2, -1)
        self._own, self._request, self._x, self._memory = own, request, asked[:n], asked[n:]
        self._velocity, self._remembered = answer[:n], answer[n:]
        self.integrates_memory = False
        self.given: Any = None
        self._shaped: Floats | None = None  # the buffer's memory, in the shape of the user's

    def answer(self) -> int:
        if self.integrates_memory:
            if self._shaped is None:
                self._shaped = self._memory.reshape(np.shape(self._own.memory))
            self._own.memory = self._shaped.copy()
        given = self._own.velocity(self._x.copy(), self._request)
        if isinstance(given, tuple) and len(given) == 2 and _shape(given[0]):
            given, remembered = given[0], np.asarray(given[1], np.float64).ravel()
            if len(remembered) != len(self._remembered) or self._own.memory is None:
                return NO_MEMORY_VELOCITY
            self._remembered[:], self.integrates_memory = remembered, True
        elif self.integrates_memory:
            self._remembered[:] = 0
        self.given = given
        try:
            if _shape(given) != self._x.shape:
                return NO_VELOCITY
            self._velocity[:] = given
        except (TypeError, ValueError):
            return NO_VELOCITY
        return 0


class _Callback:
    """`call` as a C function. ctypes would swallow its exceptions, so they are kept for later."""

    def __init__(self, call: Callable[[], int]) -> None:
        self._error: BaseException | None = None
        self._answers = self._answering(call)
        next(self._answers)
        self._entry = _ENTRY(self._answers.send)
        self.address = ctypes.c_void_p.from_buffer(self._entry).value or 0

    def _answering(self, call: Callable[[], int]) -> Generator[int, object, None]:
        # A generator resumes inside its `try`, so even a signal on entry is caught.
        try:
            yield 0
            while True:
                for _ in range(_CALLS_BETWEEN_CLOCKS):
                    yield call()
                _stop_if_late()  # or a long integration would pass for a user's call that hangs
        except GeneratorExit:
            raise
        except BaseException as error:
            self._error = error
        while True:
            yield RAISED

    def passing_errors(self, outcome: tuple[int, int, int]) -> tuple[int, int, int]:
        if self._error:
            raise self._error
        return outcome

    def __enter__(self) -> "_Callback":
        return self

    def __exit__(self, *_: object) -> None:
        self._answers.close()


def _stop_if_late() -> None:
    """Unlike a checkpoint, this runs no other work in the middle of a request."""
    if not seconds_left():
        raise OutOfTime


def _part(requests: KernelRequests, part: slice) -> KernelRequests:
    """Copies, so that read-only or strided columns do not compile the kernel again."""
    return KernelRequests._make(column[part].copy() for column in requests)


def _request(requests: KernelRequests, k: int) -> Request:
    cost: Any = "step" if requests.steps[k] else "hinge"
    threshold, duration = min(requests.thresholds[k], 1.0), float(requests.durations[k])
    return Request(requests.points[k], threshold, duration, cost)


def _shape(value: Any) -> tuple[int, ...]:
    """Several times quicker than `np.shape` on an array."""
    return value.shape if type(value) is np.ndarray else np.shape(value)


def _remember(own: Any, memory: Floats) -> None:
    own.memory = memory.reshape(np.shape(own.memory)).copy()
