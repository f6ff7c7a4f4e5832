"""An instance: a metric, a start and the requests."""

from collections.abc import Iterable

from numpy.typing import ArrayLike

from metalloc_gym.limits import MAX_WEIGHT, MIN_WEIGHT, check_number
from metalloc_gym.metrics import Metric
from metalloc_gym.requests import AnyRequest, Requests


class Instance:
    """The start is uniform unless given.

    An instance that was imported from another problem has a `unit`, such as "misses", and a
    `scale`: a cost here, times `scale`, is a cost in that unit.
    """

    def __init__(
        self,
        metric: Metric,
        requests: Iterable[AnyRequest],
        start: ArrayLike | None = None,
        *,
        unit: str | None = None,
        scale: float = 1.0,
    ) -> None:
        self.metric = metric
        self.requests = Requests(requests)
        self.requests.check_points(metric.n)
        self.start = metric.allocation(start)
        self.unit = unit
        self.scale = check_number("scale", scale, MIN_WEIGHT, MAX_WEIGHT)

    def __repr__(self) -> str:
        return f"<Instance: {len(self.requests)} requests on {self.metric}>"
