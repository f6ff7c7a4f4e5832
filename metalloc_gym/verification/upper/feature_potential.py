"""This module defines potentials that are weighted sums of features. `falsifier.py` tests them."""

from abc import abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from metalloc_gym.game.game import Game
from metalloc_gym.online.player import Player
from metalloc_gym.support.array_types import Floats
from metalloc_gym.support.errors import InputError
from metalloc_gym.support.validation import MAX_CEILING, check_count
from metalloc_gym.verification.flaw import Flaw
from metalloc_gym.verification.upper.falsifier import SEARCHED, Falsifier, Steepest, unsearchable
from metalloc_gym.verification.upper.features import (
    METHOD,
    Features,
    PairSplines,
    UsersTerms,
    has_terms,
)
from metalloc_gym.verification.upper.potential import Formula, Potential, written_sum


@dataclass(frozen=True, eq=False)
class FeaturePotential(Potential):
    best_grade = "searched"

    weights: Floats = field(repr=False)

    def __post_init__(self) -> None:
        check_count("the number of weights", len(self.weights), 1, 10**5)
        if not (np.abs(self.weights) < MAX_CEILING).all():
            raise InputError("the weights must be finite numbers")

    @abstractmethod
    def features(self, game: Game) -> Features: ...

    def claim(self, game: Game) -> str:
        return SEARCHED

    def formula(self, game: Game) -> Formula:
        features = self.features(game)
        return lambda player, y: float(features.at([player], y[None])[0] @ self.weights)

    def flaws(self, game: Game, ceiling: float) -> Iterator[Flaw]:
        if flaw := Falsifier(game, FeatureSum(self.features(game), self.weights), ceiling).flaw():
            yield flaw


@dataclass(frozen=True, eq=False)
class TermsPotential(FeaturePotential):
    """Weights for the terms that the algorithm's own `potential_terms` gives."""

    names: tuple[str, ...]

    def features(self, game: Game) -> Features:
        return UsersTerms(game)

    def misfit(self, game: Game) -> str | None:
        if not has_terms(game):
            return f"algorithm {game.name} has no method `{METHOD}`"
        if UsersTerms(game).names != self.names or len(self.names) != len(self.weights):
            return f"the weights are for other terms than those that `{METHOD}` gives"
        return unsearchable(game)

    @property
    def written(self) -> str:
        return written_sum(zip(self.weights.tolist(), self.names, strict=True))


@dataclass(frozen=True, eq=False)
class SplinePotential(FeaturePotential):
    intervals: int
    alike: bool

    def __post_init__(self) -> None:
        super().__post_init__()
        check_count("intervals", self.intervals, 1, 64)

    def features(self, game: Game) -> PairSplines:
        return PairSplines(game, self.intervals, self.alike)

    def misfit(self, game: Game) -> str | None:
        if not game.classic:
            return "splines are for paging, k-server and task systems"
        if not (reason := unsearchable(game)) and (size := self.features(game).size) != len(
            self.weights
        ):
            return f"the splines need {size:,} weights"
        return reason


class FeatureSum:
    """Φ for the falsifier. Each value may take a call of the user's code, so it asks for few."""

    cloud, rounds = 3, 1

    def __init__(self, features: Features, weights: Floats) -> None:
        self._features, self._weights, self.key = features, weights, weights.tobytes()
        self.configurations, self._metric = features.configurations, features.game.metric

    def levels(self, player: Player) -> Player:
        return player

    def _at(self, player: Player, ys: Floats) -> Floats:
        return self._features.at([player] * len(ys), ys)

    def rises(self, before: Player, after: Player, ys: Floats) -> Floats:
        return (self._at(after, ys) - self._at(before, ys)) @ self._weights

    def sizes(self, before: Player, after: Player) -> tuple[float, float]:
        ys = np.eye(self._metric.n) if self.configurations is None else self.configurations
        first, second, weights = self._at(before, ys), self._at(after, ys), abs(self._weights)
        change = float((abs(second - first) @ weights).max())
        return float(((1 + abs(second)) @ weights).max()), change

    def steepest(self, player: Player, ys: Floats, rng: np.random.Generator) -> Steepest:
        starts, ends, origins, goals, costs = offline_moves(self._features, ys, rng)
        rises = (self._at(player, ends) - self._at(player, starts)) @ self._weights / costs
        row = int(rises.argmax())
        return Steepest(float(rises[row]), starts[row], int(origins[row]), int(goals[row]))


def offline_moves(
    features: Features, ys: Floats, rng: np.random.Generator
) -> tuple[Floats, Floats, Floats, Floats, Floats]:
    """A random move from each y: where it begins and ends, its two points, and what it costs."""
    (count, n), is_whole = ys.shape, features.configurations is not None
    ys = ys if is_whole else 0.9999 * ys + 0.0001 / n  # so that no move is lost in rounding
    origins = np.argmax(rng.random((count, n)) * (ys > 0), axis=1)
    is_free = ys == 0 if is_whole else np.arange(n) != origins[:, None]
    goals = np.argmax(rng.random((count, n)) * is_free, axis=1)
    amounts = ys[np.arange(count), origins]
    if not is_whole:
        amounts = np.minimum(amounts, 1e-5 ** rng.random(count))
    ends = ys + amounts[:, None] * (np.eye(n)[goals] - np.eye(n)[origins])
    return ys, ends, origins, goals, amounts * features.game.metric.table()[origins, goals]
