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


class DrawDetector:
    """Tells where a random number came from, unless that is a generator in the object.

    It sees the global generators, and with `new_generators` also fresh entropy from the system.
    """

    def __init__(self, new_generators: bool) -> None:
        self._took_entropy = False
        self._new_generators, self._states = new_generators, _global_states()

    @contextmanager
    def watching(self) -> Iterator[None]:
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
        return "a generator without a seed" if self._took_entropy else None

    def _on_call(self, frame: FrameType, event: str, called: object) -> None:
        if called is os.urandom or (frame.f_code is _SEEDING and frame.f_locals["a"] is None):
            caller: FrameType | None = frame
            # The copy of a generator begins unseeded, and is then given the original's state.
            while caller and caller.f_code is not _COPYING:
                caller = caller.f_back
            self._took_entropy |= caller is None


def _global_states() -> dict[str, object]:
    _, key, *rest = np.random.get_state()
    states: dict[str, object] = {"random": random.getstate(), "numpy.random": (key.tobytes(), rest)}  # type: ignore[attr-defined]
    if torch := sys.modules.get("torch"):
        states["torch"] = torch.get_rng_state().numpy().tobytes()
    return states


class _ReversedSet(set[Any]):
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
        copies[id(each)] = _ReversedSet(copy.deepcopy(list(each), copies))
    return copy.deepcopy(player, copies)
