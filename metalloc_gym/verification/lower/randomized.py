"""This module checks laps against an algorithm that keeps drawing random numbers.

Its state never returns, so it is the state's mean over fresh seeds that must be at rest.
"""

import math
from typing import NamedTuple

import numpy as np

from metalloc_gym.game.game import Game
from metalloc_gym.game.undeclared_traits import survey
from metalloc_gym.model.requests import Requests
from metalloc_gym.online.compiled.algorithm import CompiledAlgorithm
from metalloc_gym.online.player import Player, State
from metalloc_gym.support.array_types import Floats
from metalloc_gym.support.reachable_state import changed
from metalloc_gym.verification.lower.closure import drift, least_cost, repeat, total_over

# Each seed plays at least this many requests and laps, for the warm-up and again to be measured.
_REQUESTS, _LAPS = 400, 16
# The mean state may move by this share of the mean cost, which leaves room for chance.
_AT_REST = 0.02


class SeedSample(NamedTuple):
    """One seed's measured laps."""

    paid: Floats  # service and movement, a lap
    before: State
    after: State
    player: Player


def keeps_drawing(game: Game, player: Player, lap: Requests, laps: int) -> bool:
    """Whether our generator is used in so many more laps, on a copy of `player`."""
    if not game.randomized or isinstance(game.algorithm, CompiledAlgorithm):
        return False
    trial = player.copy()
    before = survey(trial).slots
    repeat(trial, lap, laps)
    return any(slot.kind == "generator" for slot in changed(before, survey(trial).slots).values())


def least_laps(lap: Requests) -> int:
    return max(math.ceil(_REQUESTS / len(lap)), _LAPS)


def window(game: Game, lap: Requests, prefix: Requests, warmup_laps: int, laps: int) -> SeedSample:
    player = game.player()
    player.play(prefix)
    repeat(player, lap, warmup_laps)
    before, paid = game.state(player), total_over(player, lap, laps)
    return SeedSample(paid / laps, before, game.state(player), player)


def fault_in_mean(game: Game, windows: list[SeedSample], laps: int) -> str | None:
    cost = float(np.mean([game.score(each.paid) for each in windows]))
    if not least_cost(game.metric) <= cost < math.inf:
        return f"a lap costs the algorithm {cost:.3g} on average"
    before, after = (_mean_state([each[end] for each in windows]) for end in (1, 2))  # type: ignore[misc]
    if (moved := drift(game.metric, before, after) / (cost * laps)) > _AT_REST:
        return (
            f"the algorithm's mean state moves by {moved:.3g} of the cost, and {_AT_REST:g} is "
            "allowed. It may need more laps, or longer requests"
        )
    return None


def _mean_state(states: list[State]) -> State:
    memories = [np.empty(0) if state.memory is None else state.memory for state in states]
    alike = len({memory.shape for memory in memories}) == 1
    memory = np.mean(memories, axis=0) if alike else np.empty(0)
    return State(np.mean([state.x for state in states], axis=0), memory)
