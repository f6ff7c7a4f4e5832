"""This module runs an `OnlineAlgorithm` that is written as a velocity field.

It connects the user's code to the compiled integrator, and puts that one's faults into words.
"""

import ctypes
from collections.abc import Callable, Generator
from typing import Any

import numpy as np

from metalloc_gym.model.requests import Request, Requests
from metalloc_gym.online.algorithm import OnlineAlgorithm
from metalloc_gym.online.general_costs.tangent_reduction import ContinuousPlayer
from metalloc_gym.online.kernel_requests import NO_PATH, TIME, KernelRequests
from metalloc_gym.online.numpy_player import NumpyPlayer
from metalloc_gym.online.ode.butcher_tableaux import FAST, STRICT
from metalloc_gym.online.ode.integrator import serve_field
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
from metalloc_gym.runtime.budget import checkpoint
from metalloc_gym.runtime.progress import report
from metalloc_gym.support.array_types import Floats
from metalloc_gym.support.errors import AlgorithmError, RoughFieldError, guarded

_ENTRY = ctypes.CFUNCTYPE(ctypes.c_int32, ctypes.c_void_p)
# Compiled code does not notice Ctrl-C, so a long sequence goes in slices of this many entries.
_SLICE_WORK = 1 << 12


class FieldPlayer(NumpyPlayer, ContinuousPlayer):
    """The compiled integrator calls back the user's plain code."""

    method = FAST
    slowness = 150  # between a smooth field's 70 and a sliding one's 340

    def pull(self, requests: KernelRequests, path: Floats | None = None) -> Floats:
        paid = np.zeros((len(requests.points), 3))
        for k, point in enumerate(requests.points):
            if self.x[point] < requests.stops[k] and requests.durations[k] > 0:
                paid[k] = self._serve_one(_part(requests, slice(k, k + 1)))
            if path is not None:
                path[k] = self.x
        return paid

    def twin(self) -> "FieldPlayer":
        return StrictFieldPlayer(self.own, self.metric, self.x)

    def coordinates(self) -> Floats:
        memory = self.memory()
        return self.x.copy() if memory is None else np.append(self.x, memory / self.metric.diameter)

    def shift(self, change: Floats) -> bool:
        """The memory is the user's, and only the user's field may change it."""
        return len(change) == len(self.x) and super().shift(change)

    def _state(self) -> Floats:
        memory = self.memory()
        return self.x.copy() if memory is None else np.concatenate([self.x, memory])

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
            raise self._error(fault, point, request, plain.given, buffer[HEAD + len(state) :])
        self._settle(state, plain.integrates_memory, request)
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
        rows = NO_PATH if path is None else path
        fault, k, point = self._integrate(address, buffer, state, requests, paid, rows)
        if fault:
            try:
                raise self._explained(fault, point, _request(requests, k), buffer, len(state))
            except AlgorithmError as error:
                place = "" if first is None else f"request {first + k}: "
                raise type(error)(f"{place}{error}") from error.__cause__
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

    def answer(self) -> int:
        if self.integrates_memory:
            _remember(self._own, self._memory)
        given = self._own.velocity(self._x.copy(), self._request)
        if isinstance(given, tuple) and len(given) == 2 and np.ndim(given[0]):
            given, remembered = given[0], np.asarray(given[1], np.float64).ravel()
            if len(remembered) != len(self._remembered) or self._own.memory is None:
                return NO_MEMORY_VELOCITY
            self._remembered[:], self.integrates_memory = remembered, True
        elif self.integrates_memory:
            self._remembered[:] = 0
        self.given = given
        try:
            if np.shape(given) != self._x.shape:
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
                yield call()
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


def _part(requests: KernelRequests, part: slice) -> KernelRequests:
    """Copies, so that read-only or strided columns do not compile the kernel again."""
    return KernelRequests._make(column[part].copy() for column in requests)


def _request(requests: KernelRequests, k: int) -> Request:
    cost: Any = "step" if requests.steps[k] else "hinge"
    threshold, duration = min(requests.thresholds[k], 1.0), float(requests.durations[k])
    return Request(requests.points[k], threshold, duration, cost)


def _remember(own: Any, memory: Floats) -> None:
    own.memory = memory.reshape(np.shape(own.memory)).copy()
