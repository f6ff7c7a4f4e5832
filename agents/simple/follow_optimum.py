"""This module defines the naive algorithm that moves to where the offline optimum of the requests
so far ends.

Its memory is the history, which is no vector in cost units, so it has episode ratios only.
"""

import numpy as np

from metalloc_gym.model.metrics import Metric
from metalloc_gym.model.requests import AnyRequest, Requests
from metalloc_gym.offline.augmenting_paths import add_request
from metalloc_gym.offline.flow_network import FlowNetwork, Routes, begin
from metalloc_gym.offline.ramps import Ramps
from metalloc_gym.online.algorithm import OnlineAlgorithm
from metalloc_gym.support.array_types import Floats
from metalloc_gym.support.validation import check_count


class FollowOptimum(OnlineAlgorithm):
    """Follows the optimum of the past, which it starts afresh every `window` hinges.

    It takes a cost that is not convex as its convex envelope.
    """

    def __init__(self, metric: Metric, window: int = 1024) -> None:
        super().__init__(metric)
        self.window = check_count("window", window, 1, 100_000)
        self.routes = Routes.of(metric)
        self.past: FlowNetwork | None = None
        self.room = 0

    def move(self, x: Floats, request: AnyRequest) -> Floats:
        hinges = Ramps.of(Requests([request]), self.metric.diameter).envelope()
        count = len(hinges.times)
        if not count:
            return x
        if self.past is None or count > self.room:
            self.room = max(self.window, count)
            self.past = self.routes.allocate(self.room)
            begin(self.past, self.routes.geometry, x)
        self.room -= count
        add_request(self.past, self.routes.geometry, hinges, 0, np.empty(count, np.int64), True)
        return self.past.mass
