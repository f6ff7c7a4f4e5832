"""This module represents a lap as a block of requests, repeated under a permutation of the points.

The permutation is a symmetry of the metric, and the offline schedule is fixed.

A block holds each threshold as its gap above the level that is free for the offline player. A gap
of 0 is a kink of the offline cost, on which the best laps sit, and no edit leaves it by accident.
"""

from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from adversaries.search.lap_array import DURATION, POINT, STEP, THRESHOLD, as_lap, as_table
from adversaries.search.symmetries import period, powers, symmetry_of, unrolled
from metalloc_gym.model.requests import Requests, charges
from metalloc_gym.offline.schedule import price
from metalloc_gym.online.player import RequestColumns
from metalloc_gym.support.array_types import Floats, Ints
from metalloc_gym.verification.lower.certificate import Certificate

# Columns, beside those of `request_table`. WHEN is the stop (the position in the offline
# schedule) at which a request is served.
GAP, WHEN = THRESHOLD, 4
# A solver means a schedule to sit on a threshold that is this near.
ON_LEVEL = 1e-10
# A search lets no lap grow beyond this many requests, or verifying it would take most of the time.
LONGEST_LAP = 4096


class Schedule(NamedTuple):
    """The offline side of a block.

    `held[k, stop, p]` is the mass at the point that stands for p in repeat k. A schedule that is
    as symmetric as its lap needs only one k, and one that rests only one stop.
    """

    held: Floats
    free: Floats  # the least of `held` over the repeats
    movement: float  # in one block

    @classmethod
    def of(cls, held: Floats, movement: float) -> Self:
        return cls(held, held.min(axis=0), movement)

    @classmethod
    def resting(cls, levels: Floats) -> Self:
        return cls.of(levels[None, None], 0.0)

    @property
    def rests(self) -> bool:
        return self.held.shape[:2] == (1, 1)


class Block:
    """The repeated part of a lap, with a row (point, gap, duration, step, when) a request."""

    def __init__(self, rows: Floats, permutation: Ints, schedule: Schedule) -> None:
        self.rows, self.permutation, self.schedule = rows, permutation, schedule
        points, stops = rows[:, POINT].astype(np.int64), rows[:, WHEN].astype(np.int64)
        self.held, self.free = schedule.held[:, stops, points], schedule.free[stops, points]
        thresholds = np.minimum(np.maximum(self.free + rows[:, GAP], 0), 1)
        self.requests = RequestColumns(
            points, thresholds, rows[:, DURATION].copy(), rows[:, STEP] > 0
        )

    @classmethod
    def of(cls, certificate: Certificate) -> Self:
        """The shortest block that the certificate's lap repeats."""
        metric, lap = certificate.instance.metric, certificate.instance.requests
        table = as_table(lap)
        size, permutation = symmetry_of(table, metric)
        permuted = powers(permutation, len(lap) // size)[:, None]
        held = np.take_along_axis(certificate.offline.reshape(-1, size, metric.n), permuted, 2)
        # Convex costs are no higher on the mean over the repeats. Steps may well be.
        simpler = held.mean(axis=(0, 1), keepdims=True), held.mean(axis=0, keepdims=True), held
        prices = []
        for each in simpler:
            rows = np.take_along_axis(np.broadcast_to(each, held.shape), permuted.argsort(), 2)
            prices.append(price(metric, lap, rows.reshape(-1, metric.n), None))
        chosen = [paid.total <= prices[-1].total * (1 + 1e-6) for paid in prices].index(True)
        schedule = Schedule.of(simpler[chosen], prices[chosen].movement / len(held))
        stops = np.arange(size) % schedule.held.shape[1]
        rows = np.column_stack([table[:size], stops])
        rows[:, GAP] -= schedule.free[stops, lap.points[:size]]
        rows[np.abs(rows[:, GAP]) < ON_LEVEL / 1000, GAP] = 0.0
        return cls(rows, permutation, schedule)

    def with_rows(self, rows: Floats) -> "Block":
        return Block(rows, self.permutation, self.schedule)

    def __len__(self) -> int:
        return len(self.rows)

    @cached_property
    def period(self) -> int:
        return period(self.permutation)

    @cached_property
    def offline(self) -> float:
        """What one block costs the offline player, on average."""
        _, thresholds, durations, steps = self.requests
        service = charges(thresholds - self.held, durations, steps).sum() / len(self.held)
        return float(service) + self.schedule.movement

    def offline_slopes(self) -> Floats:
        """The derivatives of `offline`, a row (by threshold, by duration) a request."""
        _, thresholds, durations, steps = self.requests
        gaps = thresholds - self.held
        by_threshold = np.where((gaps > ON_LEVEL) & ~steps, durations, 0.0)
        by_duration = charges(gaps, np.ones(len(self)), steps)
        return np.column_stack([by_threshold.mean(axis=0), by_duration.mean(axis=0)])

    def lap(self) -> Requests:
        return as_lap(unrolled(np.column_stack(self.requests), self.permutation))
