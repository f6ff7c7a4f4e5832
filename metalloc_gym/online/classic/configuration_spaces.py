"""This module defines the configurations of paging, k-server and metrical task systems.

A configuration (`config`) is the cache, the servers' points, or the state. One class for each
problem checks an algorithm's answer, and turns it into the next configurations and their costs.
"""

import math
import numbers
from abc import ABC, abstractmethod
from collections.abc import Collection, Hashable, Mapping
from typing import Any, NamedTuple

import numpy as np

from metalloc_gym.model.metrics import Metric
from metalloc_gym.model.problem import Problem
from metalloc_gym.model.requests import AnyRequest, Request, charge
from metalloc_gym.online.classic.interfaces import PagingAlgorithm, Points
from metalloc_gym.support.array_types import Floats
from metalloc_gym.support.errors import AlgorithmError, InputError, guarded


class Choice(NamedTuple):
    """One way to serve a request. The costs are those of a whole server, or a whole state."""

    weight: Any  # in proportion to its chance: the algorithm's own number
    config: Any
    service: float = 0.0
    movement: float = 0.0


class ConfigurationSpace(ABC):
    """The configurations of one classic problem, and the moves between them."""

    method: str  # the one that the algorithm must have

    def __init__(self, problem: Problem, metric: Metric) -> None:
        self.problem, self.metric, self.parts = problem, metric, problem.parts(metric.n)

    @abstractmethod
    def choices(self, own: Any, config: Any, asked: Any) -> list[Choice]: ...

    @abstractmethod
    def _at(self, points: Points) -> Hashable:
        """The configuration with servers on these points."""

    def points(self, config: Any) -> Points:
        return config

    def shown(self, config: Any) -> Any:
        return config

    def asked(self, request: AnyRequest) -> Any:
        """The request in the problem's own terms."""
        return request.demands()[0][0]

    def first(self, x: Floats) -> Hashable:
        own = self.problem.own(x)
        counts = np.rint(own).astype(int)
        if np.abs(own - counts).max() > 1e-9 or counts.sum() != (self.problem.servers or 1):
            whole = (
                f"whole servers, of 1/{self.parts} each" if self.problem.servers else "one state"
            )
            raise InputError(f"this algorithm is not fractional, so the start must be {whole}")
        return self._at(tuple(np.repeat(np.arange(len(x)), counts).tolist()))

    def allocation(self, held: Floats) -> Floats:
        """The reverse of `Problem.own`."""
        return (held if self.problem.servers else 1 - held) / self.parts

    def _as_weights(self, answer: Any, allowed: Collection[int], asked: Any) -> dict[int, float]:
        """An answer as weights."""
        weights = (
            answer if isinstance(answer, Mapping) else {self._checked(answer, allowed, asked): 1}
        )
        total = guarded(lambda: math.fsum(weights.values()), self.occasion(asked))
        if not (0 < total < math.inf and min(weights.values()) >= 0):
            raise self._fault(asked, f"gives the weights {answer!r:.200}, which are no chances")
        return {self._checked(key, allowed, asked): w for key, w in weights.items() if w}

    def _checked(self, answer: Any, allowed: Collection[int], asked: Any) -> int:
        if not isinstance(answer, numbers.Integral) or isinstance(answer, bool):
            raise self._fault(asked, f"returns {answer!r:.200}, which is no whole number")
        if answer not in allowed:
            raise self._fault(asked, self._refusal(int(answer), allowed))
        return int(answer)

    def _refusal(self, answer: int, allowed: Collection[int]) -> str:
        return f"returns {answer}, but the points are 0 to {self.metric.n - 1}"

    def _fault(self, asked: Any, fault: str) -> AlgorithmError:
        return AlgorithmError(f"on {self.occasion(asked)}, `{self.method}` {fault}")

    def occasion(self, asked: Any) -> object:
        return _Occasion(asked)


class _Occasion(NamedTuple):
    """The request at hand, which is put into words only if something fails."""

    asked: Any

    def __str__(self) -> str:
        if isinstance(self.asked, np.ndarray):
            return f"the task {self.asked.tolist()!s:.200}"
        return f"the request for {self.asked}"


class Cache(NamedTuple):
    """A configuration in paging."""

    pages: Points
    free: Points  # an empty slot's mass lies where its last page did


class CacheSpace(ConfigurationSpace):
    """Every miss costs one distance, even if an empty slot's mass happens to lie at that page."""

    method = "evict"

    def _at(self, points: Points) -> Cache:
        pages = tuple(point for point in points if points.count(point) == 1)
        return Cache(pages, tuple(point for point in points if point not in pages))

    def points(self, config: Cache) -> Points:
        return config.pages + config.free

    def shown(self, config: Cache) -> Points:
        return config.pages

    def choices(self, own: PagingAlgorithm, config: Cache, asked: int) -> list[Choice]:
        if asked in config.pages:
            return [Choice(1.0, config)]
        if config.free:
            return [self._loading(1.0, config, asked, ())]
        answer = guarded(lambda: own.evict(config.pages, asked), self.occasion(asked))
        if isinstance(answer, list | tuple | set) and answer:
            evicted = {self._checked(page, config.pages, asked) for page in answer}
            return [self._loading(1.0, config, asked, evicted)]
        weights = self._as_weights(answer, config.pages, asked)
        return [self._loading(weight, config, asked, (page,)) for page, weight in weights.items()]

    def _loading(self, weight: float, config: Cache, page: int, evicted: Collection[int]) -> Choice:
        pages = sorted([page, *(each for each in config.pages if each not in evicted)])
        free = sorted([*config.free, *evicted])
        free.remove(page if page in free else free[0])
        return Choice(weight, Cache(tuple(pages), tuple(free)), 0.0, self.metric.diameter)

    def _refusal(self, answer: int, allowed: Collection[int]) -> str:
        return f"evicts page {answer}, which is not cached. The cache holds {list(allowed)!s:.200}"


class ServerSpace(ConfigurationSpace):
    """In k-server, a configuration is the sorted tuple of the servers' points."""

    method = "send"

    def _at(self, points: Points) -> Points:
        return points

    def choices(self, own: Any, config: Points, asked: int) -> list[Choice]:
        if asked in config:
            return [Choice(1.0, config)]
        answer = guarded(lambda: own.send(config, asked), self.occasion(asked))
        if isinstance(answer, list | tuple):
            return [self._moving_all(config, answer, asked)]
        distances, choices = self.metric.distances_from(asked), []
        for origin, weight in self._as_weights(answer, config, asked).items():
            moved = list(config)
            moved[config.index(origin)] = asked
            choices.append(Choice(weight, tuple(sorted(moved)), 0.0, float(distances[origin])))
        return choices

    def _moving_all(self, config: Points, answer: Collection[Any], asked: int) -> Choice:
        n = self.metric.n
        moved = tuple(sorted(self._checked(point, range(n), asked) for point in answer))
        if len(moved) != len(config) or asked not in moved:
            raise self._fault(
                asked, f"returns {answer}, not {len(config)} points with {asked} among them"
            )
        before, after = (np.bincount(each, minlength=n) / len(config) for each in (config, moved))
        return Choice(1.0, moved, 0.0, len(config) * self.metric.distance(before, after))

    def _refusal(self, answer: int, allowed: Collection[int]) -> str:
        if isinstance(allowed, range):
            return super()._refusal(answer, allowed)
        return f"sends a server from {answer}, but they are at {list(allowed)!s:.200}"


class TaskStateSpace(ConfigurationSpace):
    """In a task system, a configuration is one state."""

    method = "choose"

    def _at(self, points: Points) -> int:
        return points[0]

    def points(self, config: int) -> Points:
        return (config,)

    def asked(self, request: AnyRequest) -> Floats:
        n = self.metric.n
        if isinstance(request, Request):
            return np.where(np.arange(n) == request.point, request.duration, 0.0)
        return np.array([self.parts * charge(request, self.allocation(row)) for row in np.eye(n)])

    def choices(self, own: Any, config: int, asked: Floats) -> list[Choice]:
        answer = guarded(lambda: own.choose(config, asked.copy()), self.occasion(asked))
        distances = self.metric.distances_from(config)
        return [
            Choice(weight, state, float(asked[state]), float(distances[state]))
            for state, weight in self._as_weights(answer, range(self.metric.n), asked).items()
        ]


def configuration_space(algorithm: object, problem: Problem, metric: Metric) -> ConfigurationSpace:
    kind = CacheSpace if isinstance(algorithm, PagingAlgorithm) else ServerSpace
    return (kind if problem.servers else TaskStateSpace)(problem, metric)
