"""This module records both sides' allocations and costs along a lap or a run."""

import dataclasses
import math

import numpy as np

from metalloc_gym.game.game import Game
from metalloc_gym.model.instance import Instance
from metalloc_gym.model.metrics import Metric
from metalloc_gym.model.problem import Problem
from metalloc_gym.model.requests import Requests
from metalloc_gym.offline.optimum import check_entries, optimum
from metalloc_gym.online.player import Player
from metalloc_gym.support.array_types import Floats
from metalloc_gym.verification.lower.certificate import Certificate
from metalloc_gym.verification.lower.verifier import warmed_up


@dataclasses.dataclass(frozen=True, eq=False)
class Trajectory:
    """Both sides' allocations and costs. Row 0 of an allocation is before the first request."""

    metric: Metric
    algorithm: str
    requests: Requests
    online: Floats
    offline: Floats
    online_costs: Floats  # (service, movement) of each request
    offline_costs: Floats
    setting: str  # the algorithm and its game, in words
    result: str
    problem: Problem | None = None

    @property
    def title(self) -> str:
        return f"{self.setting}: {self.result}"

    @classmethod
    def of(cls, game: Game, subject: Instance | Certificate) -> "Trajectory":
        player, requests, offline = opening(game, subject)
        online = np.empty_like(offline)
        online[0] = player.x
        paid = player.play(requests, online[1:])
        owed = _offline_costs(game.metric, requests, offline)
        shown = "one run" if isinstance(subject, Instance) else f"sustained ratio {_ratio(subject)}"
        if isinstance(subject, Certificate) and subject.objective != "total":
            shown += f", of {subject.objective} only"
        sides = online, offline, paid, owed
        return cls(game.metric, game.name, requests, *sides, str(game), shown, game.classic)

    @classmethod
    def stored(cls, lap: Certificate) -> "Trajectory":
        """What a file shows without its algorithm's code. That side is all NaN."""
        metric, requests, name = lap.instance.metric, lap.instance.requests, str(lap.algorithm)
        offline = np.vstack([lap.offline[-1], lap.offline])
        owed = _offline_costs(metric, requests, offline)
        words = f"{name} on {metric}", f"stored ratio {_ratio(lap)}, not rechecked"
        unknown = offline * np.nan, offline, owed * np.nan, owed
        return cls(metric, name, requests, *unknown, *words, lap.classic)

    def in_own_terms(self) -> "Trajectory":
        """With a problem's servers or probabilities as the rows, and costs in its unit."""
        if not (problem := self.problem):
            return self
        counted = np.array([not problem.servers, True]) * problem.scale(self.metric)
        return dataclasses.replace(
            self,
            online=problem.own(self.online),
            offline=problem.own(self.offline),
            online_costs=self.online_costs * counted,
            offline_costs=self.offline_costs * counted,
        )


def _offline_costs(metric: Metric, requests: Requests, rows: Floats) -> Floats:
    return np.column_stack([requests.charges(rows[1:]), metric.hops(rows)])


def _ratio(lap: Certificate) -> str:
    return "unbounded" if lap.ratio == math.inf else f"{lap.ratio:.4g}"


def opening(game: Game, subject: Instance | Certificate) -> tuple[Player, Requests, Floats]:
    """The algorithm at the outset, the requests, and the offline schedule with its start."""
    if isinstance(subject, Instance):
        check_entries(len(subject.requests), subject.metric.n, "to audit or draw")
        rows = np.vstack([subject.start, optimum(subject).schedule])
        return game.player(), subject.requests, rows
    rows = np.vstack([subject.offline[-1], subject.offline])
    return warmed_up(game, subject), subject.instance.requests, rows
