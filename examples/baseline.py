"""The paper's `uniform` as a compiled field, with its switch and its floor.

metalloc attack --adversary lower-bound --algorithm examples/baseline.py:Baseline --points 3
"""

import numpy as np

from metalloc_gym import OnlineAlgorithm, compiled_field


class Baseline(OnlineAlgorithm):
    """Points give by how far they lie under their baseline, which learns the thresholds."""

    metrics, costs = "uniform", "convex"

    def __init__(self, metric):
        super().__init__(metric)
        self.spoke = metric.diameter / 2
        self.memory = np.full(metric.n, 2 * self.spoke / metric.n)  # the baseline, in cost units

    @compiled_field  # without this line it is the same algorithm, only slower
    def velocity(self, x, request):
        r, alpha = request.point, request.rate(x)
        rho = self.memory / self.spoke - x
        weight = rho + rho.sum() / len(x)
        giving = weight * (x > 0)  # the floor
        giving[r] = weight[r]
        pace = -alpha / giving.sum()
        flow = giving * (pace / self.spoke)
        flow[r] += alpha / self.spoke
        learning = pace * (weight - giving) * (rho > 0)  # an empty point's baseline sinks
        learning[r] = alpha if rho[r] < alpha else -alpha  # the switch
        return flow, learning
