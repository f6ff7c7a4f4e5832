"""This module plays one finite run of an algorithm, and records both sides' costs."""

import math
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from metalloc_gym.game.game import Game
from metalloc_gym.game.seed_averages import SAMPLES, Mean, over_seeds
from metalloc_gym.model.instance import Instance
from metalloc_gym.model.requests import Requests
from metalloc_gym.offline.optimum import Optimum, optimum
from metalloc_gym.online.classic.branching import TooManyOutcomes
from metalloc_gym.online.classic.runner import OutcomePlayer
from metalloc_gym.online.player import Player
from metalloc_gym.support.array_types import Floats


@dataclass(frozen=True, eq=False)
class Episode:
    """The online and the offline cost of one finite run, as `run` returns them.

    For a randomized algorithm the figures are means over fresh seeds.

    Attributes
    ----------
    service, movement, total
        What the algorithm paid for the requests, for moving, and in all.
    allocation
        Where the algorithm ended.
    optimum
        The offline `Optimum` of the same requests.
    ratio
        ALG/OPT, or None where OPT is 0. It says nothing about the competitive ratio, which allows
        an additive constant.
    spread
        For a randomized algorithm, the total's `mean` with its 95% interval from `low` to `high`.

    Examples
    --------
    >>> from metalloc_gym import paging, run
    >>> run(paging("abcab", servers=2), "lru")
    <Episode: service 0 + movement 2.5, against 2 offline: episode ratio 1.25>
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

    def __repr__(self) -> str:
        ratio = "undefined" if self.ratio is None else f"{self.ratio:.6g}"
        paid = f"service {self.service:.6g} + movement {self.movement:.6g}"
        return f"<Episode: {paid}, against {self.optimum.upper:.6g} offline: episode ratio {ratio}>"


def episode_ratio(online: float, offline: float) -> float | None:
    """ALG/OPT, which is undefined where OPT is 0."""
    return online / offline if offline > 0 else None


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
    if samples and game.randomized:
        runs = over_seeds(game, samples, lambda fresh: play_out(fresh, requests, None))
    else:
        try:
            return _played(game.player(), requests)
        except TooManyOutcomes:
            runs = [_played(_drawing(game, seed), requests) for seed in range(samples or SAMPLES)]
    service, movement = np.mean([played[:2] for played in runs], axis=0).tolist()
    allocation = np.mean([played.allocation for played in runs], axis=0)
    return Played(service, movement, allocation, Mean.of([sum(played[:2]) for played in runs]))


def _played(player: Player, requests: Requests) -> Played:
    paid = player.play(requests)
    return Played(math.fsum(paid[:, 0]), math.fsum(paid[:, 1]), player.x.copy(), None)


def _drawing(game: Game, seed: int) -> Player:
    player = game.player()
    assert isinstance(player, OutcomePlayer)
    player.uncached().draws = np.random.default_rng(seed)
    return player
