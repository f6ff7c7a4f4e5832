"""This module runs an online algorithm on an instance, beside the offline optimum."""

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
    """Run an online algorithm on an instance, and compare its cost with the offline optimum.

    Parameters
    ----------
    instance
        The metric, the start and the requests.
    algorithm
        A name with any parameters, a subclass of `OnlineAlgorithm`, or an object of one.
    accounting
        Whether the algorithm pays along its path, or once at the path's cheapest point.
    time_limit
        Seconds for the offline optimum, where the costs are not convex.
    samples
        Over how many fresh seeds a randomized algorithm is averaged, unless it is given its seed.

    Returns
    -------
    Episode
        Both sides' costs on this one run.

    Examples
    --------
    >>> from metalloc_gym import paging, run
    >>> episode = run(paging("abcab", servers=2), "lru")
    >>> round(episode.ratio, 3)
    1.25
    """
    check_kind("instance", instance, Instance)
    game = game_of(instance, algorithm, accounting=accounting)
    check_schedule_size(instance)
    check_number("time_limit", time_limit, 0, math.inf)
    check_count("samples", samples, 1, MAX_SAMPLES)
    seeded = "seed" in algorithm_spec(algorithm).parameters
    played = play_out(game, instance.requests, None if seeded else samples)
    return Episode(*played[:3], optimum(instance, time_limit=time_limit), played.spread)
