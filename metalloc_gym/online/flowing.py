"""General costs for algorithms that are defined on hinges and steps: the paper's appendix A.

A curve is played by its tangents, piece by piece, less the constant c(1).
"""

import math
from abc import abstractmethod

import numpy as np

from metalloc_gym.arrays import Floats
from metalloc_gym.curves import Curve
from metalloc_gym.online.player import MOVEMENT, SERVICE, Paid, Player
from metalloc_gym.online.pulls import TIME, Pulls
from metalloc_gym.online.turns import rounds
from metalloc_gym.requests import AnyRequest, Request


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
            service, movement = self.follow(request.curves[0], request.duration)
        else:
            service, movement = np.sum([(0.0, 0.0), *rounds(self, request)], axis=0)
        return Paid(float(service + (constant and constant * request.duration)), float(movement))

    def serve_in_one_move(self, request: AnyRequest) -> Floats:
        if isinstance(request, Request) or len(request.curves) == 1:
            return super().serve_in_one_move(request)
        best, least = self.x.copy(), request.rate(self.x)
        for _ in rounds(self, request):
            if (rate := request.rate(self.x)) <= least:
                best, least = self.x.copy(), rate
        return best

    def follow(self, curve: Curve, duration: float) -> Paid:
        paid = np.zeros(2)
        while duration > 0 and (tangent := curve.tangent(float(self.x[curve.point]))):
            threshold, rate, step, stop = tangent
            piece = self.pull(Pulls.one(curve.point, threshold, duration * rate, step, stop))[0]
            paid += piece[:TIME]
            duration -= piece[TIME] / rate if duration < math.inf else 0.0
            if self.x[curve.point] < stop:
                break
        return Paid(*paid)

    def coordinates(self) -> Floats:
        """x, followed by the rest of the state in units of mass."""
        rho = self.rates()
        return self.x.copy() if rho is None else np.concatenate([self.x, rho])

    def shift(self, change: Floats) -> bool:
        """Add `change` to the coordinates, if this player can."""
        n, rho = len(self.x), self.rates()
        self.x += change[:n]
        self.x[self.x.argmax()] -= change[:n].sum()
        if rho is not None:
            rho += change[n:]
        return True
