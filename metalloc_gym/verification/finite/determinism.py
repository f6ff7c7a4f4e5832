"""This module checks that a move depends on the algorithm's state alone, and not on a random draw
or on the order in a set.

A table of moves is a proof only for such an algorithm. The checks run on every move of the table,
because a draw may hide in a branch that ordinary play seldom takes.
"""

import copy
import os
import random
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from types import FrameType
from typing import Any

import numpy as np

from metalloc_gym.online.player import Player

_SEEDING, _COPYING = random.Random.seed.__code__, copy.deepcopy.__code__
_DRAWS = "random", "getrandbits"


class DrawDetector:
    """Tells where a random number came from, unless that is a generator in the object.

    It sees the global generators, and with `new_generators` also fresh entropy from the system.
    With `any_draw` it also sees each draw from a `random.Random`, wherever that is kept.
    """

    def __init__(self, new_generators: bool, any_draw: bool) -> None:
        self._source: str | None = None
        self._any_draw, self._seeded = any_draw, list[random.Random]()
        self._new_generators, self._states = new_generators, _global_states()

    @contextmanager
    def watching(self) -> Iterator[None]:
        self._seeded.clear()
        earlier: Any = sys.getprofile()
        if self._new_generators:
            sys.setprofile(self._on_call)
        try:
            yield
        finally:
            # cProfile's hook is no function, and must be put back in its own way.
            sys.setprofile(earlier) if earlier is None or callable(earlier) else earlier.enable()

    def source(self) -> str | None:
        """A generator never returns to its state, so one look shows every draw since the first."""
        for name, state in _global_states().items():
            if state != self._states.setdefault(name, state):
                return f"the generator of `{name}`"
        return self._source

    def _on_call(self, frame: FrameType, event: str, called: object) -> None:
        if frame.f_code is _SEEDING and event == "call":
            self._seeded.append(frame.f_locals["self"])
            if frame.f_locals["a"] is None:
                self._note(frame, "a generator without a seed")
        elif called is os.urandom:
            self._note(frame, "a generator without a seed")
        elif self._any_draw and event == "c_call" and getattr(called, "__name__", "") in _DRAWS:
            # One that this move has seeded itself is a function of its seed.
            owner = getattr(called, "__self__", None)
            if isinstance(owner, random.Random) and owner not in self._seeded:
                self._note(frame, "a generator of `random`")

    def _note(self, frame: FrameType | None, source: str) -> None:
        """The copy of a generator begins unseeded, and is then given the original's state."""
        while frame and frame.f_code is not _COPYING:
            frame = frame.f_back
        if frame is None:
            self._source = self._source or source


def _global_states() -> dict[str, object]:
    _, key, *rest = np.random.get_state()
    states: dict[str, object] = {"random": random.getstate(), "numpy.random": (key.tobytes(), rest)}  # type: ignore[attr-defined]
    if torch := sys.modules.get("torch"):
        states["torch"] = torch.get_rng_state().numpy().tobytes()
    return states


class ReversedSet(set[Any]):
    def __iter__(self) -> Iterator[Any]:
        return reversed(list(super().__iter__()))

    def pop(self) -> Any:
        last = next(iter(self)) if self else super().pop()
        self.discard(last)
        return last


def with_reversed_sets(player: Player, sets: list[set[Any]]) -> Player:
    """A copy whose `sets` list their elements backwards. Equal sets may have any order."""
    copies: dict[int, Any] = {id(player.metric): player.metric}
    for each in sets:
        copies[id(each)] = ReversedSet(copy.deepcopy(list(each), copies))
    return copy.deepcopy(player, copies)
