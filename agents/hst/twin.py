"""This module is the verifier's independent implementation (the twin) of `hst`.

It integrates in time, by the Runge–Kutta method DOP853 of order 8, and ends a step on each event.
"""

import math

import numpy as np
from scipy.integrate import DOP853

from metalloc_gym.model.metrics.distance_kernels import sums_below
from metalloc_gym.online.compiled.player_with_memory import PlayerWithMemory
from metalloc_gym.online.compiled.twin import PlainPlayer
from metalloc_gym.online.kernel_requests import KernelPlayer
from metalloc_gym.online.player import Player
from metalloc_gym.runtime.jit import kernel, leaf_kernel
from metalloc_gym.support.array_types import Floats, Ints
from metalloc_gym.support.errors import NumericalError

from .twin_equations import (
    ALPHA,
    SERVICE,
    HstConstants as HstConstants,
    HstRegime,
    derivative,
    nearest_event,
)

ACCURACY = 1e-9
# A gap may only close in the limit. It counts as closed at this share of its first size.
_CLOSED = 1e-11
_MOST_STEPS = 1_000_000
_TABLEAU = np.vstack([DOP853.A, DOP853.B, DOP853.E5[:12]])


class PlainHst(PlayerWithMemory, PlainPlayer):
    """The twin of `hst`."""

    def __init__(self, player: Player, law: HstConstants, remembered: Ints) -> None:
        super().__init__(player, floor=True)
        assert isinstance(player, KernelPlayer)
        self.law, self.remembered = law, remembered
        self.rho = player.coordinates()[len(self.x) :]
        parents, weights = self.metric.geometry[:2]
        self.w = np.where(weights > 0, weights, weights[weights > 0].min())
        self.children = np.bincount(parents[parents >= 0], minlength=len(parents))

    def memory(self) -> Floats:
        mass = sums_below(self.metric.geometry, self.x)[self.remembered]
        return self.w[self.remembered] * (mass + self.rho)

    def flow(
        self, r: int, s: float, duration: float, step: bool, stop: float
    ) -> tuple[float, float]:
        parents, _, leaves, order, _ = self.metric.geometry
        size, alpha, leaf = len(parents), s - self.x[r], int(leaves[r])
        (x, rho), (sinking, above) = np.zeros((2, size)), np.zeros((2, size), bool)
        x[leaves], rho[self.remembered] = self.x, self.rho
        last = s - stop + max(_CLOSED * (stop - self.x[r]), 1e-15 * (s - stop))
        tree, scratch = (parents, self.w, self.children, order), np.zeros((7, size))
        at = HstRegime(self.law, *tree, x, sinking, above, leaf, 0.0, last, scratch)
        service, time = _serve(at, rho, alpha, duration)
        if math.isnan(time):
            raise NumericalError("the plain integrator took too many steps in one request")
        self.x[:], self.rho[:] = x[leaves], rho[self.remembered]
        if time < duration:
            self.x[r] = stop
            # ρ_r closes with the gap. Deep in a tree, any rest of it would outweigh the margin.
            self.rho[r] = max(self.rho[r] - 2 * (last - (s - stop)), 0.0)
        return service, time


@leaf_kernel
def _step(at: HstRegime, state: Floats, length: float, rows: Floats) -> None:
    """Leaves the new state in rows[12], and an estimate of its error in rows[13]."""
    for stage in range(14):
        point = rows[max(stage, 12)]
        point[:] = 0.0
        for earlier in range(min(stage, 12)):
            weight = length * _TABLEAU[stage, earlier]
            if weight != 0:
                for i in range(len(state)):
                    point[i] += weight * rows[earlier, i]
        if stage <= 12:
            for i in range(len(state)):
                point[i] += state[i]
        if stage < 12:
            derivative(at, point, rows[stage])


@leaf_kernel
def _onto_event(at: HstRegime, first: Floats, state: Floats, high: float, rows: Floats) -> float:
    """Shorten a step that passes an event, by the Illinois rule. Returns its length."""
    low, length, moved = 0.0, high, 0
    before, after = nearest_event(at, first, state), nearest_event(at, first, rows[12])
    for _ in range(200):
        length = low + (high - low) * before / (before - after)
        _step(at, state, length, rows)
        share = nearest_event(at, first, rows[12])
        if abs(share) <= 1e-14 or not low < length < high:
            break
        if share > 0:
            low, before, after, moved = length, share, after / 2 if moved > 0 else after, 1
        else:
            high, after, before, moved = length, share, before / 2 if moved < 0 else before, -1
    return length


@kernel
def _until_event(at: HstRegime, state: Floats, sizes: Floats, end: float) -> float:
    """Advance `state` to the first event or to the time `end`. Returns the time, or NaN."""
    rows, first = np.empty((14, len(state))), state.copy()
    derivative(at, state, rows[0])
    time, length = 0.0, 0.3 * state[ALPHA] / (abs(rows[0, at.r]) - rows[0, ALPHA])
    length = min(length, 0.3 * at.w[at.r]) if length > 0 else at.w[at.r]
    for _ in range(_MOST_STEPS):
        length, error = min(length, end - time), 1e-20
        _step(at, state, length, rows)
        for i in range(len(state)):
            allowed = ACCURACY * (sizes[i] + abs(rows[12, i] - state[i]))
            error += (rows[13, i] / allowed) ** 2
        # The estimate is of order 5, and far above the error of the step itself.
        error = math.inf if math.isnan(error) else math.sqrt(error) / 100
        if error <= 1:
            event = nearest_event(at, first, rows[12]) <= 0
            if event:
                length = _onto_event(at, first, state, length, rows)
            for i in range(len(state)):
                state[i] = rows[12, i]
            if length == end - time:
                return end
            time += length
            if event:
                return time
        length *= min(max(0.85 * error ** (-1 / 6), 0.1), 4.0)
    return math.nan


@kernel
def _serve(at: HstRegime, rho: Floats, alpha: float, duration: float) -> tuple[float, float]:
    """Changes `at.x` and ρ. Returns the service and the time."""
    size, x, r, service, time = len(rho), at.x, at.r, 0.0, 0.0
    state, sizes, u, near = np.zeros(2 * size + 2), np.zeros(2 * size + 2), r, 1e-12 * alpha
    while u >= 0:
        at.above[u], u = True, at.parents[u]
    for _ in range(1000 + 10 * size):
        if alpha <= at.last * (1 + 1e-15) + near / 10 or time >= duration:
            return service, time
        if np.count_nonzero(x) <= (x[r] > 0):
            return service, time
        side = np.sign(rho[r] - alpha) if abs(rho[r] - alpha) > near else 0.0
        rho[r] = rho[r] if side else alpha
        for u in range(size):
            at.sinking[u] = at.children[u] == 0 and u != r and x[u] <= 0 < rho[u]
            state[u], state[size + u], sizes[size + u] = rho[u], 0.0, alpha / 100
        state[ALPHA], state[SERVICE] = alpha, 0.0
        at = HstRegime(*at[:9], side, at.last, at.scratch)
        derivative(at, state, np.empty(len(state)))
        for u in range(size):
            sizes[u] = (
                min(rho[u] + at.scratch[2, at.parents[u]], alpha) if u != at.downward[0] else 1
            )
        sizes[ALPHA], sizes[SERVICE] = alpha / 100, alpha * min(at.w[r], duration) / 100
        taken = _until_event(at, state, sizes, duration - time)
        if math.isnan(taken):
            break
        for u in range(size):
            if at.children[u] == 0 and u != r:
                given = state[size + u] if state[size + u] < x[u] * (1 - 1e-12) else x[u]
                x[u], x[r] = x[u] - given, x[r] + given
            rho[u] = 0.0 if at.sinking[u] and state[u] <= 1e-12 * rho[u] else max(state[u], 0.0)
        alpha, service = state[ALPHA], service + state[SERVICE]
        time = duration if taken == duration - time else time + taken
    return service, math.nan
