"""This module attacks greedily, by playing where the potential of an upper bound is tight.

A ceiling is an upper bound c with its potential function. A lap's ratio is c/(1 + slack/ALG), where
the slack is what the ceiling's inequalities have to spare along it. So of some sampled requests,
each with an offline move, the one with the least slack for its cost is played.
"""

import math
from typing import NamedTuple

import numpy as np

from adversaries.cycle_extraction import extract_lap
from adversaries.search.polishing.local_search import improve
from adversaries.search.polishing.working_lap import WorkingLap
from metalloc_gym.candidates.incumbent import Incumbent
from metalloc_gym.game.game import Game
from metalloc_gym.model.requests import Request, Requests, charge
from metalloc_gym.online.player import Player
from metalloc_gym.runtime.budget import ENDLESS, Budget, checkpoint
from metalloc_gym.support.array_types import Floats
from metalloc_gym.verification.upper.ceiling import Ceiling

NAME = "guided"
_CHOICES, _FIRST_POLISH = 24, 10_000
# What a tenfold cost is worth in slack. With too little, it puts off every step that has any.
_HASTES, _WARMUP = (1.0, 0.3, 2.5), 200_000


class Position(NamedTuple):
    """The algorithm, the offline allocation `y`, and the potential's value at that pair."""

    player: Player
    y: Floats
    potential: float


def guided_attack(incumbent: Incumbent, budget: Budget, rng: np.random.Generator) -> None:
    """Follows the incumbent's ceiling, and then polishes its lap until the time is up."""
    game = incumbent.game
    assert incumbent.ceiling
    guide = _Guide(game, incumbent.ceiling, rng)
    for haste in _HASTES:
        with budget.part(0.3) as part:
            play = guide.play(haste, 30 * game.metric.n, part.part(0.5))
            extract_lap(incumbent, [play], part, NAME, _WARMUP)
    steps = _FIRST_POLISH // game.slowness
    while incumbent.lap and steps < ENDLESS and not incumbent.is_optimal:
        checkpoint()
        steps = 4 * steps + 1
        improve(WorkingLap(incumbent), budget.part(steps=steps), rng)


class _Guide:
    """Chooses requests and offline moves by one-step lookahead on a ceiling's potential."""

    def __init__(self, game: Game, ceiling: Ceiling, rng: np.random.Generator) -> None:
        self.game, self.c, self.rng = game, ceiling.ceiling, rng
        self.at = ceiling.potential.formula(game)

    def play(self, haste: float, length: int, budget: Budget) -> Requests:
        """Play `length` requests, or fewer if the time runs out."""
        player, played = self.game.player(), list[Request]()
        now = Position(player, self.game.start, self.at(player, self.game.start))
        with budget:
            while len(played) < length:
                checkpoint()
                tried = [self._tried(now, haste) for _ in range(_CHOICES)]
                _, request, now = min(tried, key=lambda each: each[0])
                played.append(request)
        return Requests(played)

    def _tried(self, now: Position, haste: float) -> tuple[float, Request, Position]:
        (request, y), player = self._choice(now), now.player.copy()
        paid = float(self.game.score(np.array(player.serve(request))))
        owed = self.game.metric.distance(now.y, y) + charge(request, y)
        after = Position(player, y, self.at(player, y))
        if not 1e-9 * self.game.metric.diameter < paid < math.inf:
            return math.inf, request, after
        slack = self.c * owed - paid - (after.potential - now.potential)
        return slack / paid - haste * math.log10(paid), request, after

    def _choice(self, now: Position) -> tuple[Request, Floats]:
        """A free request, one that costs both sides, or one that the offline player moves for."""
        rng, x, y, kind = self.rng, now.player.x, now.y, self.rng.random()
        if kind < 0.5:
            point = int(np.argsort(x - y)[int(len(x) * rng.random() ** 2.5)])
            threshold = y[point]
        else:
            point = int(rng.integers(len(x)))
            threshold = min(x[point] + 10 ** rng.uniform(-2.5, 0.3), 1.0)
        duration = self.game.metric.diameter * 10 ** rng.uniform(-1 if kind < 0.5 else -3, 2)
        asked = Request(point, threshold, duration, self.game.cost)
        request = self.game.online_problem.held(len(x), asked)
        if (kind > 0.85 or request.duration == math.inf) and y[point] < request.threshold:
            y = _raised(y, point, request.threshold, rng)
        return request, y


def _raised(y: Floats, point: int, level: float, rng: np.random.Generator) -> Floats:
    """The others give one by one, in a random order."""
    y, order = y.copy(), rng.permutation(np.delete(np.arange(len(y)), point))
    before = np.cumsum(y[order]) - y[order]
    y[order] -= np.clip(level - y[point] - before, 0, y[order])
    y[point] = level
    return y
