"""This module serves costs at several points by Strang splitting, after the paper's appendix A.

It is for players that can serve only one point's cost at a time.

A *round* serves each cost for a short substep, in order and then in reverse. As the rounds shrink,
this converges to the sum of the costs' velocity fields. Movement is measured between whole rounds,
so the substeps' zigzag is not paid for.
"""

from collections.abc import Iterator

import numpy as np

from metalloc_gym.model.curves import Curve
from metalloc_gym.model.requests import GeneralRequest
from metalloc_gym.online.allocation_path import MET, REMEDY, PathSegment
from metalloc_gym.online.kernel_requests import KernelPlayer, KernelRequests
from metalloc_gym.online.player import SERVICE
from metalloc_gym.support.array_types import Floats
from metalloc_gym.support.errors import NumericalError
from metalloc_gym.support.validation import FEASIBLE

# A round moves about this share of the first shortfall, and at most this one of the present.
_OF_FIRST, _OF_PRESENT = 1e-3, 0.05
_MOST_ROUNDS = 200_000
_ROUNDING = 1e-15


def rounds(player: KernelPlayer, request: GeneralRequest) -> Iterator[PathSegment]:
    """Serve `request`, and yield each round."""
    splitting, left = _StrangRound(request.curves), request.duration
    longest = _OF_FIRST * _shortfall(request, player.x)
    span, pace = splitting.first_span(player, left, max(longest, FEASIBLE)), None
    for _ in range(_MOST_ROUNDS):
        shortfall = _shortfall(request, player.x)
        if left <= 0 or shortfall <= 0:
            return
        span = left if shortfall <= MET else min(span, left)  # a last round ends it
        stride = min(longest, _OF_PRESENT * shortfall)
        before = player.coordinates()
        service, moved = splitting.play(player, span)
        change, left = player.coordinates() - before, left - span
        if np.abs(change).max() <= _ROUNDING * min(1, 1e9 * moved):
            if span < 1e-11 * player.metric.diameter < 1e-8 * left:
                raise NumericalError(
                    f"the weights lie too far apart for costs at several points. {REMEDY}"
                )
            skipped = left / span  # the fields cancel, so the rest is more of the same
        else:
            skipped = _steady_rounds(before + change, change, pace, span, stride, left)
            skipped = skipped if skipped and player.shift(skipped * change) else 0.0
        pace, left = (
            None if skipped else change / span,
            0.0 if skipped == left / span else left - skipped * span,
        )
        path = np.array([before[: len(player.x)], player.x])
        yield PathSegment(service * (1 + skipped), path, np.array([0.0, span * (1 + skipped)]))
        span *= min(1.25, stride / moved) if moved else 1.25
    raise NumericalError(
        f"costs at several points did not settle within {_MOST_ROUNDS:,} rounds. {REMEDY}"
    )


def _shortfall(request: GeneralRequest, x: Floats) -> float:
    return max(threshold - float(x[point]) for point, threshold in request.demands())


def _steady_rounds(
    now: Floats, change: Floats, pace: Floats | None, span: float, stride: float, left: float
) -> float:
    """How many rounds like this one can be taken at once, where the fields nearly cancel."""
    if pace is None:
        return 0.0
    size, bend = np.abs(change).max(), np.abs(change - pace * span).max()
    falling = (change < 0) & (now > 0)
    limits = [stride / size, 0.02 * size / (bend + _ROUNDING / 100), left / span]
    count = float(min(*limits, *(now[falling] / -change[falling] / 2)))
    return count if count > 4 and not (change[now == 0] < 0).any() else 0.0


class _StrangRound:
    """One round: through the curves and back, each for half of the span both times."""

    def __init__(self, curves: tuple[Curve, ...]) -> None:
        self.curves = curves + curves[::-1]
        self.points = np.array([curve.point for curve in self.curves])
        self.fixed = None
        tangents = [tangent for curve in self.curves if (tangent := curve.only_tangent)]
        # Single hinges and steps never change their tangent, so a round is one kernel call.
        if len(tangents) == len(self.curves):
            _, rates, steps, stops = map(np.array, zip(*tangents, strict=True))
            self.fixed = KernelRequests(self.points, stops, rates, steps, stops)

    def first_span(self, player: KernelPlayer, span: float, stride: float) -> float:
        while span > 0 and (moved := self.play(player.copy(), span)[1]) > stride:
            span *= 0.5 * stride / moved
        return span

    def play(self, player: KernelPlayer, span: float) -> tuple[float, float]:
        """Returns the service, and all the mass that the substeps moved."""
        if self.fixed is not None:
            path = np.empty((len(self.points) + 1, len(player.x)))
            path[0] = player.x
            requests = self.fixed._replace(durations=self.fixed.durations * span / 2)
            service = player.pull(requests, path[1:])[:, SERVICE].sum()
            substep = np.arange(len(self.points))
            return service, (path[substep + 1, self.points] - path[substep, self.points]).sum()
        service = moved = 0.0
        for curve in self.curves:
            held = player.x[curve.point]
            service += player.follow(curve, span / 2).service
            moved += player.x[curve.point] - held
        return service, moved
