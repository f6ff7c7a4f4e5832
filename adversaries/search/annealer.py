"""Simulated annealing over laps, on estimates. What it finds still has to be verified."""

import math
from collections.abc import Iterator

import numpy as np

from adversaries.search.edits import Editor, as_lap
from metalloc_gym.game.game import Game
from metalloc_gym.online.player import Player
from metalloc_gym.referee.estimate import LapEstimator
from metalloc_gym.support.arrays import Floats
from metalloc_gym.support.progress import report, watching

# An estimate plays a lap this many times, from where the previous lap had left the algorithm.
_LAPS = 4
# The lap in hand is judged afresh this often, because its first estimate was a lucky one.
_REFRESH = 8
_STAGES = 8


class Judge:
    """Estimates laps, and counts the requests that this plays on the algorithm."""

    def __init__(self, game: Game) -> None:
        self._estimator, self.spent = LapEstimator(game), 0

    def __call__(self, player: Player, table: Floats, laps: int = _LAPS) -> tuple[float, Player]:
        twin = player.copy()
        self.spent += laps * len(table)
        with watching(None):
            return self._estimator.ratio(twin, as_lap(table), laps), twin


def anneal(
    game: Game, player: Player, table: Floats, editor: Editor, steps: int, heat: tuple[float, float]
) -> Iterator[Floats]:
    """Yields the best lap of each stage. `heat` is the first and last temperature, in log ratio."""
    judge, rng = Judge(game), editor.rng
    score, player = judge(player, table)
    best, best_score, edits = table, score, 0
    for stage in range(1, _STAGES + 1):
        while judge.spent < steps * stage / _STAGES:
            edits += 1
            if edits % _REFRESH == 0:
                score, player = judge(player, table, 2 * _LAPS)
                if score > best_score:
                    best, best_score = table, score
            temperature = heat[0] * (heat[1] / heat[0]) ** (judge.spent / steps)
            edited = editor.edited(table)
            its_score, its_player = judge(player, edited)
            if its_score >= score * math.exp(temperature * np.log(rng.uniform())):
                table, score, player = edited, its_score, its_player
            report("annealing", min(judge.spent, steps), steps, f"estimate {score:.4g}")
        yield best
        best, best_score = table, 0.0
