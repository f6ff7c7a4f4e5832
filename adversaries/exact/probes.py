"""This module plays a few requests to guess which method will make an algorithm's states finite."""

import math
from collections import Counter
from contextlib import suppress
from typing import Any

import numpy as np

from metalloc_gym.game.game import Game
from metalloc_gym.game.undeclared_traits import survey
from metalloc_gym.model.requests import Requests
from metalloc_gym.online.classic.branching import TooManyOutcomes
from metalloc_gym.online.classic.runner import OutcomePlayer
from metalloc_gym.runtime.budget import checkpoint
from metalloc_gym.verification.finite.abstraction import FINEST_UNIT, is_attribute
from metalloc_gym.verification.finite.frozen_state import Freezer, Number
from metalloc_gym.verification.finite.state_machine import whole_costs

_RECORDS = 20  # a number that is higher than ever so often in one play is a counter
_LAPS_TO_REPEAT = 8


class Growth:
    """The `counters` that rise and the `lists` that grow in a few plays of an algorithm."""

    def __init__(self, game: Game, menu: Requests) -> None:
        self.counters, self.lists, self.looks = set[str](), set[str](), list[list[Number]]()
        freezer, rng, count = (
            Freezer(game.metric, is_attribute),
            np.random.default_rng(0),
            len(menu),
        )
        plays = [[each] * 64 for each in {0, count // 2, count - 1}]
        plays += [[*range(count)] * (128 // count + 1), rng.integers(count, size=400).tolist()]
        for play in plays:
            player: Any = game.player()
            looks = []
            if isinstance(player, OutcomePlayer):  # one outcome will do
                player = player.holding([(1.0, *player.contents()[0][1:])])
                player.draws = rng
            for request in menu.take(np.array(play)):
                player.serve(request)
                looks.append(freezer.freeze(player.contents()).numbers)
                checkpoint()
            self.counters |= _rising(map(_sizes, looks), game.metric.n)
            lengths = (Counter(slot for slot, _ in look) for look in looks)
            self.lists |= {slot.partition("[")[0] for slot in _rising(lengths, 2 * game.metric.n)}
            self.looks += looks
        self.dicts = sorted(filter(is_attribute, freezer.dicts))
        self.constants = set(map(abs, survey(game.player()).thresholds()))

    @property
    def slots(self) -> tuple[str, ...]:
        return tuple(sorted(self.counters | self.lists))

    def values(self, slots: list[str]) -> list[list[float]]:
        return [sorted(value for slot, value in look if slot in slots) for look in self.looks]

    def unit(self, slots: list[str]) -> float:
        """The largest of which all values are multiples, or 0 if floats would round them."""
        values = {value for look in self.values(slots) for value in look}
        if any(value % FINEST_UNIT for value in values):
            return 0
        return math.gcd(*(int(value / FINEST_UNIT) for value in values)) * FINEST_UNIT or 1


def _sizes(look: list[Number]) -> dict[str, float]:
    sizes: dict[str, float] = {}
    for slot, value in look:
        sizes[slot] = max(sizes.get(slot, 0), abs(value))
    return sizes


def _rising(looks: Any, names: int) -> set[str]:
    """The number of a page or a point rises too, but only up to `names`."""
    highest, records = dict[str, float](), Counter[str]()
    for look in looks:
        for slot, size in look.items():
            if size > highest.get(slot, 0):
                records[slot] += size > names or size % 1 > 0 or highest.get(slot, 0) % 1 > 0
                highest[slot] = size
    return {slot for slot, count in records.items() if count >= _RECORDS}


def check_costs(game: Game, menu: Requests) -> None:
    """Refuses a continuous algorithm at once, as the table of all its states would in the end."""
    assert game.classic
    if not isinstance(player := game.player(), OutcomePlayer):
        play = menu.take(np.random.default_rng(0).integers(len(menu), size=64))
        paid = game.score(player.play(play)) * game.classic.parts(game.metric.n)
        whole_costs(paid[np.isfinite(paid)], game.metric.table(), np.empty(0))


def is_random(game: Game) -> bool:
    if not isinstance(player := game.player(), OutcomePlayer):
        return False
    with suppress(TooManyOutcomes):
        return any(player.serve(each) and player.outcomes[1:] for each in game.sample())
    return True


def chances_repeat(game: Game) -> bool:
    """Whether the chances of its outcomes, as fractions, come back on a short lap."""
    if not isinstance(player := game.player().without_rounding(), OutcomePlayer):
        return True
    lap, met = game.sample()[:16], list[object]()
    with suppress(TooManyOutcomes):
        while len(met) < _LAPS_TO_REPEAT:
            player.play(lap)
            if (chances := sorted(each.chance for each in player.outcomes)) in met:
                return True
            met.append(chances)
    return False
