"""This module holds the cache policies that work in phases: flush-when-full and random marking.

A phase is a longest run of requests with k different pages.
"""

import numpy as np

from metalloc_gym.model.problem import Problem
from metalloc_gym.online.classic.interfaces import PagingAlgorithm, Points
from metalloc_gym.support.array_types import Floats


class FlushWhenFull(PagingAlgorithm):
    """Empties the whole cache when there is no room."""

    promise = "k (Karlin, Manasse, Rudolph and Sleator, 1988)"

    def evict(self, cache: Points, page: int) -> Points:
        return cache

    def proven_ratio(self, problem: Problem) -> float | None:
        return problem.servers


class Marking(PagingAlgorithm):
    """Evicts a random page that this phase has not asked for. It plays its expectation.

    The unmarked pages of the last phase are all as likely to be still cached.
    """

    promise = (
        "H_k on k + 1 pages (Fiat and others, 1991), "
        "else 2·H_k − 1 (Achlioptas, Chrobak and Noga, 2000)"
    )

    def start(self, where: Floats) -> None:
        self.marked: set[int] = set()
        self.unmarked = set(np.flatnonzero(where).tolist())

    def hold(self, held: Floats, request: int) -> Floats:
        assert self.k
        if request not in self.marked and len(self.marked) == self.k:
            self.marked, self.unmarked = set(), self.marked
        self.marked.add(request)
        self.unmarked.discard(request)
        if len(self.marked) == self.k:
            self.unmarked.clear()
        held, rest = np.zeros(len(held)), list(self.unmarked) or [request]
        held[list(self.marked)] = 1
        held[rest] += (self.k - len(self.marked)) / len(rest)
        return held

    def proven_ratio(self, problem: Problem) -> float | None:
        k = problem.parts(self.metric.n)
        harmonic = sum(1 / each for each in range(1, k + 1))
        return harmonic if self.metric.n == k + 1 else 2 * harmonic - 1
