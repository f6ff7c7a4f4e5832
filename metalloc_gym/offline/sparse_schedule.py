"""This module stores, prices and checks a large offline schedule on a star, in sparse form.

It keeps only the entries in which each row differs from the one before.
"""

import math
from typing import NamedTuple

import numpy as np

from metalloc_gym.model.requests import Requests, charge, charges
from metalloc_gym.offline.flow_decomposition import Transfers
from metalloc_gym.offline.ramps import Ramps
from metalloc_gym.offline.schedule import SOLVER_TOLERANCE, Price, wrong_sum
from metalloc_gym.runtime.jit import inline_kernel, kernel
from metalloc_gym.support.array_types import Floats, Ints
from metalloc_gym.support.validation import FEASIBLE


class Changes(NamedTuple):
    """From request `times[k]` on, `points[k]` holds `values[k]`. Later entries overrule."""

    start: Floats
    length: int
    times: Ints
    points: Ints
    values: Floats

    @classmethod
    def of(
        cls, start: Floats, length: int, moves: Transfers, hinges: Ramps, steep: float
    ) -> "Changes":
        """Follow `moves`, and meet the hinges of slope `steep` or more that they nearly meet."""
        return cls(start, length, *_follow(start.copy(), moves, hinges, steep))

    def rows(self) -> Floats:
        return _rows(self)

    def price(self, spokes: Floats, requests: Requests) -> Price:
        held, hops = _replay(self, spokes, requests.points)
        paid = charges(requests.thresholds - held, requests.durations, requests.steps)
        y, done = self.start.copy(), 0
        for time, request in sorted(requests.general.items()):
            end = int(np.searchsorted(self.times, time, side="right"))
            y[self.points[done:end]] = self.values[done:end]
            paid[time], done = charge(request, y), end
        return Price(float(paid.sum()), float(hops.sum()))

    def infeasibility(self) -> str | None:
        """Why this is no schedule, if it is not."""
        for k in np.flatnonzero(~(self.values >= 0))[:1]:
            return f"row {self.times[k]} holds {self.values[k]:g} at point {self.points[k]}"
        return wrong_sum(math.fsum(self.start) + _gains(self))


@inline_kernel
def _put(y: Floats, gain: Floats, point: int, value: float) -> None:
    """Set y[point]. What Σy has gained is gain[0] + gain[1], where the second is the rounding."""
    for term in (value, -y[point]):
        total = gain[0] + term
        taken = total - gain[0]
        gain[1] += (gain[0] - (total - taken)) + (term - taken)
        gain[0] = total
    y[point] = value


@kernel
def _follow(y: Floats, moves: Transfers, hinges: Ramps, steep: float) -> tuple[Ints, Ints, Floats]:
    gain, needed = np.zeros(2), np.zeros(len(y))
    times, points, values = [0][:0], [0][:0], [0.0][:0]

    def send(time: int, origin: int, sink: int, amount: float) -> None:
        _put(y, gain, origin, max(y[origin] - amount, 0.0))
        # The sink gets all that is missing, so rounding does not add up over the moves.
        _put(y, gain, sink, max(y[sink] - (gain[0] + gain[1]), 0.0))
        for point in (origin, sink):
            times.append(time)
            points.append(point)
            values.append(y[point])

    move = first = 0
    while first < len(hinges.times):
        time, end = hinges.times[first], first
        while move < len(moves.times) and moves.times[move] <= time:
            send(time, moves.origins[move], moves.sinks[move], moves.amounts[move])
            move += 1
        while end < len(hinges.times) and hinges.times[end] == time:
            point, threshold = hinges.points[end], hinges.thresholds[end]
            if hinges.slopes[end] >= steep and threshold - y[point] <= SOLVER_TOLERANCE:
                needed[point] = max(needed[point], threshold)
            end += 1
        for point in hinges.points[first:end]:
            while needed[point] - y[point] > FEASIBLE:
                donor = int(np.argmax(y - needed))
                spare = y[donor] - needed[donor]
                if spare <= 1e-15 * y[donor]:
                    break
                send(time, donor, point, min(spare, needed[point] - y[point]))
        needed[hinges.points[first:end]] = 0.0
        first = end
    return np.array(times), np.array(points), np.array(values)


@kernel
def _replay(changes: Changes, spokes: Floats, asked: Ints) -> tuple[Floats, Floats]:
    """Each row's mass at the point `asked`, and its distance from the row before."""
    held, hops = np.empty(changes.length), np.zeros(changes.length)
    y, before, k = changes.start.copy(), changes.start.copy(), 0
    for time in range(changes.length):
        first = k
        while k < len(changes.times) and changes.times[k] == time:
            y[changes.points[k]] = changes.values[k]
            k += 1
        for point in changes.points[first:k]:
            hops[time] += spokes[point] * abs(y[point] - before[point])
            before[point] = y[point]
        held[time] = y[asked[time]]
    return held, hops


@kernel
def _gains(changes: Changes) -> Floats:
    """Each row's sum, less that of the start."""
    gains, gain, y, k = np.empty(changes.length), np.zeros(2), changes.start.copy(), 0
    for time in range(changes.length):
        while k < len(changes.times) and changes.times[k] == time:
            _put(y, gain, changes.points[k], changes.values[k])
            k += 1
        gains[time] = gain[0] + gain[1]
    return gains


@kernel
def _rows(changes: Changes) -> Floats:
    rows, y, k = np.empty((changes.length, len(changes.start))), changes.start.copy(), 0
    for time in range(changes.length):
        while k < len(changes.times) and changes.times[k] == time:
            y[changes.points[k]] = changes.values[k]
            k += 1
        for point in range(len(y)):
            rows[time, point] = y[point]
    return rows
