"""Integrates the velocity field of an `OnlineAlgorithm`."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from metalloc_gym.model.requests import Request
from metalloc_gym.online.custom import ROUNDING, CustomPlayer
from metalloc_gym.online.flowing import FlowingPlayer
from metalloc_gym.online.pulls import Pulls
from metalloc_gym.support.arrays import Floats
from metalloc_gym.support.errors import AlgorithmError, guarded

# A gap may only close in the limit. It counts as closed at this share of its first size.
_CLOSED = 1e-7
# An endless request that is still open after this many diameters of time is never met.
_ENDLESS = 1e12
_MOST_EVALUATIONS = 200_000


class FieldPlayer(CustomPlayer, FlowingPlayer):
    """The integrator's state is (the change in x, the memory, the service, the path's length)."""

    method, accuracy, slowness = "RK45", 1e-7, 300
    _integrates_memory = False

    def pull(self, pulls: Pulls, path: Floats | None = None) -> Floats:
        paid = np.zeros((len(pulls.points), 3))
        for k, (r, s, duration, step, stop) in enumerate(zip(*pulls, strict=True)):
            if self.x[r] < stop and duration > 0:
                # The tangent of a general cost may reach 0 beyond x = 1.
                request = Request(r, min(s, 1.0), duration, "step" if step else "hinge")
                paid[k] = self._flow(request, s, stop)
            if path is not None:
                path[k] = self.x
        return paid

    def twin(self) -> "PlainFieldPlayer":
        return PlainFieldPlayer(self.own, self.metric, self.x)

    def coordinates(self) -> Floats:
        memory = self.memory()
        return self.x.copy() if memory is None else np.append(self.x, memory / self.metric.diameter)

    def shift(self, change: Floats) -> bool:
        """The memory is the user's, and only the user's field may change it."""
        return len(change) == len(self.x) and super().shift(change)

    def _flow(self, request: Request, s: float, stop: float) -> Floats:
        r, paid = request.point, np.zeros(3)
        span, end = stop - self.x[r], min(request.duration, _ENDLESS * self.metric.diameter)
        self._evaluations = 0
        while stop - self.x[r] > 2 * _CLOSED * span + 1e-15:
            if paid[2] >= end:
                paid[0] += (
                    (request.duration - end) * request.rate(self.x) if request.duration > end else 0
                )
                return paid
            paid += self._until_event(request, s, stop - _CLOSED * span, span, end - paid[2])
        velocity = self._velocities(self.x.copy(), self.memory(), request)[0]
        before, giving = self.x.copy(), np.where(self.x > 0, np.maximum(-velocity, 0), 0)
        if giving.any():
            self.x -= np.minimum(giving / giving.sum() * (stop - self.x[r]), self.x)
        self.x[r] = stop
        paid[1] += self.metric.distance(before, self.x)
        return paid

    def _velocities(
        self, x: Floats, memory: Floats | None, request: Request
    ) -> tuple[Floats, Floats | None]:
        self._evaluations += 1
        if self._evaluations > _MOST_EVALUATIONS:
            raise AlgorithmError(
                f"on {request}, the velocity field is too rough or stiff to integrate"
            )
        if memory is not None and self._integrates_memory:
            self.own.memory = memory.copy()
        answer = guarded(lambda: self.own.velocity(x, request), request)
        remembered = None
        if isinstance(answer, tuple) and len(answer) == 2 and np.ndim(answer[0]):
            answer, remembered = (
                answer[0],
                guarded(lambda: np.ravel(answer[1]).astype(float), request),
            )
            if (
                memory is None
                or remembered.shape != memory.shape
                or not np.isfinite(remembered).all()
            ):
                raise AlgorithmError(f"on {request}, the memory's velocity does not fit the memory")
            self._integrates_memory = True
        velocity = self.vector(answer, "velocity", request)
        if abs(velocity.sum()) > ROUNDING * np.abs(velocity).sum() + 1e-15:
            raise AlgorithmError(
                f"on {request}, the algorithm's velocity is infeasible: "
                f"it sums to {velocity.sum():.6g}, not to 0"
            )
        return velocity, remembered

    def _until_event(
        self, request: Request, s: float, last: float, span: float, left: float
    ) -> Floats:
        from scipy.integrate import solve_ivp

        start, n, r, memory = self.x, len(self.x), request.point, self.memory()
        velocity, remembered = self._velocities(start.copy(), memory, request)
        for point in np.flatnonzero((start == 0) & (velocity < -ROUNDING * np.abs(velocity).sum())):
            raise AlgorithmError(
                f"on {request}, the algorithm's velocity is infeasible: "
                f"it takes mass from the empty point {self.metric.label(int(point))}"
            )
        kept = np.empty(0) if memory is None or remembered is None else memory
        speed = np.abs(velocity).max()
        unit = min(span / speed if speed else math.inf, left, self.metric.diameter)
        # Trial steps overshoot an event. The field is asked on this side of it, where it is smooth.
        lowest, highest = np.where(start > 0, 1e-300, 0.0), np.where(np.arange(n) == r, last, 1.0)
        length = _path_speed(self, r)

        def derivative(_: float, state: Floats) -> Floats:
            x = np.minimum(np.maximum(start + state[:n], lowest), highest)
            velocity, remembered = self._velocities(x, state[n:-2] if len(kept) else None, request)
            cost = 1.0 if request.cost == "step" else s - start[r] - state[r]
            rates: list[Any] = [
                velocity,
                kept if remembered is None else remembered,
                [cost, length(velocity)],
            ]
            return unit * np.concatenate(rates)

        holding = start > 0
        events: list[Any] = [
            lambda _, state: last - start[r] - state[r],
            lambda _, state: (start + state[:n] + np.where(holding, 0, ROUNDING * span)).min(),
        ]
        for event in events:
            event.terminal, event.direction = True, -1
        diameter = self.metric.diameter
        sizes = (
            [0.01] * n
            + [diameter] * len(kept)
            + [unit / span if request.cost == "step" else unit, diameter]
        )
        run = solve_ivp(
            derivative,
            (0, left / unit),
            np.concatenate([np.zeros(n), kept, [0, 0]]),
            method=self.method,
            events=events,
            rtol=self.accuracy,
            atol=self.accuracy * span * np.array(sizes),
            first_step=min(left / unit, 0.5),
        )
        if not run.success:
            raise AlgorithmError(
                f"on {request}, the velocity field cannot be integrated: {run.message}"
            )
        end = run.y[:, -1]
        self.x = np.where(start + end[:n] > 1e-12 * np.abs(end[:n]), start + end[:n], 0.0)
        self.x[self.x.argmax()] += 1 - self.x.sum() if abs(1 - self.x.sum()) > 1e-14 else 0
        if len(kept):
            self.own.memory = end[n:-2].copy()
        return np.array([end[-2], end[-1], run.t[-1] * unit if run.status else left])


class PlainFieldPlayer(FieldPlayer):
    """The same field on another, stricter integrator, for the verifier."""

    method, accuracy = "DOP853", 1e-10


def _path_speed(player: FieldPlayer, r: int) -> Callable[[Floats], float]:
    metric, distances = player.metric, player.metric.distances_from(r)

    def speed(velocity: Floats) -> float:
        if velocity[r] >= 0 and np.count_nonzero(velocity > 0) <= (velocity[r] > 0):
            return float(-velocity @ distances)
        return metric.distance(np.zeros(metric.n), velocity)

    return speed
