"""One finite run of an algorithm on an instance."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from metalloc_gym.arrays import Floats
from metalloc_gym.game import Accounting, Game
from metalloc_gym.instance import Instance
from metalloc_gym.limits import MAX_SAMPLES, check_count, check_kind, check_number
from metalloc_gym.offline.optimum import Optimum, check_schedule_size, optimum
from metalloc_gym.progress import report, watching
from metalloc_gym.registry import AlgorithmLike, make_algorithm
from metalloc_gym.requests import Requests
from metalloc_gym.sampling import SAMPLES, Mean, fresh_copies
from metalloc_gym.specs import Spec


@dataclass(frozen=True, eq=False)
class Episode:
    """Both sides' costs on one run. Its `ratio` says nothing about the competitive ratio.

    For a randomized algorithm these are means over fresh seeds, and `spread` is that of the total.
    """

    service: float
    movement: float
    allocation: Floats = field(repr=False)
    optimum: Optimum
    spread: Mean | None = None

    @property
    def total(self) -> float:
        return self.service + self.movement

    @property
    def ratio(self) -> float | None:
        return episode_ratio(self.total, self.optimum.upper)


def episode_ratio(online: float, offline: float) -> float | None:
    """ALG/OPT, which is undefined where OPT is 0."""
    return online / offline if offline > 0 else None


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
    game = Game(
        make_algorithm(algorithm, instance.metric), instance.requests, instance.start, accounting
    )
    check_schedule_size(instance)
    check_number("time_limit", time_limit, 0, math.inf)
    check_count("samples", samples, 1, MAX_SAMPLES)
    seeded = (
        not isinstance(algorithm, str | Mapping | Spec)
        or "seed" in Spec.parse("algorithm", algorithm).parameters
    )
    played = play_out(game, instance.requests, None if seeded else samples)
    return Episode(*played[:3], optimum(instance, time_limit=time_limit), played.spread)


def episode_of(game: Game, requests: Requests, samples: int | None = None) -> Episode:
    """An adversary's play as an episode. Steps get no time limit to run into, so it is seeded."""
    played = play_out(game, requests, samples)
    offline = optimum(Instance(game.metric, requests, game.start), time_limit=0)
    return Episode(*played[:3], offline, played.spread)


class Played(NamedTuple):
    service: float
    movement: float
    allocation: Floats
    spread: Mean | None


def play_out(game: Game, requests: Requests, samples: int | None) -> Played:
    """The algorithm's side of an episode. A randomized one plays `samples` fresh seeds."""
    if not (samples and game.algorithm.randomized):
        player = game.player()
        paid = player.play(requests)
        return Played(math.fsum(paid[:, 0]), math.fsum(paid[:, 1]), player.x.copy(), None)
    runs = []
    for fresh in fresh_copies(game.algorithm, samples):
        with watching(None):
            runs.append(play_out(game.against(fresh), requests, None))
        report("fresh trees", len(runs), samples)
    service, movement = np.mean([played[:2] for played in runs], axis=0).tolist()
    allocation = np.mean([played.allocation for played in runs], axis=0)
    return Played(service, movement, allocation, Mean.of([sum(played[:2]) for played in runs]))
