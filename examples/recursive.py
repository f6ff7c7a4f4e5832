"""An algorithm of your own, as a recursion on a tree.

metalloc train --algorithm examples/recursive.py:Recursive --metric tree --points 4 --time-limit 60
"""

import numpy as np

from metalloc_gym import OnlineAlgorithm


class Recursive(OnlineAlgorithm):
    """Each vertex splits a demand among its children: more where mass is, less over long edges."""

    metrics = "tree"
    memory = ()

    def velocity(self, x, request):
        spare, flow = x.copy(), np.zeros(len(x))
        spare[request.point] = 0
        self.take(self.metric.root, request.rate(x), spare, flow)
        flow[request.point] = -flow.sum()
        return flow

    def take(self, vertex, demand, spare, flow):
        tree = self.metric
        if not tree.children(vertex):
            flow[tree.points_under(vertex)] = -demand
        offers = {
            child: spare[tree.points_under(child)].sum() / (tree.diameter + tree.weights[child])
            for child in tree.children(vertex)
        }
        for child, offer in offers.items():
            if offer > 0:
                self.take(child, demand * offer / sum(offers.values()), spare, flow)
