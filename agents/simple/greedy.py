"""This module defines the greedy algorithm, which pays any movement to pay no service cost."""

import numpy as np

from metalloc_gym.model.requests import AnyRequest
from metalloc_gym.online.algorithm import OnlineAlgorithm
from metalloc_gym.support.array_types import Floats


class Greedy(OnlineAlgorithm):
    """Meets every request at once, from the nearest points that hold mass."""

    memory = ()

    def move(self, x: Floats, request: AnyRequest) -> Floats:
        if request.duration == 0:
            return x
        kept = np.zeros(len(x))
        for point, threshold in request.demands():
            kept[point] = threshold
        for point, threshold in request.demands():
            if x[point] < threshold:
                nearest = np.argsort(self.metric.distances_from(point), kind="stable")
                spare = np.maximum(x - kept, 0)[nearest]
                taken = np.clip(threshold - x[point] - (spare.cumsum() - spare), 0, spare)
                x[nearest] -= taken
                x[point] += taken.sum()
        return x
