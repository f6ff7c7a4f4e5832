"""This module holds what the benchmarks share: interleaved CPU timing, and random instances."""

import itertools
import resource
import time
from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

import numpy as np

from metalloc_gym.model.instance import Instance
from metalloc_gym.model.metrics import Metric
from metalloc_gym.model.requests import Requests
from metalloc_gym.support.array_types import Floats

Call = Callable[[], object]


class Row(NamedTuple):
    """One line of the table of benchmarks."""

    work: str
    ours: str
    baseline: str
    result: str
    target: str


def cpu_seconds() -> float:
    """Of this process and its finished children. Waiting for a busy core does not count."""
    children = resource.getrusage(resource.RUSAGE_CHILDREN)
    return time.process_time() + children.ru_utime + children.ru_stime


def peak_megabytes() -> float:
    with open("/proc/self/status") as status:
        return next(int(line.split()[1]) for line in status if line.startswith("VmHWM")) / 1e3


def median_times(*calls: Call, rounds: int = 5) -> list[float]:
    """The seconds of each call. The least would favour a short one, which fits a quiet moment."""
    return np.quantile(_interleaved(calls, rounds), 0.5, axis=0, method="lower").tolist()


def total_times(pieces: Iterable[Sequence[Call]], rounds: int = 5) -> list[float]:
    """The mean seconds of each side, where each piece of the work has a call for every side.

    The sides take turns within a round, so its noise cancels. A first round warms up.
    """
    pieces = list(pieces)
    times = _interleaved(list(itertools.chain(*pieces)), 1 + rounds)[1:].mean(axis=0)
    return times.reshape(len(pieces), -1).sum(axis=0).tolist()


def _interleaved(calls: Sequence[Call], rounds: int) -> Floats:
    """A row of CPU seconds a round. The calls take turns, so that noise hits all alike."""
    times = np.empty((rounds, len(calls)))
    for repeat in range(rounds):
        for index, call in enumerate(calls):
            began = cpu_seconds()
            call()
            times[repeat, index] = cpu_seconds() - began
    return times


def random_hinges(metric: Metric, length: int, seed: int = 0, highest: float = 1.0) -> Instance:
    """Any point, a threshold up to `highest`, and a duration of up to one diameter."""
    rng = np.random.default_rng(seed)
    points, thresholds = rng.integers(metric.n, size=length), rng.uniform(0, highest, length)
    return Instance(
        metric,
        Requests.from_columns(points, thresholds, metric.diameter * rng.uniform(size=length)),
    )
