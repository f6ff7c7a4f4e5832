"""This module wraps a trained policy as an adversary, so that it can attack like any other."""

from pathlib import Path

import numpy as np
import torch

from adversaries.base import LiveAdversary
from adversaries.rl.checkpoints import read_stored
from adversaries.rl.config import check_same_requests
from adversaries.rl.run_folder import read_record
from adversaries.rl.sb3_models import Greed, make_core, make_policy, one_thread, play_policy
from metalloc_gym.files.overwriting import POLICY
from metalloc_gym.files.text import PathLike
from metalloc_gym.game.game import Game
from metalloc_gym.model.requests import Requests
from metalloc_gym.runtime.global_generators import restoring_generators

_SAMPLED_GAMES = 4


class StoredPolicy(LiveAdversary):
    """Plays a run's best weights live: at any size, on any metric, against any algorithm."""

    name = "learned"

    def __init__(self, folder: PathLike, greedy: bool = False) -> None:
        self.record, self.greedy = read_record(folder), greedy
        self.stored = read_stored(Path(folder, POLICY))
        vars(self).update(costs=(self.record.config.cost,))

    def play(self, game: Game, steps: int, rng: np.random.Generator) -> list[Requests]:
        config = self.record.config
        check_same_requests(config, game)
        games = 1 if self.greedy else _SAMPLED_GAMES
        core = make_core(game, config, games)
        with one_thread(), restoring_generators():
            policy = make_policy(config, core)
            self.stored.load_policy(policy)
            torch.default_generator.manual_seed(int(rng.integers(2**62)))  # and no GPU's
            return play_policy(
                policy, core, [Greed(self.greedy, self.greedy)] * games, -(-steps // _SAMPLED_GAMES)
            )
