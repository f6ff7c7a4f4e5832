"""A lap or a run, request by request, for plots and audits."""

import math
from dataclasses import dataclass

import numpy as np

from metalloc_gym.game.game import Game
from metalloc_gym.model.instance import Instance
from metalloc_gym.model.requests import Requests
from metalloc_gym.offline.optimum import optimum
from metalloc_gym.online.player import Player
from metalloc_gym.referee.certificate import Certificate
from metalloc_gym.referee.verify import warmed_up
from metalloc_gym.support.arrays import Floats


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
    def of(cls, game: Game, subject: Instance | Certificate) -> "Trace":
        player, requests, offline = opening(game, subject)
        online = np.empty_like(offline)
        online[0] = player.x
        paid = player.play(requests, online[1:])
        owed = np.column_stack([requests.charges(offline[1:]), game.metric.hops(offline)])
        shown = "one run"
        if isinstance(subject, Certificate):
            ratio = "unbounded" if subject.ratio == math.inf else f"{subject.ratio:.4g}"
            shown = f"sustained ratio {ratio}"
        return cls(game, requests, online, offline, paid, owed, f"{game}: {shown}")


def opening(game: Game, subject: Instance | Certificate) -> tuple[Player, Requests, Floats]:
    """The player before the requests, those, and the offline rows with the one before them."""
    if isinstance(subject, Instance):
        rows = np.vstack([subject.start, optimum(subject).schedule])
        return game.player(), subject.requests, rows
    rows = np.vstack([subject.offline[-1], subject.offline])
    return warmed_up(game, subject), subject.instance.requests, rows
