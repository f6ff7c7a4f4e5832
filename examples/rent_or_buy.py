"""An algorithm of your own, which returns its next allocation. It has a flaw: see the tutorial.

metalloc train --algorithm examples/rent_or_buy.py:RentOrBuy --points 3
"""

import numpy as np

from metalloc_gym import OnlineAlgorithm


class RentOrBuy(OnlineAlgorithm):
    """Pay for a shortfall until that has cost as much as moving would. Then move."""

    def __init__(self, metric):
        super().__init__(metric)
        self.memory = np.zeros(metric.n)  # the rent paid at each point, in cost units

    def move(self, x, request):
        r, rate = request.point, request.rate(x)
        if rate == 0 or request.duration == 0:
            return x
        # Plausible: take from the fullest points first, because they can best spare it.
        fullest = [i for i in np.argsort(-x, kind="stable") if i != r]
        target = x.copy()
        for i in fullest:
            taken = min(target[i], request.threshold - target[r])
            target[i] -= taken
            target[r] += taken
        self.memory[r] += rate * request.duration
        if self.memory[r] < self.metric.distance(x, target):
            return x
        self.memory[r] = 0
        return target
