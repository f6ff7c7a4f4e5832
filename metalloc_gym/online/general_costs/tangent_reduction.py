"""This module reduces general costs to hinges and steps, as the paper's appendix A does.

A curve is played by its tangents, piece by piece, less the constant c(1).
"""

from collections.abc import Iterator

from metalloc_gym.model.requests import AnyRequest, GeneralRequest, Request
from metalloc_gym.online.allocation_path import PathSegment, cheapest
from metalloc_gym.online.general_costs.operator_splitting import rounds
from metalloc_gym.online.kernel_requests import KernelPlayer, KernelRequests
from metalloc_gym.online.player import MOVEMENT, SERVICE, Paid
from metalloc_gym.support.array_types import Floats


class ContinuousPlayer(KernelPlayer):
    """A player whose mass flows to the requested point for as long as that costs something."""

    def serve(self, request: AnyRequest) -> Paid:
        if isinstance(request, Request):
            point, threshold, step = request.point, request.threshold, request.cost == "step"
            paid = self.pull(
                KernelRequests.one(point, threshold, request.duration, step, threshold)
            )[0]
            return Paid(float(paid[SERVICE]), float(paid[MOVEMENT]))
        constant = sum(curve.least for curve in request.curves)
        if len(request.curves) == 1:
            service, movement = self.follow(request.curves[0], request.duration)
        else:
            service = movement = 0.0
            for segment in self.legs(request):
                service += segment.service
                movement += float(self.metric.hops(segment.path).sum())
        return Paid(float(service + (constant and constant * request.duration)), float(movement))

    def serve_in_one_move(self, request: AnyRequest) -> Floats:
        if isinstance(request, Request) or len(request.curves) == 1:
            return super().serve_in_one_move(request)
        return cheapest(request, self.x.copy(), self.legs(request))

    def legs(self, request: GeneralRequest) -> Iterator[PathSegment]:
        """Serve costs at several points by the sum of their fields. A leg is a path segment."""
        return rounds(self, request)
