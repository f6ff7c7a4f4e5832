"""This module defines an instance: a metric, a start and the requests."""

from collections.abc import Iterable

from numpy.typing import ArrayLike

from metalloc_gym.model.metrics import Metric
from metalloc_gym.model.problem import Problem
from metalloc_gym.model.requests import AnyRequest, Requests
from metalloc_gym.support.validation import check_kind


class Instance:
    """An input of online metric allocation: a metric, a start and a sequence of requests.

    Parameters
    ----------
    metric
        The metric space.
    requests
        Each a `Request` or a `GeneralRequest`.
    start
        The first allocation. It is uniform unless given.
    problem
        The classic problem that the requests stand for. `paging`, `k_server` and `task_system` set
        it.

    Attributes
    ----------
    metric, requests, start
        As given, once checked. `start` is an array.

    Examples
    --------
    >>> from metalloc_gym import Instance, Request, UniformMetric
    >>> Instance(UniformMetric(3), [Request(0, 0.6), Request(1, 0.5)])
    <Instance: 2 requests on a uniform metric on 3 points>
    """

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
