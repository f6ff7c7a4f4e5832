"""This module defines the interfaces to algorithms for paging, k-server and task systems."""

from collections.abc import Collection, Mapping, Sequence
from typing import Any, ClassVar

from numpy.typing import ArrayLike

from metalloc_gym.model.problem import Problem, ProblemKind
from metalloc_gym.online.algorithm import OnlineAlgorithm
from metalloc_gym.support.array_types import Floats

Points = tuple[int, ...]
Weights = Mapping[int, float]


class ClassicAlgorithm(OnlineAlgorithm):
    """To choose at random, return a weight for each choice. To be fractional, write `hold`."""

    problems: ClassVar[tuple[ProblemKind, ...]]  # the first is the default
    k: int | None  # the number of servers. We set it before `start`

    def start(self, where: Any) -> None:
        """Optional. `where` is what the first request will come with."""

    def served(self, where: Any, request: Any) -> None:
        """Optional. It is called after every request, with where the algorithm now stands."""

    def hold(self, held: Floats, request: Any) -> ArrayLike:
        """How many servers to hold at each point from now on, or each state's probability."""
        raise NotImplementedError

    def proven_ratio(self, problem: Problem) -> float | None:
        return None


class PagingAlgorithm(ClassicAlgorithm):
    """The base class of paging algorithms: subclass it, and write `evict`.

    Pages are numbers, and `cache` has them in rising order.

    Attributes
    ----------
    k
        The size of the cache. It is set before `start` is called.

    Examples
    --------
    >>> from metalloc_gym import PagingAlgorithm, paging, run
    >>> class Lowest(PagingAlgorithm):
    ...     def evict(self, cache, page):
    ...         return cache[0]
    >>> round(2 * run(paging("abcab", servers=2), Lowest).movement)  # misses
    5
    """

    problems: ClassVar[tuple[ProblemKind, ...]] = ("paging", "k-server")
    metrics = "uniform"

    def evict(self, cache: Points, page: int) -> int | Collection[int] | Weights:
        """The page that makes room for `page` in a full cache, or a list to evict them all."""
        raise NotImplementedError


class ServerAlgorithm(ClassicAlgorithm):
    """The base class of k-server algorithms: subclass it, and write `send`.

    `servers` has the servers' points in rising order.

    Attributes
    ----------
    k
        The number of servers. It is set before `start` is called.

    Examples
    --------
    >>> from metalloc_gym import ServerAlgorithm, StarMetric, k_server, run
    >>> class Nearest(ServerAlgorithm):
    ...     def send(self, servers, point):
    ...         return min(servers, key=self.metric.distances_from(point).__getitem__)
    >>> instance = k_server(StarMetric([1, 2, 4]), [2], servers=2, start=[0, 1])
    >>> 2 * run(instance, Nearest).movement
    5.0
    """

    problems: ClassVar[tuple[ProblemKind, ...]] = ("k-server", "paging")

    def send(self, servers: Points, point: int) -> int | Sequence[int] | Weights:
        """Where the server for the uncovered `point` comes from, or a list of all new points."""
        raise NotImplementedError


class TaskAlgorithm(ClassicAlgorithm):
    """The base class of algorithms for metrical task systems: subclass it, and write `choose`.

    Attributes
    ----------
    metric
        The distances between the states.

    Examples
    --------
    >>> from metalloc_gym import TaskAlgorithm, UniformMetric, run, task_system
    >>> class Cheapest(TaskAlgorithm):
    ...     def choose(self, state, costs):
    ...         return int(costs.argmin())
    >>> run(task_system(UniformMetric(2), [[5, 0], [0, 1]]), Cheapest).total
    4.0
    """

    problems: ClassVar[tuple[ProblemKind, ...]] = ("mts",)

    def choose(self, state: int, costs: Floats) -> int | Weights:
        """The state in which to serve a task that has these costs."""
        raise NotImplementedError
