"""This module defines the interface of an adversary, and what an attack returns.

An adversary looks for a lap: a request sequence that is repeated for ever, and on which the
algorithm has a high ratio. It offers its laps to an `Incumbent`, which verifies them and keeps the
best.
"""

import copy
import dataclasses
from abc import ABC, abstractmethod
from collections.abc import Callable
from contextlib import nullcontext
from typing import Any, ClassVar, NamedTuple

import numpy as np

from adversaries.cycle_extraction import NO_LAP, extract_lap, why_no_lap
from metalloc_gym.candidates.incumbent import Incumbent
from metalloc_gym.env.core import Core
from metalloc_gym.game.episode import Episode, episode_of
from metalloc_gym.game.game import Game
from metalloc_gym.model.requests import COST_KINDS, CostKind, Requests
from metalloc_gym.online.ode.skipping import counting
from metalloc_gym.runtime.budget import ENDLESS, Budget, checkpoint
from metalloc_gym.runtime.progress import report, within
from metalloc_gym.support.array_types import Floats32
from metalloc_gym.support.errors import NotApplicableError, RoughFieldError
from metalloc_gym.support.validation import MAX_REQUESTS, check_count
from metalloc_gym.verification.lower.certificate import Certificate

OUT_OF_TIME = "no lap was verified within the time limit. Raise it, or use fewer points"
_SEEDS = 3


class Adversary(ABC):
    """Anything that searches for a lap on which the algorithm has a high ratio."""

    name: ClassVar[str]
    costs: ClassVar[tuple[CostKind, ...]] = COST_KINDS
    seeded: ClassVar[bool] = True  # whether it draws random numbers
    most_steps: ClassVar[int] = ENDLESS

    @property
    def only_cost(self) -> CostKind | None:
        """Where no cost is asked for, an adversary that plays only one kind gets that."""
        return self.costs[0] if len(self.costs) == 1 else None

    def check_memory(self, game: Game) -> None:
        game.check_memory()

    def fitted(self, game: Game) -> Game:
        """The game to play where no cost is asked for. A problem has its own."""
        if game.classic or self.only_cost is None:
            return game
        return dataclasses.replace(game, cost=self.only_cost)

    @abstractmethod
    def attack(self, incumbent: Incumbent, budget: Budget, rng: np.random.Generator) -> Requests:
        """Offer laps to `incumbent`. Returns the requests of one live game, which may be none."""

    def default_steps(self, game: Game) -> int:
        """The default number of requests to play, which is that of a training run."""
        return training_steps(game)

    def steps_for(self, game: Game, steps: int | None) -> int:
        """How many requests it may play, once it is checked that it can play `game`."""
        if game.cost not in self.costs and not game.classic:
            raise NotApplicableError(
                f"adversary {self.name} plays {self.costs[0]} costs, not {game.cost} costs"
            )
        if steps is None:
            return self.default_steps(game)
        return check_count("steps", steps, 1, self.most_steps)


class LiveAdversary(Adversary):
    """Plays requests against the running algorithm. Its lap is then extracted from that play."""

    most_steps = MAX_REQUESTS

    @abstractmethod
    def play(self, game: Game, steps: int, rng: np.random.Generator) -> list[Requests]:
        """About `steps` requests in all, in one or more plays that each begin at the start."""

    def default_steps(self, game: Game) -> int:
        return min(max(4096, 8 * game.metric.n**2), 200_000) // min(game.slowness, 8)

    def attack(self, incumbent: Incumbent, budget: Budget, rng: np.random.Generator) -> Requests:
        """Under a time limit the plays grow fourfold, so that a lap is always at hand."""
        game, play, steps = incumbent.game, Requests(), budget.steps
        size = 8 * game.metric.n if budget.limited else steps
        with budget.part(0.9) as part:
            while True:
                size = min(size, steps)
                note = f"best verified ratio {incumbent.ratio:.4g}" if incumbent.lap else ""
                with within("attack", size, steps, note) if budget.limited else nullcontext():
                    plays = self.play(game, size, copy.deepcopy(rng))
                    play = plays[0]
                    if game.has_laps:
                        extract_lap(incumbent, plays, part, self.name)
                if size == steps:
                    break
                size *= 4
        return play


class Finding(NamedTuple):
    """What an attack found. Without a lap there is the reason, and one play as an episode."""

    certificate: Certificate | None = None
    episode: Episode | None = None
    reason: str = OUT_OF_TIME

    @classmethod
    def without_lap(cls, game: Game, play: Requests, budget: Budget) -> "Finding":
        finding = cls()
        with budget, within("looking why no lap closes", 0, 1), counting():
            try:
                finding = cls(None, oblivious_episode(game, play), NO_LAP)
                finding = finding._replace(reason=why_no_lap(game, play))
            except RoughFieldError as error:
                finding = finding._replace(reason=f"no lap could be replayed: {error}")
        return finding


def oblivious_episode(game: Game, play: Requests) -> Episode:
    """A play has reacted to the draws of one seed, so a classic algorithm gets others."""
    return episode_of(game, play, _SEEDS if game.classic else None)


def training_steps(game: Game) -> int:
    """The default length of training. A slow algorithm gets less, so that a run takes minutes."""
    n, slowness = game.metric.n, game.slowness
    if game.classic:
        steps = 2**18
    else:
        steps = 2**15 * min(max(n, 16), 32) if game.cost == "step" else 3 * 2**19
    return steps // max(slowness // 30, 2) if slowness > 1 else steps


def play_live(core: Core, choose: Callable[[Floats32], Any], length: int) -> list[Requests]:
    """Restart the games of `core`, and play `length` requests in each."""
    core.restart()
    moves = np.empty((3, len(core.table.rows), length))
    for t in range(length):
        moves[:, :, t] = core.step(choose(core.observe())).moves
        checkpoint()
        report("play", t + 1, length)
    steps = core.game.cost == "step"
    return [Requests.from_columns(r, s, tau, steps) for r, s, tau in moves.transpose(1, 0, 2)]
