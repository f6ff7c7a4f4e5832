"""A lap or a run, request by request, for plots and audits."""

import math
from dataclasses import dataclass

import numpy as np

from metalloc_gym.arrays import Floats
from metalloc_gym.game import Accounting, Game
from metalloc_gym.instance import Instance
from metalloc_gym.laps.certificate import Certificate
from metalloc_gym.laps.verify import warmed_up
from metalloc_gym.offline.optimum import optimum
from metalloc_gym.online.player import Player
from metalloc_gym.registry import AlgorithmLike, make_algorithm
from metalloc_gym.requests import Requests


@dataclass(frozen=True, eq=False)
class Trace:
    """Row 0 of `online` and `offline` is where each stood before the first request."""

    game: Game
    requests: Requests
    online: Floats
    offline: Floats
    online_costs: Floats  # (service, movement) of each request
    offline_costs: Floats
    title: str

    @classmethod
    def of_lap(cls, certificate: Certificate, algorithm: AlgorithmLike | None = None) -> "Trace":
        game, lap = certificate.game(algorithm), certificate.instance.requests
        offline = np.vstack([certificate.offline[-1], certificate.offline])
        ratio = "unbounded" if certificate.ratio == math.inf else f"{certificate.ratio:.4g}"
        title = f"{game}: sustained ratio {ratio}"
        return cls.record(game, warmed_up(game, certificate), lap, offline, title)

    @classmethod
    def of_run(
        cls, instance: Instance, algorithm: AlgorithmLike, accounting: Accounting
    ) -> "Trace":
        played = make_algorithm(algorithm, instance.metric)
        game = Game(played, instance.requests, instance.start, accounting)
        offline = np.vstack([instance.start, optimum(instance).schedule])
        return cls.record(game, game.player(), instance.requests, offline, f"{game}: one run")

    @classmethod
    def record(
        cls, game: Game, player: Player, requests: Requests, offline: Floats, title: str
    ) -> "Trace":
        online = np.empty_like(offline)
        online[0] = player.x
        paid = player.play(requests, online[1:])
        owed = np.column_stack([requests.charges(offline[1:]), game.metric.hops(offline)])
        return cls(game, requests, online, offline, paid, owed, title)
