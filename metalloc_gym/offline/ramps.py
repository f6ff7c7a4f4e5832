"""This module flattens requests into a sum of capped hinges, which is all that the solvers see."""

import math
from typing import NamedTuple

import numpy as np

from metalloc_gym.model.requests import Requests
from metalloc_gym.support.array_types import Floats, Ints


class Ramps(NamedTuple):
    """Term k costs min(cap, slope·[threshold − y]₊) at one point and time. In order of time."""

    times: Ints
    points: Ints
    thresholds: Floats
    slopes: Floats
    caps: Floats

    @classmethod
    def of(cls, requests: Requests, diameter: float) -> "Ramps":
        durations, steps = requests.durations, requests.steps
        slopes, caps = np.where(steps, math.inf, durations), np.where(steps, durations, math.inf)
        # Fetching mass and bringing it back costs 2·diameter at most. So a steeper hinge, or a
        # dearer step, is always met, and a hinge with a modest slope has the same optimum.
        steepest = 4 * diameter
        caps[caps >= steepest * requests.thresholds] = math.inf
        slopes[caps == math.inf] = np.minimum(slopes[caps == math.inf], steepest)
        times = np.arange(len(requests))
        table = np.column_stack([times, requests.points, requests.thresholds, slopes, caps])
        table = table[(durations > 0) & (requests.thresholds > 0)]
        general = []
        for time, request in requests.general.items():
            for curve in request.curves if request.duration > 0 else ():
                for threshold, slope, cap in curve.ramps():
                    slope, cap = slope * request.duration, cap * request.duration
                    if cap == math.inf and len(request.curves) == 1:
                        slope = min(slope, steepest)
                    general.append((time, curve.point, threshold, slope, cap))
        if general:
            table = np.vstack([table, general])
            table = table[np.argsort(table[:, 0], kind="stable")]
        columns = np.ascontiguousarray(table.T)
        return cls(columns[0].astype(np.int64), columns[1].astype(np.int64), *columns[2:])

    @property
    def convex(self) -> bool:
        return bool((self.caps == math.inf).all())

    def envelope(self) -> "Ramps":
        """The largest hinges below these terms."""
        return self.hinges(np.minimum(self.slopes, self.caps / self.thresholds))

    def hinges(self, slopes: Floats) -> "Ramps":
        return self._replace(slopes=slopes, caps=np.full(len(slopes), math.inf))

    def shortfalls(self, rows: Floats) -> Floats:
        return self.thresholds - rows[self.times, self.points]


def unavoidable_cost(requests: Requests) -> float:
    """What is paid beside the terms: the curves' constants, less what their knots may overstate."""
    return sum(
        (curve.least - curve.error) * request.duration
        for request in requests.general.values()
        for curve in request.curves
        if request.duration < math.inf
    )
