"""What a kernel serves."""

from typing import NamedTuple

import numpy as np

from metalloc_gym.arrays import Bools, Floats, Ints

# The column after service and movement, in what a pull returns.
TIME = 2


class Pulls(NamedTuple):
    """Hinges and steps, each of which ends early once the mass at its point reaches its stop."""

    points: Ints
    thresholds: Floats
    durations: Floats
    steps: Bools
    stops: Floats

    @classmethod
    def one(cls, point: int, threshold: float, duration: float, step: bool, stop: float) -> "Pulls":
        return cls(*(np.array([value]) for value in (point, threshold, duration, step, stop)))
