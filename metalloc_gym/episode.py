"""One finite run of an algorithm on an instance."""

import math
from dataclasses import dataclass, field

from metalloc_gym.arrays import Floats
from metalloc_gym.game import Accounting, Game
from metalloc_gym.instance import Instance
from metalloc_gym.limits import check_number
from metalloc_gym.offline.optimum import Optimum, check_schedule_size, optimum
from metalloc_gym.online.player import Player
from metalloc_gym.registry import AlgorithmLike, make_algorithm
from metalloc_gym.requests import Requests


@dataclass(frozen=True, eq=False)
class Episode:
    """Both sides' costs on one run. Its `ratio` says nothing about the competitive ratio."""

    service: float
    movement: float
    allocation: Floats = field(repr=False)
    optimum: Optimum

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
) -> Episode:
    """Play `instance` once. `time_limit` is for the optimum of costs that are not convex."""
    played = make_algorithm(algorithm, instance.metric)
    player = Game(played, instance.requests, instance.start, accounting).player()
    check_schedule_size(instance)
    check_number("time_limit", time_limit, 0, math.inf)
    service, movement = play_through(player, instance.requests)
    return Episode(service, movement, player.x.copy(), optimum(instance, time_limit=time_limit))


def play_through(player: Player, requests: Requests) -> tuple[float, float]:
    """The total service and movement."""
    paid = player.play(requests)
    return math.fsum(paid[:, 0]), math.fsum(paid[:, 1])
