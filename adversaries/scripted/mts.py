"""This module plays the cruel adversary of metrical task systems: it charges the likeliest state.

By appendix B, state i has probability 1 − (n − 1)·x_i, and a task at i is a hinge at 1/(n − 1).
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from adversaries.scripted.script import ScriptedAdversary
from metalloc_gym.env.actions import point_scales
from metalloc_gym.game.game import Game
from metalloc_gym.model.requests import Request
from metalloc_gym.support.array_types import Floats
from metalloc_gym.support.validation import check_number


@dataclass
class Mts(ScriptedAdversary):
    """A task of `size` spokes at the algorithm's likeliest state."""

    name = "mts"
    seeded = False
    costs = ("hinge",)

    size: float = 1.0

    def __post_init__(self) -> None:
        check_number("size", self.size, 1e-6, 1e6)

    def requests(self, game: Game, x: Floats, rng: np.random.Generator) -> Iterator[Request]:
        duration = self.size * point_scales(game.metric).min()
        while True:
            yield Request(int(x.argmin()), 1 / (game.metric.n - 1), duration)
