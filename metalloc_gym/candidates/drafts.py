"""This module drafts a certificate for a lap: it warms up until the lap closes, and solves for a
schedule. Nothing here is trusted, because a draft counts only once the verifier accepts it.
"""

import dataclasses
import math
from typing import NamedTuple

import numpy as np

from metalloc_gym.candidates.rising_counters import close_with_counters
from metalloc_gym.game.game import Game
from metalloc_gym.game.seed_averages import over_seeds
from metalloc_gym.model.instance import Instance
from metalloc_gym.model.metrics import UniformMetric
from metalloc_gym.model.requests import Requests
from metalloc_gym.offline.optimum import OptimumBounds
from metalloc_gym.offline.schedule import price
from metalloc_gym.online.classic.interfaces import ClassicAlgorithm
from metalloc_gym.online.player import Player
from metalloc_gym.support.validation import (
    CLOSED,
)
from metalloc_gym.verification.lower.certificate import Certificate
from metalloc_gym.verification.lower.closure import drift, least_cost, repeat, sustained_ratio
from metalloc_gym.verification.lower.randomized import (
    fault_in_mean,
    keeps_drawing,
    least_laps,
    window,
)

WARMUP_BUDGET = 2_000_000
# Laps of steps up to this length get branch and bound. Its limit counts nodes and not seconds,
# so that one seed gives one certificate.
_BRANCHED_LENGTH, _BRANCHED_NODES = 48, 20


# The warm-up goes on to this, well inside CLOSED, so that the last digits of a ratio stand.
_SETTLED = 1e-8
# An orbit may span several laps. The plain replay is slow, so it gets about this many requests.
_MOST_LAPS, _MOST_MEASURED = 64, 2_000


class Closure(NamedTuple):
    warmup_laps: int
    laps: int
    cost: float  # of one lap


_SEARCH_SAMPLES = 4


def draft_certificate(
    game: Game,
    lap: Requests,
    prefix: Requests | None = None,
    budget: int = WARMUP_BUDGET,
    found_by: str | None = None,
) -> Certificate | None:
    """The claim that `lap` supports, not yet verified. None if it does not close in `budget`."""
    prefix = prefix or Requests()
    if game.any_pages:  # the lap is stored on as many as it needs
        game = game.on(UniformMetric(max(*(prefix + lap).points.tolist(), game.servers or 0) + 1))
    closure = _closure(game, lap, prefix, budget)
    if closure is None:
        return None
    instance = Instance(game.metric, lap, game.start)
    search = OptimumBounds(instance, lap=True)
    if len(lap) <= _BRANCHED_LENGTH:
        search.branch(node_limit=_BRANCHED_NODES)
    offline = search.result()
    return Certificate(
        instance,
        game.spec,
        closure.warmup_laps,
        closure.laps,
        offline.schedule,
        sustained_ratio(closure.cost, offline.upper),
        prefix,
        found_by,
        **game.rules,
    )


def replayed(
    game: Game, certificate: Certificate, budget: int = WARMUP_BUDGET // 10
) -> Certificate | None:
    """The same lap and schedule as a claim about the algorithm of `game`, not yet verified."""
    game, lap = certificate.game(game), certificate.instance.requests
    budget = max(budget, 2 * certificate.warmup_laps * len(lap))
    closure = _closure(game, lap, certificate.prefix, budget)
    if closure is None:
        return None
    return dataclasses.replace(
        certificate,
        algorithm=game.spec,
        exact=None,
        warmup_laps=closure.warmup_laps,
        laps=closure.laps,
        ratio=sustained_ratio(
            closure.cost, price(game.metric, lap, certificate.offline, None).total
        ),
    )


def _closure(game: Game, lap: Requests, prefix: Requests, budget: int) -> Closure | None:
    if game.randomized:
        player = game.player()
        player.play(prefix + lap * 4)
        if keeps_drawing(game, player, lap, 8):
            return close_in_mean(game, lap, prefix)
    budget //= game.slowness
    closure = None if game.has_counters else close_lap(game, lap, prefix, budget)
    if closure or not isinstance(game.algorithm, ClassicAlgorithm):
        return closure
    found = close_with_counters(game, lap, prefix, max(budget // 10, 2000, 24 * len(lap)))
    return found and Closure(*found)


def close_lap(game: Game, lap: Requests, prefix: Requests, budget: int) -> Closure | None:
    """Warm up for `budget` requests at most. None if the lap dies out or is still open by then."""
    player = game.player()
    player.play(prefix)
    played, block = 0, 1
    if not game.declares_memory:  # an exact return comes soon or never
        budget = max(budget // 20, 8 * len(lap))
    while True:
        before = game.state(player)
        cost = float(game.score(repeat(player, lap, 1)))
        moved = drift(game.metric, before, game.state(player))
        if cost == math.inf or cost + moved < least_cost(game.metric):
            return None
        if moved <= _SETTLED * cost:
            return Closure(played, 1, cost)
        played += 1
        if (played + block) * len(lap) > budget:
            return _close_over_several_laps(game, player, lap, played)
        repeat(player, lap, block)
        played += block
        block = max(played // 2, 1)


def _close_over_several_laps(
    game: Game, player: Player, lap: Requests, played: int
) -> Closure | None:
    before, cost = game.state(player), 0.0
    for laps in range(1, min(_MOST_LAPS, max(_MOST_MEASURED // len(lap), 1)) + 1):
        cost += float(game.score(repeat(player, lap, 1)))
        closed = drift(game.metric, before, game.state(player)) <= CLOSED / 4 * cost
        if closed and cost >= laps * least_cost(game.metric):
            return Closure(played, laps, cost / laps)
    return None


def close_in_mean(game: Game, lap: Requests, prefix: Requests) -> Closure | None:
    laps = least_laps(lap)
    windows = over_seeds(
        game, _SEARCH_SAMPLES, lambda fresh: window(fresh, lap, prefix, laps, laps), apart=True
    )
    if fault_in_mean(game, windows, laps):
        return None
    return Closure(laps, laps, float(np.mean([game.score(each.paid) for each in windows])))
