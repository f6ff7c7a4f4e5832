"""A user's algorithm, with attributes whose names we might be tempted to use ourselves."""

import numpy as np

from metalloc_gym import OnlineAlgorithm


class Halfway(OnlineAlgorithm):
    name, slowness, promise, randomized, guarantee = "mine", "very", 3, "never", None
    memory = ()

    def __init__(self, metric, share=0.5):
        self.share = share
        self.batch, self.spec, self.player, self.seed, self.rng = 4, "a", "b", 7, None

    def plain(self):
        return self.share

    def proof(self):
        raise NotImplementedError

    def move(self, x, request):
        r = request.point
        gap = request.threshold - x[r]
        if gap <= 0 or request.duration == 0:
            return x
        moved = gap * (1 if request.duration > 10 else self.plain())
        others = np.where(np.arange(len(x)) == r, 0, x)
        return x - moved * others / others.sum() + moved * (np.arange(len(x)) == r)
