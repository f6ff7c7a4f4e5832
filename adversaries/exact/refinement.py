"""This module looks for an abstraction under which an algorithm has finitely many states.

It begins coarse, with the numbers that rise in a few plays. Each time that the exploration refuses,
its hint says what to keep, and it starts again. This is counterexample-guided refinement.
"""

import dataclasses
import itertools
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import TypeVar

from adversaries.exact.probes import Growth
from metalloc_gym.game.game import Game
from metalloc_gym.online.classic.branching import CannotFollow, refuse
from metalloc_gym.verification.finite.abstraction import (
    FINEST_UNIT,
    Abstraction,
    Counters,
    is_attribute,
)
from metalloc_gym.verification.finite.guard import TooManyStates
from metalloc_gym.verification.finite.opaque_pages import NAMES
from metalloc_gym.verification.finite.symbols import Listener

Machine = TypeVar("Machine")
_MOST_THRESHOLDS, _WIDEST_GAP, _WIDENINGS = 4, 64, (1, 1, 2, 4, 16)


@dataclass
class _Group:
    slots: list[str]
    related: bool = False
    thresholds: set[float] = field(default_factory=set)
    negated: list[str] = field(default_factory=list)
    finer: int = 0  # how often its unit was too coarse


class Refinement:
    def __init__(self, game: Game, growth: Growth, coarsest: Abstraction) -> None:
        self._game, self._growth = game, growth
        self._groups = list[_Group]()
        dicts = tuple(growth.dicts)
        forgetting = dicts * (coarsest.pages != "named")
        self._rest = dataclasses.replace(
            coarsest, unread=growth.slots, unordered=dicts, forgetting=forgetting
        )
        self._widening = 1

    def machines(
        self, explore: Callable[[Abstraction, Listener], Machine]
    ) -> Iterator[tuple[Abstraction, Machine]]:
        """Ever finer ones, which know wider gaps exactly. Raises if there is not even one."""
        failure, found = None, None
        for attempt, widening in enumerate(_WIDENINGS):
            self._widening = widening
            for group in self._groups:
                group.related |= attempt > 0
            try:
                if (explored := self._explored(explore))[0] != found:
                    yield explored
                found = explored[0]
            except (CannotFollow, TooManyStates) as error:
                failure = failure or error
                if isinstance(error, TooManyStates) or NAMES in error.hint or widening > 1:
                    break
        if failure and not found:
            raise failure

    def _explored(
        self, explore: Callable[[Abstraction, Listener], Machine]
    ) -> tuple[Abstraction, Machine]:
        while True:
            counters = tuple(map(self._counters, self._groups))
            abstraction = dataclasses.replace(self._rest, counters=counters)
            try:
                return abstraction, explore(abstraction, self._on_open)
            except CannotFollow as error:
                if not (error.hint and self._refined(*error.hint)):
                    raise

    def _counters(self, group: _Group) -> Counters:
        unit = self._growth.unit(group.slots) or FINEST_UNIT
        unit = max(min(unit, 1) / 4 ** (group.finer - 1), FINEST_UNIT) if group.finer else unit
        unit = int(unit) if unit % 1 == 0 else 2.0 ** math.floor(math.log2(unit))
        looks = self._growth.values(group.slots)
        widest = max((b - a for look in looks for a, b in itertools.pairwise(look)), default=0)
        # The gaps of a work function stay within some distances. Those of a clock do not.
        is_bounded = widest <= min(4 * self._game.metric.diameter, _WIDEST_GAP * unit)
        gap = int(widest / unit) + 1 if group.related and is_bounded else 1
        ends = {end(each / unit) for each in group.thresholds for end in (math.floor, math.ceil)}
        facts = unit, gap * self._widening, tuple(sorted(ends)), group.related
        return Counters(tuple(group.slots), *facts, tuple(group.negated))

    def _on_open(self, slot: str, number: float) -> None:
        known = self._group(slot).thresholds
        # A small number that is not in the code is most likely another counter, near its start.
        least = 0 if abs(number) in self._growth.constants else 8 * self._game.metric.diameter
        if least < abs(number) < 2**40 and number not in known and len(known) < _MOST_THRESHOLDS:
            refuse("has a threshold", "threshold", slot, repr(number))

    def _group(self, slot: str) -> _Group:
        if not any(slot in group.slots for group in self._groups):
            self._groups.append(_Group([slot]))
        return next(group for group in self._groups if slot in group.slots)

    def _take_as_read(self, slot: str) -> None:
        name = slot.partition("[")[0]
        if name in self._growth.lists:
            raise CannotFollow(f"the code reads `{name}`, which keeps getting longer")
        if not self._growth.unit([slot]):
            raise CannotFollow(f"the code reads `{name}`, which grows by amounts that floats round")
        self._group(slot)
        unread = tuple(each for each in self._rest.unread if each != slot)
        self._rest = dataclasses.replace(self._rest, unread=unread)

    def _refined(self, word: str, slot: str = "", other: str = "") -> bool:
        rest = self._rest
        if word == "related" and is_attribute(slot):
            group, its = self._group(slot), self._group(other)
            if its is not group:
                self._groups.remove(its)
                group.slots += its.slots
                group.negated += its.negated
                group.thresholds |= its.thresholds
            is_new, group.related = its is not group or not group.related, True
            return is_new
        for each in {"unread": (slot,), "fails": rest.unread}.get(word, ()):
            self._take_as_read(each)
        if word == "fails" and not rest.unread:
            self._rest = dataclasses.replace(rest, unordered=(), forgetting=())
        if word == "negated" and slot not in self._group(slot).negated:
            self._group(slot).negated.append(slot)
            return True
        if word == "threshold":
            self._group(slot).thresholds.add(float(other))
            return True
        if word == "unit":
            self._group(slot).finer += 1
            return self._group(slot).finer <= 6
        if word == "all_orders":
            self._rest = dataclasses.replace(rest, all_orders=True)
        elif word in ("unordered", "forgetting"):
            fewer = {
                name: tuple(each for each in getattr(rest, name) if each != slot)
                for name in (word, "forgetting")
            }
            self._rest = dataclasses.replace(rest, **fewer)  # type: ignore[arg-type]
        return self._rest != rest
