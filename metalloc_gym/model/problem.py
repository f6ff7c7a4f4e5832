"""This module expresses paging, k-server and metrical task systems as cases of metric allocation.

Each is a restriction on the requests that an adversary may send.

A server is a mass of 1/k, and a request for a point is an endless hinge at 1/k. A task system is
mirrored, by appendix B: a state of probability p holds (1 − p)/(n − 1), and a task that costs τ
there is a hinge at 1/(n − 1) of duration τ.
"""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, ClassVar, Literal

import numpy as np

from metalloc_gym.model.curves import Curve
from metalloc_gym.model.metrics import Metric
from metalloc_gym.model.requests import AnyRequest, CostKind, GeneralRequest, Request, Requests
from metalloc_gym.support.array_types import Floats
from metalloc_gym.support.errors import NotApplicableError
from metalloc_gym.support.validation import FEASIBLE, MAX_SERVERS, check_count

ProblemKind = Literal["paging", "k-server", "mts"]


@dataclass(frozen=True)
class OnlineProblem:
    """Metric allocation itself, in which every request is allowed and costs are as they are."""

    # A classic problem fixes every threshold, which leaves an adversary a point and a duration.
    is_classic: ClassVar[bool] = False

    @property
    def rules(self) -> dict[str, Any]:
        """The options that name it."""
        return {}

    def describe(self, cost: CostKind) -> str:
        return f"with {cost} costs"

    def scale(self, metric: Metric) -> float:
        """The factor from allocation costs to the problem's own units, such as cache misses."""
        return 1.0

    def check(self, metric: Metric) -> None:
        """Raise an error unless this problem can be played on `metric`."""

    def hold(self, n: int, table: Floats) -> None:
        """Bring the rows (point, threshold, duration, step) into the problem, in place."""

    def held(self, n: int, request: Request) -> Request:
        """The problem's request at the same point."""
        return request

    def fault(self, n: int, requests: Requests) -> str | None:
        """A description of the first request that is outside the problem, if there is one."""
        return None


@dataclass(frozen=True)
class Problem(OnlineProblem):
    """Paging, k-server or a task system: what a game is held to, or an instance came from."""

    is_classic: ClassVar[bool] = True

    kind: ProblemKind
    servers: int | None = None

    def __post_init__(self) -> None:
        if self.kind != "mts":
            check_count("servers", self.servers, 1, MAX_SERVERS)
        elif self.servers is not None:
            raise NotApplicableError("a task system has no servers")

    def __str__(self) -> str:
        return f"{self.kind} with k = {self.servers}" if self.servers else "a task system"

    @property
    def rules(self) -> dict[str, Any]:
        return {"problem": self.kind, "servers": self.servers}

    def describe(self, cost: CostKind) -> str:
        return f"in {self}"

    def parts(self, n: int) -> int:
        """Into how many equal parts the unit of mass falls."""
        return self.servers or n - 1

    @property
    def unit(self) -> str:
        return {"paging": "misses", "k-server": "distance", "mts": "task cost"}[self.kind]

    def scale(self, metric: Metric) -> float:
        """On a uniform metric a miss travels one diameter."""
        return self.parts(metric.n) / (metric.diameter if self.kind == "paging" else 1)

    def own(self, x: Floats) -> Floats:
        """An allocation in servers, or in probabilities."""
        return self.servers * x if self.servers else np.maximum(1 - (x.shape[-1] - 1) * x, 0)

    def start(self, n: int) -> Floats:
        """Servers on the first k points, or the first state."""
        return (np.arange(n) < self.servers if self.servers else np.arange(n) > 0) / self.parts(n)

    def check(self, metric: Metric) -> None:
        if self.servers and self.servers >= metric.n:
            raise NotApplicableError(
                f"{self.servers} servers cover all {metric.n} points, so nothing can be attacked. "
                "Use fewer servers than points"
            )
        if self.kind == "paging" and not metric.is_uniform:
            raise NotApplicableError(
                f"paging needs a uniform metric, but this is {metric}. On that, it is k-server"
            )

    def sizes(self, metric: Metric, halvings: int = 2) -> Floats:
        """A menu of durations. Tasks run from a share of the least distance to twice it."""
        if self.servers:
            return np.array([math.inf])
        least = min(np.partition(metric.distances_from(i), 1)[1] for i in range(metric.n))
        return least * 2.0 ** np.arange(-halvings, 2)

    def hold(self, n: int, table: Floats) -> None:
        table[:, 1], table[:, 3] = 1 / self.parts(n), 0
        if self.servers:
            table[:, 2] = math.inf

    def held(self, n: int, request: Request) -> Request:
        duration = math.inf if self.servers else request.duration
        return Request(request.point, 1 / self.parts(n), duration)

    def fault(self, n: int, requests: Requests) -> str | None:
        level = 1 / self.parts(n)
        outside = requests.steps | (np.abs(requests.thresholds - level) > FEASIBLE)
        if self.servers:
            outside |= requests.durations < math.inf
        else:
            outside &= requests.durations > 0
        for index, request in requests.general.items():
            outside[index] = bool(self.servers) or not _is_task(request, level)
        if not outside.any():
            return None
        index = int(outside.argmax())
        wanted = "endless hinges" if self.servers else "hinges"
        return (
            f"request {index} is {_described(requests[index])}, "
            f"but {self} has only {wanted} at 1/{self.parts(n)}"
        )


def problem_of(requests: Requests, n: int, kinds: Iterable[ProblemKind]) -> Problem | None:
    """The first of these kinds that all the requests keep to."""
    level = float(requests.thresholds.max(initial=0))
    servers = round(1 / max(level, 1 / MAX_SERVERS))
    problems = (Problem(kind, None if kind == "mts" else servers) for kind in kinds)
    return next((problem for problem in problems if not problem.fault(n, requests)), None)


def _is_task(request: GeneralRequest, level: float) -> bool:
    def is_hinge(curve: Curve) -> bool:
        halfway = math.isclose(2 * curve(level / 2), curve(0.0))
        return curve.bend is None and curve(level) <= FEASIBLE * curve(0.0) and halfway

    return all(map(is_hinge, request.curves))


def _described(request: AnyRequest) -> str:
    if isinstance(request, GeneralRequest):
        return "a general cost"
    return f"a {request.cost} at {request.threshold:.12g} of duration {request.duration:g}"
