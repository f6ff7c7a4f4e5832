"""General costs for algorithms that are defined on hinges and steps: the paper's appendix A.

A curve is played by its tangents, piece by piece, less the constant c(1). Costs at several
points are played in short turns, there and back, which converges to the sum of their velocity
fields. Movement is measured between whole rounds, so the turns' zigzag is not paid for.
"""

from abc import abstractmethod
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from metalloc_gym.arrays import Bools, Floats, Ints
from metalloc_gym.curves import Curve
from metalloc_gym.errors import NumericalError
from metalloc_gym.limits import FEASIBLE
from metalloc_gym.online.player import MOVEMENT, SERVICE, Paid, Player, State
from metalloc_gym.requests import AnyRequest, GeneralRequest, Request

TIME = 2
# A round of turns moves about this share of the largest shortfall.
_RESOLUTION = 1e-3
_MAX_ROUNDS = 500_000


class Pulls(NamedTuple):
    """Hinges and steps, each of which ends early once the mass at its point reaches its stop."""

    points: Ints
    thresholds: Floats
    durations: Floats
    steps: Bools
    stops: Floats

    @classmethod
    def one(cls, point: int, threshold: float, duration: float, step: bool, stop: float) -> "Pulls":
        return cls(*(np.array([value]) for value in (point, threshold, duration, step, stop)))


class FlowingPlayer(Player):
    """A player whose mass flows to the requested point for as long as that costs something."""

    @abstractmethod
    def pull(self, pulls: Pulls, path: Floats | None = None) -> Floats:
        """Serve `pulls` in order. Returns a row (service, movement, time taken) each."""

    def serve(self, request: AnyRequest) -> Paid:
        if isinstance(request, Request):
            point, threshold, step = request.point, request.threshold, request.cost == "step"
            paid = self.pull(Pulls.one(point, threshold, request.duration, step, threshold))[0]
            return Paid(float(paid[SERVICE]), float(paid[MOVEMENT]))
        constant = sum(curve.least for curve in request.curves)
        if len(request.curves) == 1:
            service, movement = self._follow(request.curves[0], request.duration)
        else:
            service, movement = np.sum([(0.0, 0.0), *self._rounds(request)], axis=0)
        return Paid(float(service + (constant and constant * request.duration)), float(movement))

    def serve_in_one_move(self, request: AnyRequest) -> Floats:
        if isinstance(request, Request) or len(request.curves) == 1:
            return super().serve_in_one_move(request)
        best, least = self.x.copy(), request.rate(self.x)
        for _ in self._rounds(request):
            if (rate := request.rate(self.x)) <= least:
                best, least = self.x.copy(), rate
        return best

    def _follow(self, curve: Curve, duration: float) -> Paid:
        paid = np.zeros(2)
        while duration > 0 and (tangent := curve.tangent(float(self.x[curve.point]))):
            threshold, rate, step, stop = tangent
            piece = self.pull(Pulls.one(curve.point, threshold, duration * rate, step, stop))[0]
            paid += piece[:TIME]
            duration -= piece[TIME] / rate
            if self.x[curve.point] < stop:
                break
        return Paid(*paid)

    def _rounds(self, request: GeneralRequest) -> Iterator[Paid]:
        shortfall = max(threshold - self.x[point] for point, threshold in request.demands())
        if shortfall <= FEASIBLE:
            return
        stride = _RESOLUTION * shortfall
        turns = _Turns(request.curves)
        left, span = request.duration, self._first_span(turns, request.duration, stride)
        for _ in range(_MAX_ROUNDS):
            if left <= 0:
                return
            span = min(span, left)
            before = self.state()
            service, moved = turns.play(self, span)
            left -= span
            hop = self.metric.distance(before.x, self.x)
            if _largest_change(before, self.state(), self.metric.diameter) <= 1e-8 * moved:
                # The pulls cancel, so the rest of the request is more of the same.
                yield Paid(service * (1 + left / span), hop)
                return
            yield Paid(service, hop)
            span *= min(1.25, stride / moved) if moved else 1.25
        raise NumericalError(
            f"costs at several points did not settle within {_MAX_ROUNDS:,} rounds. "
            "Shorten the request, or split it into requests at one point each"
        )

    def _first_span(self, turns: "_Turns", span: float, stride: float) -> float:
        while span > 0 and (moved := turns.play(self.copy(), span)[1]) > stride:
            span *= 0.5 * stride / moved
        return span


class _Turns:
    """One round of turns: through the curves and back, each for half of the span both times."""

    def __init__(self, curves: tuple[Curve, ...]) -> None:
        self.curves = curves + curves[::-1]
        self.points = np.array([curve.point for curve in self.curves])
        self.fixed = None
        tangents = [tangent for curve in self.curves if (tangent := curve.only_tangent)]
        # Single hinges and steps never change their tangent, so a round is one kernel call.
        if len(tangents) == len(self.curves):
            _, rates, steps, stops = map(np.array, zip(*tangents, strict=True))
            self.fixed = Pulls(self.points, stops, rates, steps, stops)

    def play(self, player: FlowingPlayer, span: float) -> tuple[float, float]:
        """Returns the service, and all the mass that the turns moved."""
        if self.fixed is not None:
            path = np.empty((len(self.points) + 1, len(player.x)))
            path[0] = player.x
            pulls = self.fixed._replace(durations=self.fixed.durations * span / 2)
            service = player.pull(pulls, path[1:])[:, SERVICE].sum()
            turn = np.arange(len(self.points))
            return service, (path[turn + 1, self.points] - path[turn, self.points]).sum()
        service = moved = 0.0
        for curve in self.curves:
            held = player.x[curve.point]
            service += player._follow(curve, span / 2).service
            moved += player.x[curve.point] - held
        return service, moved


def _largest_change(before: State, after: State, diameter: float) -> float:
    change = float(np.abs(after.x - before.x).max())
    if before.memory is None or after.memory is None:
        return change
    return max(change, float(np.abs(after.memory - before.memory).max(initial=0)) / diameter)
