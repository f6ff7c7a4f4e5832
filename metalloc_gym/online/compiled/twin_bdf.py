"""This module lets a twin serve costs at several points, by smoothing the sum of their velocity
fields and integrating it with SciPy's backward differentiation formulas (BDF).

The sum is not continuous at jumps, kinks, switches and the floor. Each of those is spread over a
thin layer, in which a stiff integrator finds the sliding motion by itself.
"""

from abc import abstractmethod
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.integrate import BDF
from scipy.special import expit

from metalloc_gym.model.curves import Curve
from metalloc_gym.model.requests import GeneralRequest
from metalloc_gym.online.allocation_path import MET, REMEDY, PathSegment
from metalloc_gym.online.compiled.twin import PlainPlayer
from metalloc_gym.support.array_types import Floats
from metalloc_gym.support.errors import NumericalError
from metalloc_gym.support.validation import FEASIBLE

_LAYER = 1e-8  # of the mass that may move
# A layer is a logistic function. This many layers from its middle, nothing of it is left.
DEPTH = 30
_STEPS_A_SEGMENT, _MOST_SEGMENTS, _ROWS_A_STEP = 2000, 30, 8


class LocalCosts(NamedTuple):
    """Each point's cost and slope. In the layer before a kink, it has a share of the next slope."""

    costs: Floats
    slopes: Floats  # two rows: of this piece, and of the next
    shares: Floats  # of the time, on each of those
    layer: float
    highest: float  # of the costs when the request began


class BdfPlayer(PlainPlayer):
    """A twin that states its velocity field, which BDF integrates under general costs."""

    @abstractmethod
    def field(self, x: Floats, rho: Floats, local: LocalCosts) -> Floats:
        """x′, followed by ρ′."""

    def giving(self, x: Floats, layer: float) -> Floats:
        """The share of the time in which each point has mass to give."""
        return expit(x / layer) if self.floor else np.ones(len(x))

    def legs(self, request: GeneralRequest) -> Iterator[PathSegment]:
        system, left = _System(self, request), request.duration
        state = np.zeros(len(system.start) + 1)
        for _ in range(_MOST_SEGMENTS + sum(len(curve.knots) for curve in request.curves) // 20):
            if left <= 0 or system.met(state):
                yield from self.close_rounding_gaps(request, left)
                return
            states, times = system.integrate(state, left)
            path = np.vstack([self.x, system.allocations(states)])
            self.x[:] = path[-1]
            if (rho := self.rates()) is not None:
                rho[:] = np.maximum(system.start + states[-1, :-1], 0.0)[len(self.x) :]
            yield PathSegment(states[-1, -1] - state[-1], path, np.append(0.0, times))
            state, left = states[-1], left - times[-1]
            system.loosen()
        raise NumericalError(f"the plain integrator failed on costs at several points. {REMEDY}")


class _Smoothed:
    """A curve as a function of the mass gained, which keeps thin layers clear of rounding."""

    def __init__(self, curve: Curve, x: float) -> None:
        positions, costs = curve.columns
        widths, drops = np.diff(positions), -np.diff(costs)
        self.point, self.lacking = curve.point, curve.threshold - x
        self.jumps, self.heights = positions[1:][widths == 0], drops[widths == 0]
        self.to_jumps = self.jumps - x - FEASIBLE / 2
        # The rest of the curve is continuous. Past its last piece it is 0.
        self.ends, drops = positions[1:][widths > 0] - x, drops[widths > 0]
        self.slopes = np.append(drops / widths[widths > 0], [0.0, 0.0])
        self.bottoms = np.append(drops[::-1].cumsum()[::-1][1:], 0.0)
        self.narrowest = float(widths[widths > 10 * FEASIBLE].min())

    def fill(self, gain: float, local: LocalCosts) -> None:
        piece, point = int(self.ends.searchsorted(gain, "right")), self.point
        if piece < len(self.ends):
            ahead = self.ends[piece] - gain
            local.costs[point] = self.bottoms[piece] + self.slopes[piece] * ahead
            local.slopes[:, point] = self.slopes[piece : piece + 2]
            local.shares[0, point] = expit(ahead / local.layer - DEPTH)
        if len(self.jumps):
            local.costs[point] += self.heights @ expit((self.to_jumps - gain) / local.layer - DEPTH)


class _System:
    """The state is the change in x and ρ since the request began, and the service."""

    def __init__(self, player: BdfPlayer, request: GeneralRequest) -> None:
        self.player, self.n, self.start = player, len(player.x), player.coordinates()
        self.curves = [_Smoothed(curve, player.x[curve.point]) for curve in request.curves]
        self.highest = max(curve(player.x[curve.point]) - curve.least for curve in request.curves)
        rest = np.zeros(len(self.start) + 1)
        reach = max(self.shortfall(rest), MET)
        self.layer = _LAYER * reach
        speed = np.abs(self.derivative(0, rest)[:-1]).max()
        self.unit = min(reach / speed if speed else np.inf, request.duration)
        reach = min(reach, speed * request.duration or reach)
        narrowest = min(curve.narrowest for curve in self.curves)
        self.layer = max(min(_LAYER * reach, narrowest / 1000), FEASIBLE / 10)
        self.widest, self.slack = max(min(100 * self.layer, narrowest / 1000), self.layer), 1.0

    def loosen(self) -> None:
        """A baseline may swing ever faster around a kink. Longer steps damp the last of that."""
        self.layer, self.slack = min(4 * self.layer, self.widest), min(4 * self.slack, 1000.0)

    def shortfall(self, state: Floats) -> float:
        return float(max(curve.lacking - state[curve.point] for curve in self.curves))

    @property
    def depth(self) -> float:
        """How far a layer reaches from its knot."""
        return 2 * DEPTH * self.layer + FEASIBLE

    def met(self, state: Floats) -> bool:
        return self.shortfall(state) <= max(self.depth, MET)

    def derivative(self, _: float, state: Floats) -> Floats:
        n, now = self.n, self.start + state[:-1]
        local = LocalCosts(
            np.zeros(n), np.zeros((2, n)), np.zeros((2, n)), self.layer, self.highest
        )
        for curve in self.curves:
            curve.fill(state[curve.point], local)
        local.shares[1] = 1 - local.shares[0]
        return np.append(self.player.field(now[:n], now[n:], local), local.costs.sum())

    def jacobian(self, time: float, state: Floats) -> Floats:
        """SciPy's own differences would step across a layer."""
        nudge, here = max(1e-3 * self.layer, 1e-15), self.derivative(time, state)
        columns = [self.derivative(time, state + each) - here for each in nudge * np.eye(len(here))]
        return np.array(columns).T / nudge

    def integrate(self, state: Floats, left: float) -> tuple[Floats, Floats]:
        """Some steps, as rows and their times. The clock starts anew, so that it can be fine."""
        sizes = np.append(np.full(len(self.start), self.layer), _LAYER * self.highest * self.unit)
        sizes[self.n : -1] *= self.slack
        solver = BDF(
            self.derivative,
            0.0,
            state,
            left,
            first_step=min(1e-2 * _LAYER * self.unit, left),
            rtol=_LAYER / 10,
            atol=sizes / 10,
            jac=self.jacobian,
        )
        rows, times = [state[None]], [np.zeros(1)]
        for _ in range(_STEPS_A_SEGMENT):
            solver.step()
            if solver.status == "failed":
                break
            times.append(np.linspace(solver.t_old, solver.t, _ROWS_A_STEP + 1)[1:])
            rows.append(solver.dense_output()(times[-1]).T)
            if solver.status == "finished" or self.met(solver.y):
                break
        first = min(len(rows) - 1, 1)
        return np.vstack(rows[first:]), np.concatenate(times[first:])

    def allocations(self, states: Floats) -> Floats:
        """A point in the layer of a jump stands on it, and one in that of the floor is empty."""
        raw = self.start[: self.n] + states[:, : self.n]
        x, depth = raw.copy(), self.depth
        free = x > 0 if self.player.floor else np.ones(x.shape, bool)
        x[~free] = 0.0
        for curve in self.curves:
            for jump in curve.jumps:
                on_it = np.abs(x[:, curve.point] - jump) <= depth
                x[on_it, curve.point], free[on_it, curve.point] = jump, False
        # The difference comes from the nearest point that can spare it, where it costs least.
        rows, able, snapped = np.arange(len(x)), x > self.n * depth, x - raw
        for point in np.flatnonzero(snapped.any(axis=0)).tolist():
            far = self.player.metric.distances_from(point) / self.player.metric.diameter
            nearest = (far - 2 * (able & free) - 2 * able).argmin(axis=1)
            x[rows, nearest] -= snapped[:, point]
        x[rows, x.argmax(axis=1)] += self.start[: self.n].sum() - x.sum(axis=1)
        return x
