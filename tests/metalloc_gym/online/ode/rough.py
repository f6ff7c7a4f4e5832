"""Fields on which the integrator gives up: on the requests in a band of thresholds, or on all."""

import numpy as np

from metalloc_gym import OnlineAlgorithm, compiled_field


class Patchy(OnlineAlgorithm):
    memory, low, high = (), 0.7, 0.8

    @compiled_field
    def velocity(self, x, request):
        pace = request.rate(x)
        if self.low < request.threshold <= self.high:
            pace *= 1.1 + np.sin(1e12 * x[request.point])
        flow = np.full(2, -pace)
        flow[request.point] = pace
        return flow


class RoughAtTheTop(Patchy):
    """The textbook attacks ask for all the mass again and again."""

    low, high = 0.99, 1.0


class Hopeless(Patchy):
    low, high = 0.0, 1.0
