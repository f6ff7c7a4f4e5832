"""This module represents the path that an algorithm takes under costs at several points.

It also finds the cheapest point on that path, which discrete accounting needs.
"""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from metalloc_gym.model.requests import GeneralRequest
from metalloc_gym.support.array_types import Floats
from metalloc_gym.support.validation import FEASIBLE

# A shortfall this small counts as met, so that thresholds which just fit do not compete for ever.
MET = 4 * FEASIBLE
REMEDY = "Shorten the request, or split it into requests at one point each"
_TIE = 1e-9  # rounding must not choose between points that cost the same


class PathSegment(NamedTuple):
    """A part of the path, which is nearly straight from each row to the next."""

    service: float  # beside the curves' constants
    path: Floats  # from where the segment before it ended
    times: Floats  # of each row, from 0


def cheapest(request: GeneralRequest, start: Floats, segments: Iterable[PathSegment]) -> Floats:
    """The last of the points on the path at which `request` costs least."""
    best, least = start, _rates(request, start[None])[0]
    for _, path, times in segments:
        rates = _rates(request, path)
        least = min(least, rates.min())
        for k in np.flatnonzero(rates <= least * (1 + _TIE))[-1:]:
            if k > 0:
                best = path[k]
            if 0 < k < len(path) - 1:
                around = slice(k - 1, k + 2)
                best = _between(request, path[around], times[around] - times[k])
    return best.copy()


def _rates(request: GeneralRequest, path: Floats) -> Floats:
    return np.sum([curve.excess(path[:, curve.point]) for curve in request.curves], axis=0)


def _between(request: GeneralRequest, rows: Floats, times: Floats) -> Floats:
    """A smooth minimum lies between rows, so look along the parabola through three."""
    if not times[0] < 0 < times[2]:
        return np.asarray(rows[1])
    early, late = (rows[0] - rows[1]) / times[0], (rows[2] - rows[1]) / times[2]
    t = np.append(0, np.linspace(times[0], times[2], 201))[:, None]
    path = rows[1] + t * (early + (late - early) * (t - times[0]) / (times[2] - times[0]))
    path = path[(path >= np.minimum(rows.min(axis=0), 0)).all(axis=1)]
    return np.asarray(path[_rates(request, path).argmin()])
