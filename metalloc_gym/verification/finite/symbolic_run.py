"""This module runs one move of an algorithm on a whole class of states, along every path.

A class is a frozen object with the order of its counters. The classes that the paths end in hold
every state that the move can lead to, from any state of the first class.
"""

from collections.abc import Callable, Collection, Iterator, Sequence
from contextlib import contextmanager
from typing import Any, NamedTuple, TypeVar

from metalloc_gym.online.classic.branching import (
    CannotFollow,
    Path,
    TooManyOutcomes,
    every_path,
)
from metalloc_gym.support.errors import AlgorithmError
from metalloc_gym.verification.finite.abstraction import Abstraction
from metalloc_gym.verification.finite.assumptions import EXACT_SUMS
from metalloc_gym.verification.finite.counters import CounterClasses, Order
from metalloc_gym.verification.finite.frozen_state import Freezer, Records
from metalloc_gym.verification.finite.guard import EndlessStates, Guard
from metalloc_gym.verification.finite.opaque_pages import Page
from metalloc_gym.verification.finite.symbols import Listener, Zone

Result = TypeVar("Result")
_MOST_PATHS = 10_000


class StateClass(NamedTuple):
    records: Records
    orders: tuple[Order, ...]


class SymbolicRun:
    def __init__(
        self, metric: object, abstraction: Abstraction, guard: Guard, listener: Listener | None
    ) -> None:
        self._classes = CounterClasses(abstraction.counters)
        self._guard, self._listener, self._zone = guard, listener, Zone()
        self.freezer = Freezer(metric, self._classes.group_of.__contains__, abstraction)
        self._has_stand_ins = abstraction != Abstraction(adaptive=abstraction.adaptive)
        if self._has_stand_ins:
            guard.expect_stand_ins()

    def class_of(self, root: object, cache: Collection[Page] = ()) -> tuple[StateClass, list[Page]]:
        """Also its pages, in the order of their numbers."""
        records, numbers, pages = self.freezer.freeze(root, cache)
        return StateClass(records, self._classes.classify(numbers, self._zone)), pages

    def paths(
        self,
        state: StateClass,
        move: Callable[[Any, Path], Result],
        pages: Sequence[Page] = (),
        sets: type = set,
    ) -> Iterator[Result]:
        """`move` gets an object of the class, and may call `class_of` on what becomes of it."""
        zone = self._zone = Zone(self._listener)
        numbers = self._classes.symbols(state.orders, zone)
        bounds = zone.bounds

        def along(path: Path) -> Result:
            zone.bounds, zone.path = bounds, path
            return move(self.freezer.thaw(state.records, numbers, pages, sets), path)

        with self.on_stand_ins():
            yield from every_path(along, _MOST_PATHS)
        self._guard.assume(EXACT_SUMS, zone.is_rounded)

    @contextmanager
    def on_stand_ins(self) -> Iterator[None]:
        """An error within it may be theirs, and not the code's."""
        try:
            yield
        except TooManyOutcomes as error:
            raise EndlessStates(str(error)) from None
        except AlgorithmError as error:
            if not self._has_stand_ins:
                raise
            failure = CannotFollow(f"the code fails on our stand-ins: {error}")
            failure.hint = ("fails",)
            raise failure from None
