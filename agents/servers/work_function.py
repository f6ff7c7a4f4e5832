"""This module implements the work function algorithm, for k-server and metrical task systems.

w(X) is the least that an offline player pays to serve the requests so far and end in X. The
algorithm moves to the X that minimises w(X) plus the distance to it, among those in which the
request can be served at no more than w(X). Ties go to the lowest point, after staying.
"""

import functools
import itertools
import math
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import linear_sum_assignment

from metalloc_gym.model.metrics import Metric
from metalloc_gym.model.problem import Problem
from metalloc_gym.online.classic.interfaces import Points, ServerAlgorithm, TaskAlgorithm
from metalloc_gym.support.array_types import Floats, Ints
from metalloc_gym.support.validation import check_count

_MOST_CONFIGURATIONS = 2000
_TIE = 1e-9  # of the diameter


class Configurations(NamedTuple):
    """All placements of k servers on n points, numbered."""

    numbers: dict[Points, int]
    members: Ints  # a row each
    swapped: Ints  # [r, X, i] is X with its i-th server moved to r


@functools.lru_cache(maxsize=4)
def _configurations(n: int, k: int) -> Configurations:
    listed = list(itertools.combinations_with_replacement(range(n), k))
    index = {each: number for number, each in enumerate(listed)}
    swapped = [
        [
            [index[tuple(sorted((*each[:i], r, *each[i + 1 :])))] for i in range(k)]
            for each in listed
        ]
        for r in range(n)
    ]
    return Configurations(index, np.array(listed), np.array(swapped))


class WorkFunction(ServerAlgorithm, TaskAlgorithm):
    """Goes where the offline optimum so far, plus the way there, costs least.

    With too many configurations for a table of w, it keeps the requests, and starts afresh
    every `window` of them. It then has no proven bound.
    """

    problems = ("k-server", "paging", "mts")
    promise = (
        "2k − 1 (Koutsoupias and Papadimitriou, 1995); "
        "on a task system 2n − 1 (Borodin, Linial and Saks, 1992)"
    )

    def __init__(self, metric: Metric, window: int = 500) -> None:
        super().__init__(metric)
        self.window = check_count("window", window, 1, 10_000)
        self.past: list[int] = []  # the servers' first points, and then the requests

    def start(self, where: Any) -> None:
        if self.k is None:
            self._keep(self.metric.distances_from(where))
        elif self._has_table(self.k):
            away = np.array([self.metric.distances_from(point) for point in where])
            matchings = (away[:, each] for each in _configurations(self.metric.n, self.k).members)
            self._keep(np.array([costs[linear_sum_assignment(costs)].sum() for costs in matchings]))
        else:
            self.past = list(where)

    def choose(self, state: int, costs: Floats) -> int:
        distances, served = self.metric.table(), self._work + costs
        work = (served[:, None] + distances).min(axis=0)
        self._keep(work)
        supported = served <= work + _TIE * self.metric.diameter
        scores = np.where(supported, work + distances[state], math.inf)
        return state if self._least(scores)[state] else int(self._least(scores).argmax())

    def send(self, servers: Points, point: int) -> int:
        if self.past:
            return self._by_matching(servers, point)
        table = _configurations(self.metric.n, len(servers))
        scores = self._work[table.swapped[point, table.numbers[servers]]]
        return servers[self._least(scores + self.metric.distances_from(point)[[*servers]]).argmax()]

    def served(self, where: Any, request: Any) -> None:
        if self.past:
            full = len(self.past) - len(where) >= self.window - 1
            self.past = list(where) if full else [*self.past, request]
        elif self.k:
            table = _configurations(self.metric.n, self.k)
            last_steps = self.metric.distances_from(request)[table.members]
            self._keep((self._work[table.swapped[request]] + last_steps).min(axis=1))

    def proven_ratio(self, problem: Problem) -> float | None:
        if problem.servers is None:
            return 2 * self.metric.n - 1
        return 2 * problem.servers - 1 if self._has_table(problem.servers) else None

    def _has_table(self, k: int) -> bool:
        return math.comb(self.metric.n + k - 1, k) <= _MOST_CONFIGURATIONS

    @property
    def _work(self) -> Floats:
        return np.asarray(self.memory) * (self.k or self.metric.n - 1)

    def _keep(self, work: Floats) -> None:
        """Only differences matter. Rounding keeps the states finite where the distances are."""
        digits = 11 - math.ceil(math.log10(self.metric.diameter))
        self.memory = np.round(work - work.min(), digits) / (self.k or self.metric.n - 1)

    def _least(self, scores: Floats) -> np.ndarray:
        return scores <= scores.min() + _TIE * self.metric.diameter

    def _by_matching(self, servers: Points, point: int) -> int:
        """w(servers) matches each start or request with its server's next request or its end.

        The server whose end follows the latest request is the one to send.
        """
        k, origins = len(servers), [*self.past, point]
        goals, (points, rows) = [*origins[k:], *servers], np.unique(origins, return_inverse=True)
        costs = np.array([self.metric.distances_from(each)[goals] for each in points])[rows]
        costs[k:][np.tril_indices(len(origins) - k)] = math.inf
        return goals[linear_sum_assignment(costs)[1][-1]]
