"""This module plays the Ω(n) lower bound for non-convex costs: §5.5 of *Online metric allocation*.

Request the emptiest point, with a step at 1/(n−1) that lasts for 1/n² of the least spoke. The
offline player holds 1/(n−1) everywhere but at one point, and pays for one request in n.
"""

from collections.abc import Iterator

import numpy as np

from adversaries.scripted.script import ScriptedAdversary
from metalloc_gym.env.actions import point_scales
from metalloc_gym.game.game import Game
from metalloc_gym.model.requests import Request
from metalloc_gym.support.array_types import Floats


class LowerBound(ScriptedAdversary):
    """§5.5: a short step at 1/(n−1), at the emptiest point."""

    name = "lower-bound"
    seeded = False
    costs = ("step",)

    def requests(self, game: Game, x: Floats, rng: np.random.Generator) -> Iterator[Request]:
        n = game.metric.n
        duration = point_scales(game.metric).min() / n**2
        while True:
            yield Request(int(x.argmin()), 1 / (n - 1), duration, "step")
