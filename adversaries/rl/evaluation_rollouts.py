"""This module plays the games of one evaluation: it sets their number, length and greediness."""

import math
from typing import NamedTuple

import numpy as np

from adversaries.rl.config import TrainConfig
from adversaries.rl.lagrange_multiplier import LagrangeMultiplier
from adversaries.rl.sb3_models import Greed, Policy, make_core, play_policy
from metalloc_gym.game.game import Game
from metalloc_gym.model.requests import Requests
from metalloc_gym.support.array_types import Floats, Ints

GAMES, LONGEST = 8, 8192
_GREEDY, _SAMPLED, _SAMPLED_SIZE = Greed(True, True), Greed(False, False), Greed(True, False)
# Requests a game. A saving policy's are short and random, and only a long lap evens them out.
_SHORTEST, _SHORTEST_SAVING = 512, 3072
_HEAD_START = 2  # steps on the menu of durations


class EvaluationGames(NamedTuple):
    """The requests that a policy played in one evaluation, and what they cost."""

    plays: list[Requests]  # the last is the likeliest to hold a good lap
    totals: Floats  # the games' mean costs


def play_evaluation(
    policy: Policy, multiplier: LagrangeMultiplier, game: Game, config: TrainConfig, longest: int
) -> EvaluationGames:
    """Training is not monotone, and the greedy policy is often the weaker. So both play."""
    n, spends = game.metric.n, config.has_styles and not multiplier.saving
    greed, length = [_GREEDY] + [_SAMPLED] * (GAMES - 1), max(_SHORTEST, 2 * n * n)
    if game.classic:  # its laps are short, and its algorithms mostly plain Python
        greed, length = greed[:3], max(_SHORTEST // 2, 2 * n * n)
    elif multiplier.saving:
        length = max(_SHORTEST_SAVING << min(multiplier.halvings, 1), length)
    elif spends:
        # A wrong point is a plain loss, where sizes that vary make laps to choose from.
        greed[3:] = [_SAMPLED_SIZE] * (GAMES - 3)
        greed = greed if n <= 16 else greed[2:5]
        length = max(_SHORTEST << multiplier.halvings, 6 * n * n)
    length = min(min(length, LONGEST) // (4 if game.usual_slowness > 100 else 1), longest)
    core = make_core(game, config, len(greed))
    short, head_start = core.encoding.short_durations, _HEAD_START + multiplier.halvings

    def hurried(actions: Ints, played: int) -> Ints:
        """Short requests would take very long to use up the algorithm's initial memory."""
        ahead, chosen = max(math.ceil(head_start * (1 - 4 * played / length)), 0), actions[:, 2]
        actions[:, 2] = np.where(chosen < short, np.minimum(chosen + ahead, short - 1), chosen)
        return actions

    plays = play_policy(policy, core, greed, length, hurried if spends else None)
    return EvaluationGames(plays, core.table.totals.mean(axis=0))
