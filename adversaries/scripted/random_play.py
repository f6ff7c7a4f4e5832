"""This module plays uniformly random actions of the environment, as the baseline for learning."""

import math

import numpy as np

from adversaries.base import LiveAdversary, play_live
from metalloc_gym.env.core import Core
from metalloc_gym.game.game import Game
from metalloc_gym.model.requests import Requests

_GAMES = 4


class RandomPlay(LiveAdversary):
    """Uniformly random actions from the menu that learners use."""

    name = "random"

    def play(self, game: Game, steps: int, rng: np.random.Generator) -> list[Requests]:
        core = Core(game, _GAMES, horizon=math.inf)
        sizes = core.encoding.space.nvec  # type: ignore[attr-defined]
        return play_live(core, lambda _: rng.integers(sizes, size=(_GAMES, 3)), -(-steps // _GAMES))
