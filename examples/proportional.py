"""An algorithm of your own, as a velocity field.

metalloc attack --adversary lower-bound --algorithm examples/proportional.py:Proportional
"""

from metalloc_gym import OnlineAlgorithm


class Proportional(OnlineAlgorithm):
    """Mass flows in as fast as cost is paid. Each other point gives in proportion to its own."""

    memory = ()  # it remembers nothing

    def velocity(self, x, request):
        giving = x.copy()
        giving[request.point] = 0
        flow = -giving / giving.sum()
        flow[request.point] = 1
        return request.rate(x) * flow
