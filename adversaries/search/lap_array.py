"""This module holds a lap as a table, with a row (point, threshold, duration, step) a request."""

import numpy as np

from metalloc_gym.model.requests import Requests
from metalloc_gym.support.array_types import Floats

POINT, THRESHOLD, DURATION, STEP = range(4)


def as_table(lap: Requests) -> Floats:
    return np.column_stack([lap.points, lap.thresholds, lap.durations, lap.steps])


def as_lap(table: Floats) -> Requests:
    return Requests.from_columns(*table.T)
