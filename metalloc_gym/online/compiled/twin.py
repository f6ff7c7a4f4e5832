"""This module holds the base class of the twins, on which the verifier and the tests replay
requests.

A twin is a second implementation of a compiled algorithm, which shares no integrator with it.
"""

from abc import abstractmethod

import numpy as np

from metalloc_gym.online.general_costs.tangent_reduction import ContinuousPlayer
from metalloc_gym.online.kernel_requests import KernelRequests
from metalloc_gym.online.player import Player
from metalloc_gym.support.array_types import Floats
from metalloc_gym.support.validation import SPECK


class PlainPlayer(ContinuousPlayer):
    """Takes over from `player`. Movement is priced from the allocations, by the metric."""

    def __init__(self, player: Player, floor: bool) -> None:
        self.metric, self.x, self.floor = player.metric, player.x.copy(), floor

    @abstractmethod
    def flow(
        self, r: int, s: float, duration: float, step: bool, stop: float
    ) -> tuple[float, float]:
        """Run until the time is up or x_r reaches `stop`. Returns the service and the time."""

    def givers(self, r: int) -> Floats:
        """1 at the points that give mass to r, and 0 at the others."""
        giving = (self.x > 0) | (not self.floor)
        giving[r] = False
        return giving.astype(float)

    def pull(self, requests: KernelRequests, path: Floats | None = None) -> Floats:
        paid = np.zeros((len(requests.points), 3))
        for k, (r, s, duration, step, stop) in enumerate(zip(*requests, strict=True)):
            if 0 < stop - self.x[r] < SPECK and duration > 0:
                self.x[r] = stop
            elif self.x[r] < stop and duration > 0:
                before = self.x.copy()
                service, time = self.flow(r, s, duration, step, stop)
                # All mass flows to r, so no cheaper plan exists.
                paid[k] = service, (before - self.x) @ self.metric.distances_from(r), time
            if path is not None:
                path[k] = self.x
        return paid

    def memory(self) -> Floats:
        return np.empty(0)
