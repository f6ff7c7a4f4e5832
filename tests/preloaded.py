"""Imported by a fork server, so that its children find the kernels loaded.

It must start no thread, since a fork would lose it. So it runs neither torch nor HiGHS.
"""

import numpy as np

from adversaries import cycle_extraction
from adversaries.scripted.random_play import RandomPlay
from metalloc_gym import Instance, load_certificate, optimum, verify
from metalloc_gym.loading.best_known import known_ceiling, known_lap
from tests.games import make_game

cycle_extraction._CANDIDATES = 1  # as the fixture `brief_cutting` has it
game = make_game(points=3)
play = RandomPlay().play(game, 16, np.random.default_rng(0))[0]
optimum(Instance(game.metric, play), time_limit=0)
verify(load_certificate("collection/tree-4"))
known_lap(game), known_ceiling(game)
