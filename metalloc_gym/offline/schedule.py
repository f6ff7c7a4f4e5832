"""This module prices, checks and repairs offline schedules.

A schedule has one row for each request: the allocation that is held while that request is served.
"""

from typing import NamedTuple

import numpy as np

from metalloc_gym.model.metrics import Metric
from metalloc_gym.model.requests import Requests
from metalloc_gym.offline.ramps import Ramps
from metalloc_gym.support.array_types import Floats
from metalloc_gym.support.validation import FEASIBLE

# A solver means to meet a threshold that it misses by less than this.
SOLVER_TOLERANCE = 2e-6


class Price(NamedTuple):
    """The cost of an offline schedule."""

    service: float
    movement: float

    @property
    def total(self) -> float:
        return self.service + self.movement


def price(metric: Metric, requests: Requests, rows: Floats, start: Floats | None) -> Price:
    """What `rows` cost from `start`, or, with None, as a lap that returns to its first row."""
    if not len(rows):
        return Price(0.0, 0.0)
    entry = metric.distance(rows[-1] if start is None else start, rows[0])
    return Price(float(requests.charges(rows).sum()), entry + float(metric.hops(rows).sum()))


def infeasibility(rows: Floats) -> str | None:
    """Why `rows` are no schedule, if they are not."""
    for row, point in np.argwhere(~(rows >= 0))[:1]:
        return f"row {row} holds {rows[row, point]:g} at point {point}"
    return wrong_sum(rows.sum(axis=1))


def wrong_sum(sums: Floats) -> str | None:
    for row in np.flatnonzero(~(np.abs(sums - 1) <= FEASIBLE))[:1]:
        return f"row {row} sums to {float(sums[row])!r}, not to 1 within {FEASIBLE:g}"
    return None


def normalize(rows: Floats) -> None:
    """Put a solver's rows into the simplex, in place."""
    np.maximum(rows, 0, out=rows)
    sums = rows.sum(axis=1)
    off = np.abs(sums - 1) > FEASIBLE / 10
    rows[off] /= sums[off, None]


def top_up(rows: Floats, terms: Ramps) -> Floats | None:
    """A copy of `rows` that meets the thresholds that they nearly meet. None if there are none."""
    shortfalls = terms.shortfalls(rows)
    near = shortfalls <= SOLVER_TOLERANCE
    times = np.unique(terms.times[near & (shortfalls > FEASIBLE)])
    if not len(times):
        return None
    near &= np.isin(terms.times, times)
    needed = np.zeros((len(times), rows.shape[1]))
    where = np.searchsorted(times, terms.times[near]), terms.points[near]
    np.maximum.at(needed, where, terms.thresholds[near])
    spare = np.maximum(rows[times] - needed, 0) + 1e-300
    free = np.maximum(1 - needed.sum(axis=1, keepdims=True), 0)
    repaired = rows.copy()
    repaired[times] = needed + spare / spare.sum(axis=1, keepdims=True) * free
    normalize(repaired)
    return repaired
