"""An instance: a metric, a start and the requests."""

from collections.abc import Iterable

from numpy.typing import ArrayLike

from metalloc_gym.model.metrics import Metric
from metalloc_gym.model.problem import Problem
from metalloc_gym.model.requests import AnyRequest, Requests
from metalloc_gym.support.validation import check_kind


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
