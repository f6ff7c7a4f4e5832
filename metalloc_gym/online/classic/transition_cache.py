"""This module caches the branches of a randomized algorithm, so that a search runs each move once.

The outcomes of a long play keep coming back to the same few states. The verifier measures
without it.
"""

from collections.abc import Callable, Hashable
from typing import Any, NamedTuple

import numpy as np

from metalloc_gym.online.classic.configuration_spaces import Choice
from metalloc_gym.online.classic.draws import intervals_of
from metalloc_gym.support.state_snapshots import Snapshots

_MOST_MOVES = 20_000


class Branch(NamedTuple):
    """One way in which an outcome goes on."""

    share: Any
    choice: Choice
    own: Any


class TransitionCache:
    """It keeps one object for each state. Players share those, and must never change them."""

    def __init__(self, metric: object) -> None:
        self._metric = metric
        self._states: dict[Hashable, Any] = {}
        self._moves: dict[Hashable, list[Branch]] = {}
        self.kept: set[int] = set()  # the ids of those objects

    def __reduce__(self) -> tuple[Any, ...]:
        return TransitionCache, (self._metric,)  # ids mean nothing in a copy

    def branches(
        self, config: Hashable, own: Any, asked: Any, run: Callable[[], list[Branch]]
    ) -> list[Branch]:
        """`run` must leave `own` as it is."""
        move = id(own), config, asked.tobytes() if isinstance(asked, np.ndarray) else asked
        if move in self._moves:
            return self._moves[move]
        branches = [each._replace(own=self._shared(each.own)) for each in run()]
        is_kept = self.kept >= {id(own), *(id(each.own) for each in branches)}
        if is_kept and len(self._moves) < _MOST_MOVES:
            self._moves[move] = branches
        return branches

    def _shared(self, own: Any) -> Any:
        """The interval of a draw is changed where outcomes are joined, so it cannot be shared."""
        if (state := Snapshots(self._metric, exact=False).of(own)) not in self._states:
            if len(self._states) == _MOST_MOVES or intervals_of(own, self._metric):
                return own
            self._states[state] = own
            self.kept.add(id(own))
        return self._states[state]
