"""This module defines the requests that an integrator serves, and the base class of its players.

They are hinges and steps that may stop early, so that a general cost can be played piece by piece.
To `pull` is to serve such requests: each draws mass toward its point.
"""

import math
from abc import abstractmethod
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from metalloc_gym.model.curves import Curve
from metalloc_gym.model.requests import GeneralRequest
from metalloc_gym.online.allocation_path import PathSegment
from metalloc_gym.online.player import Paid, Player
from metalloc_gym.support.array_types import Bools, Floats, Ints

# The column after service and movement, in what `pull` returns.
TIME = 2
# What a kernel gets where nobody wants its path.
NO_PATH = np.empty((0, 0))


class KernelRequests(NamedTuple):
    """Hinges and steps, each of which ends early once the mass at its point reaches its stop."""

    points: Ints
    thresholds: Floats
    durations: Floats
    steps: Bools
    stops: Floats

    @classmethod
    def one(
        cls, point: int, threshold: float, duration: float, step: bool, stop: float
    ) -> "KernelRequests":
        return cls(*(np.array([value]) for value in (point, threshold, duration, step, stop)))


class KernelPlayer(Player):
    """A player that serves `KernelRequests`, and through them a curve at one point."""

    @abstractmethod
    def pull(self, requests: KernelRequests, path: Floats | None = None) -> Floats:
        """Serve `requests` in order. Returns a row (service, movement, time taken) each."""

    def follow(self, curve: Curve, duration: float) -> Paid:
        paid = np.zeros(2)
        while duration > 0 and (tangent := curve.tangent(float(self.x[curve.point]))):
            threshold, rate, step, stop = tangent
            piece = self.pull(
                KernelRequests.one(curve.point, threshold, duration * rate, step, stop)
            )[0]
            paid += piece[:TIME]
            duration -= piece[TIME] / rate if duration < math.inf else 0.0
            if self.x[curve.point] < stop:
                break
        return Paid(*paid)

    def close_rounding_gaps(self, request: GeneralRequest, left: float) -> Iterator[PathSegment]:
        """Close the gaps of the size of rounding that an integrator leaves, if there is time."""
        if left > 0:
            before = self.x.copy()
            service = sum(self.follow(curve, left).service for curve in request.curves)
            yield PathSegment(service, np.array([before, self.x]), np.array([0.0, left]))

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
