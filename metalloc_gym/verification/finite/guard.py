"""This module stands guard over an exploration of states, and keeps a list of what that assumes.

A table of moves is a proof only if each move is a function of the state. So the guard refuses an
algorithm that draws a random number which we do not follow, or that changes state outside itself.
"""

from collections.abc import Callable, Hashable, Iterable, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from typing import Any, TypeVar

from metalloc_gym.game.game import Game
from metalloc_gym.game.undeclared_traits import outside_state, survey
from metalloc_gym.online.player import Player
from metalloc_gym.runtime.budget import checkpoint
from metalloc_gym.runtime.progress import report
from metalloc_gym.support.errors import InputError, NotApplicableError, listed
from metalloc_gym.support.reachable_state import changed
from metalloc_gym.support.state_snapshots import Snapshots
from metalloc_gym.verification.finite.assumptions import (
    DRAWN_ONCE,
    SEEDED,
    SHARED_ARRAYS,
    TYPE_BLIND,
)
from metalloc_gym.verification.finite.determinism import DrawDetector
from metalloc_gym.verification.finite.type_tests import type_tests

Machine = TypeVar("Machine")
_machines: ContextVar[dict[Hashable, Any] | None] = ContextVar("machines", default=None)


class TooManyStates(NotApplicableError):
    pass


class EndlessStates(TooManyStates):
    """A higher limit would not help."""


class Guard:
    """`first` is the player that `start` makes."""

    def __init__(
        self, game: Game, start: Callable[[], Player], assumed: Iterable[str] = ()
    ) -> None:
        if game.randomized:
            raise NotApplicableError(game.why_sampled)
        self._game, self.assumptions = game, tuple(assumed)
        # Looking for a new generator slows every call, and the shipped algorithms make none.
        with (creation := DrawDetector(not game.is_shipped, any_draw=False)).watching():
            self.first = start()
            with suppress(InputError):
                if game.elsewhere and game.draws == "own":
                    game.elsewhere(game.metric)
        self.assume(DRAWN_ONCE, bool(creation.source()))
        if not game.is_shipped:  # views that __init__ has made are gone from every player's copy
            (given := Snapshots(game.metric, exact=True)).of(game.algorithm)
            self.assume(SHARED_ARRAYS, given.has_shared_arrays)
        self._detector = DrawDetector(not game.is_shipped, any_draw=True)
        self.code = survey(self.first)
        self._outside = outside_state(self.first)

    def assume(self, assumption: str, is_needed: bool = True) -> None:
        if is_needed and assumption not in self.assumptions:
            self.assumptions += (assumption,)

    def doubts(self, assumption: str) -> bool:
        """Whether it is worth a test."""
        return not self._game.is_shipped and assumption not in self.assumptions

    def expect_stand_ins(self) -> None:
        for name in type_tests(self.code):
            self.assume(TYPE_BLIND.format(name), not self._game.is_shipped)

    @contextmanager
    def watching(self, player: Player | None = None) -> Iterator[None]:
        with self._detector.watching():
            yield
        self.assume(SEEDED, getattr(player, "is_seeded", False))

    def check_draws(self) -> None:
        if source := self._detector.source():
            raise draws_unfollowed(self._game, source)

    def check(self, done: int, found: int, most_states: int) -> None:
        """Call it after each state."""
        self.check_draws()
        if done & (done - 1) == 0 or done % 64 == 0 or done == found:
            moved = changed(self._outside, outside_state(self.first)).values()
            if generators := listed(slot.name for slot in moved if slot.kind == "generator"):
                raise draws_unfollowed(self._game, generators)
            if names := listed(slot.name for slot in moved):
                raise NotApplicableError(
                    f"{names} is state outside the algorithm's object. Keep it in an attribute"
                )
        if found > most_states:
            raise TooManyStates(f"algorithm {self._game.name} has more than {most_states:,} states")
        checkpoint()
        report("exploring states", done, found)


def draws_unfollowed(game: Game, source: str) -> NotApplicableError:
    return NotApplicableError(
        f"algorithm {game.name} draws its own random numbers, from {source}, so it has no exact "
        "ratio. Return a weight for each choice, or draw from a generator that the object holds"
    )


def plays_differently(game: Game) -> NotApplicableError:
    return NotApplicableError(
        f"algorithm {game.name} plays differently from states that look the same. Its "
        "`memory` may leave something out, or it may depend on the order in a set"
    )


@contextmanager
def remembering() -> Iterator[None]:
    """Within it, one game's states are explored once, for a solver and the verifier after it."""
    token = _machines.set({})
    try:
        yield
    finally:
        _machines.reset(token)


def remembered(key: Hashable, explore: Callable[[], Machine]) -> Machine:
    if (machines := _machines.get()) is None:
        return explore()
    if key not in machines:
        machines[key] = explore()
    return machines[key]
