"""This module defines two families of features, of which a potential is a weighted sum.

One is the user's own guess at a proof. The other is splines in the algorithm's allocation, for
paging, k-server and task systems, where the offline player has only finitely many configurations.
"""

import itertools
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from metalloc_gym.game.game import Game
from metalloc_gym.online.classic.interfaces import ClassicAlgorithm
from metalloc_gym.online.compiled.algorithm import CompiledAlgorithm
from metalloc_gym.online.player import Player
from metalloc_gym.support.array_types import Floats
from metalloc_gym.support.errors import AlgorithmError, guarded

METHOD = "potential_terms"


class Features(ABC):
    """In a classic problem `configurations` has every y that matters, and is else None."""

    def __init__(self, game: Game) -> None:
        self.game, self.configurations, n = game, None, game.metric.n
        if problem := game.classic:
            sets = itertools.combinations(range(n), parts := problem.parts(n))
            self.configurations = np.array([np.isin(range(n), each) for each in sets]) / parts

    @abstractmethod
    def at(self, players: Sequence[Player], ys: Floats) -> Floats:
        """A row for each player, with its own row of `ys`."""


def has_terms(game: Game) -> bool:
    is_plain = not isinstance(game.algorithm, CompiledAlgorithm)
    return is_plain and callable(getattr(game.algorithm, METHOD, None))


class UsersTerms(Features):
    """A classic algorithm gets x and y in its own terms: servers, or probabilities."""

    def __init__(self, game: Game) -> None:
        super().__init__(game)
        self.names = tuple(self._terms(game.player(), game.start))

    def _terms(self, player: Any, y: Floats) -> dict[str, float]:
        own = getattr(player, "guide", player).own
        shown = (
            self.game.classic.own
            if isinstance(own, ClassicAlgorithm) and self.game.classic
            else np.copy
        )

        def listed() -> dict[str, float]:
            given = getattr(own, METHOD)(shown(player.x), shown(y))
            pairs = given.items() if isinstance(given, Mapping) else enumerate(given, 1)
            return {k if isinstance(k, str) else f"term {k}": float(value) for k, value in pairs}

        return guarded(listed, f"giving its `{METHOD}`")

    def at(self, players: Sequence[Player], ys: Floats) -> Floats:
        terms = [self._terms(player, y) for player, y in zip(players, ys, strict=True)]
        if any(tuple(each) != self.names for each in terms):
            raise AlgorithmError(f"`{METHOD}` must give the same terms in every state")
        if not np.isfinite(rows := np.array([list(each.values()) for each in terms])).all():
            raise AlgorithmError(f"`{METHOD}` gives NaN or an infinite number")
        return rows


class PairSplines(Features):
    """For each two points, a quadratic spline in their two masses, with so many `intervals`.

    There is one for each way in which the offline player can hold the two. If `alike`, all pairs
    of points share their splines.
    """

    def __init__(self, game: Game, intervals: int, alike: bool) -> None:
        super().__init__(game)
        assert game.classic
        self._parts, self._intervals = game.classic.parts(game.metric.n), intervals
        pairs = (itertools.permutations if alike else itertools.combinations)(
            range(game.metric.n), 2
        )
        self._first, self._second = np.array(list(pairs)).T
        self._is_alike, width = alike, 2 * (intervals + 2)
        self._kept = np.triu_indices(width)
        self.size = len(self._kept[0]) if alike else len(self._first) * width**2

    def at(self, players: Sequence[Player], ys: Floats) -> Floats:
        places = np.array([player.x for player in players]) * self._parts * self._intervals
        away = np.abs(
            np.minimum(places, self._intervals)[..., None] + 0.5 - np.arange(self._intervals + 2)
        )
        splines = np.where(away < 0.5, 0.75 - away**2, np.maximum(1.5 - away, 0) ** 2 / 2)
        held = (ys * self._parts)[..., None]
        each = np.concatenate([splines * held, splines * (1 - held)], axis=2)
        first, second = each[:, self._first], each[:, self._second]
        if self._is_alike:
            products = (first.transpose(0, 2, 1) @ second)[:, *self._kept]
        else:
            products = (first[..., None] * second[..., None, :]).reshape(len(ys), -1)
        return products * self.game.metric.diameter / self._parts
