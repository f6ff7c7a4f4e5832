"""Plays an instance once."""

import math

from metalloc_gym.game.episode import Episode, play_out
from metalloc_gym.game.rules import Accounting
from metalloc_gym.game.seed_averages import SAMPLES
from metalloc_gym.loading.algorithms import AlgorithmLike, algorithm_spec
from metalloc_gym.loading.games import game_of
from metalloc_gym.model.instance import Instance
from metalloc_gym.offline.optimum import check_schedule_size, optimum
from metalloc_gym.support.validation import MAX_SAMPLES, check_count, check_kind, check_number


def run(
    instance: Instance,
    algorithm: AlgorithmLike = "tree",
    *,
    accounting: Accounting = "continuous",
    time_limit: float = 10.0,
    samples: int = SAMPLES,
) -> Episode:
    """Play `instance` once. `time_limit` is for the optimum of costs that are not convex.

    A randomized algorithm is averaged over `samples` fresh seeds, unless it is given its seed.
    """
    check_kind("instance", instance, Instance)
    game = game_of(instance, algorithm, accounting=accounting)
    check_schedule_size(instance)
    check_number("time_limit", time_limit, 0, math.inf)
    check_count("samples", samples, 1, MAX_SAMPLES)
    seeded = "seed" in algorithm_spec(algorithm).parameters
    played = play_out(game, instance.requests, None if seeded else samples)
    return Episode(*played[:3], optimum(instance, time_limit=time_limit), played.spread)
