"""The interfaces to algorithms for paging, k-server and task systems, each in its own terms."""

from collections.abc import Collection, Mapping, Sequence
from typing import Any, ClassVar

from numpy.typing import ArrayLike

from metalloc_gym.model.problem import Problem, ProblemKind
from metalloc_gym.online.algorithm import OnlineAlgorithm
from metalloc_gym.support.arrays import Floats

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
    """Subclass this, and write `evict`. Pages are numbers, and `cache` has them in rising order."""

    problems: ClassVar[tuple[ProblemKind, ...]] = ("paging", "k-server")
    metrics = "uniform"

    def evict(self, cache: Points, page: int) -> int | Collection[int] | Weights:
        """The page that makes room for `page` in a full cache, or a list to evict them all."""
        raise NotImplementedError


class ServerAlgorithm(ClassicAlgorithm):
    """Subclass this, and write `send`. `servers` has their points in rising order."""

    problems: ClassVar[tuple[ProblemKind, ...]] = ("k-server", "paging")

    def send(self, servers: Points, point: int) -> int | Sequence[int] | Weights:
        """Where the server for the uncovered `point` comes from, or a list of all new points."""
        raise NotImplementedError


class TaskAlgorithm(ClassicAlgorithm):
    """Subclass this, and write `choose`."""

    problems: ClassVar[tuple[ProblemKind, ...]] = ("mts",)

    def choose(self, state: int, costs: Floats) -> int | Weights:
        """The state in which to serve a task that has these costs."""
        raise NotImplementedError
