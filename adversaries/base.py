"""What every adversary offers."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any, ClassVar

import numpy as np

from metalloc_gym.arrays import Floats32
from metalloc_gym.env.core import Core
from metalloc_gym.game import Game
from metalloc_gym.laps.certificate import Certificate
from metalloc_gym.laps.cutting import cut_lap
from metalloc_gym.limits import MAX_REQUESTS
from metalloc_gym.progress import report
from metalloc_gym.requests import COST_KINDS, CostKind, Requests


class Adversary(ABC):
    """Anything that plays requests against a live algorithm."""

    name: ClassVar[str]
    costs: ClassVar[tuple[CostKind, ...]] = COST_KINDS
    seeded: ClassVar[bool] = True  # whether it draws random numbers
    most_steps: ClassVar[int] = MAX_REQUESTS

    @abstractmethod
    def play(self, game: Game, steps: int, rng: np.random.Generator) -> list[Requests]:
        """About `steps` requests in all, in one or more plays that each begin at the start."""

    def default_steps(self, game: Game) -> int:
        return min(max(4096, 8 * game.metric.n**2), 200_000) // min(game.algorithm.slowness, 8)

    def attack(self, game: Game, steps: int, rng: np.random.Generator) -> Certificate | None:
        """The best verified lap that `steps` requests lead to."""
        return self.play_and_attack(game, steps, rng)[1]

    def play_and_attack(
        self, game: Game, steps: int, rng: np.random.Generator
    ) -> tuple[list[Requests], Certificate | None]:
        plays = self.play(game, steps, rng)
        return plays, cut_lap(game, plays, self.name) if game.has_laps else None


def play_live(core: Core, choose: Callable[[Floats32], Any], length: int) -> list[Requests]:
    """Restart the games of `core`, and play `length` requests in each."""
    core.restart()
    moves = np.empty((3, len(core.table.rows), length))
    for t in range(length):
        moves[:, :, t] = core.step(choose(core.observe())).moves
        report("play", t + 1, length)
    steps = core.game.cost == "step"
    return [Requests.from_columns(r, s, tau, steps) for r, s, tau in moves.transpose(1, 0, 2)]
