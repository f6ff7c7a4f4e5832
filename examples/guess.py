"""An algorithm with its author's guess at the proof, whose weights are left to us.

metalloc ceiling --algorithm examples/guess.py:Distribution --points 2
"""

import numpy as np

from metalloc_gym import OnlineAlgorithm


class Distribution(OnlineAlgorithm):
    """On two points, x₀ is the mean of a random threshold. Each request shifts its distribution."""

    costs = "convex"

    def __init__(self, metric):
        super().__init__(metric)
        # The threshold lies above any number between edges i and i + 1 with the chance above[i].
        self.edges, self.above = np.array([0, 0.5, 1]), np.array([1.0, 0.0])

    def move(self, x, request):
        cut = request.threshold if request.point == 0 else 1 - request.threshold
        edges, shift = np.union1d(self.edges, cut), min(request.duration / 4, 1)
        above = self.above[np.digitize(edges[:-1], self.edges) - 1]
        above = np.clip(above + shift * (1.0 * (edges[:-1] < cut) - request.point), 0, 1)
        firsts = np.flatnonzero(np.diff(above, prepend=2))
        self.edges, self.above = np.append(edges[firsts], 1), above[firsts]
        mean = min(self.above @ np.diff(self.edges), 1)
        return [mean, 1 - mean]

    def potential_terms(self, x, y):
        widths = np.diff(self.edges)
        below_y = np.clip(y[0] - self.edges[:-1], 0, widths)
        apart = below_y @ (1 - self.above) + (widths - below_y) @ self.above
        return {"E|X − y|": apart, "E|X − X′|": 2 * widths @ (self.above * (1 - self.above))}
