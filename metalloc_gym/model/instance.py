"""An instance: a metric, a start and the requests."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Literal

from numpy.typing import ArrayLike

from metalloc_gym.model.metrics import Metric
from metalloc_gym.model.requests import AnyRequest, Requests
from metalloc_gym.support.errors import InputError
from metalloc_gym.support.limits import check_count, check_kind

MAX_SERVERS = 1_000_000


@dataclass(frozen=True)
class Problem:
    """The problem that an instance was imported from, so that results can go back to its units."""

    kind: Literal["paging", "k-server", "mts"]
    servers: int | None = None

    def __post_init__(self) -> None:
        if self.kind != "mts":
            check_count("servers", self.servers, 1, MAX_SERVERS)
        elif self.servers is not None:
            raise InputError("a task system has no servers")


class Instance:
    """The start is uniform unless given."""

    def __init__(
        self,
        metric: Metric,
        requests: Iterable[AnyRequest],
        start: ArrayLike | None = None,
        *,
        problem: Problem | None = None,
    ) -> None:
        check_kind("metric", metric, Metric)
        self.metric = metric
        self.requests = Requests(requests)
        self.requests.check_points(metric.n)
        self.start = metric.allocation(start)
        self.problem = problem

    def __repr__(self) -> str:
        return f"<Instance: {len(self.requests)} requests on {self.metric}>"
