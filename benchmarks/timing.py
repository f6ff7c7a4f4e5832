"""What the benchmarks share."""

import time
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from metalloc_gym.model.instance import Instance
from metalloc_gym.model.metrics import Metric
from metalloc_gym.model.requests import Requests


class Row(NamedTuple):
    work: str
    ours: str
    baseline: str
    result: str
    target: str


def best_times(*calls: Callable[[], object], rounds: int = 5) -> list[float]:
    """The least seconds of each call. They take turns, so that a noisy machine hits all alike."""
    times = np.empty((rounds, len(calls)))
    for turn in range(rounds):
        for index, call in enumerate(calls):
            began = time.perf_counter()
            call()
            times[turn, index] = time.perf_counter() - began
    return times.min(axis=0).tolist()


def random_hinges(metric: Metric, length: int, seed: int = 0, highest: float = 1.0) -> Instance:
    """Any point, a threshold up to `highest`, and a duration of up to one diameter."""
    rng = np.random.default_rng(seed)
    points, thresholds = rng.integers(metric.n, size=length), rng.uniform(0, highest, length)
    return Instance(
        metric,
        Requests.from_columns(points, thresholds, metric.diameter * rng.uniform(size=length)),
    )
