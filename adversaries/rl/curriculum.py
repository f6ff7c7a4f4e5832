"""This module defines the curriculum: the stages of a training run, in their order.

The docs and the TensorBoard tags call a stage a lesson. There are three reasons for stages.

Practice: a costly request pays back over many times n requests, so a large game teaches slowly. The
first stages therefore play a small one.

Saving: `weighted-star` starts with a memory that thousands of requests can live on. No discount
looks that far, so the plain reward teaches a "spending" policy, which uses the memory up and then
settles for little. A "saving" policy pays a price for that, which is adjusted until the memory
neither shrinks nor grows. Against `uniform` that price traps the policy, so both are tried. A
spending policy begins its evaluations with longer requests, which use up the initial memory sooner.

Halving: shorter requests have a higher ratio, but the gain is too small to learn, so a schedule
halves their durations. A policy that starts with short requests learns to ask for nothing.
"""

import dataclasses
import math
from typing import Literal, NamedTuple

from adversaries.base import training_steps
from adversaries.rl.config import TrainConfig
from metalloc_gym.game.game import Game
from metalloc_gym.model.metrics import UniformMetric
from metalloc_gym.runtime.progress import watching
from metalloc_gym.support.errors import MetallocError

_PRACTICE_POINTS = 8
# A policy that saves needs short requests, and must not lock on long ones before the prices settle.
_SAVING_BUDGET, _SAVING_ENTROPY = 0.15, 3.0
_SAVING_DISCOUNTING = (
    2.25  # shortens the discount's horizon: the memory's price replaces a long one
)


class CurriculumStage(NamedTuple):
    """A stage of training on one game. The last one goes on for as long as the run does."""

    game: Game
    steps: int
    # New weights, with or without a price on the algorithm's memory, or the best weights so far.
    policy: Literal["spending", "saving", "best"] = "spending"
    entropy: tuple[float, float] = (1, 0.25)  # shares of the config's, at its start and end
    rate: tuple[float, float] = (1, 1)  # and of the learning rate
    halvings: tuple[float, ...] = ()  # when a spending policy's short requests are halved
    thorough_from: float = 0.0  # the share of it before which evaluations are quick ones

    def config(self, config: TrainConfig, saving: bool) -> TrainConfig:
        """Adapt to this stage the run's config, which is for its size and a spending policy."""
        assert config.points and config.budget and config.entropy is not None
        assert config.discount is not None
        n, steps = self.game.metric.n, self.game.cost == "step"
        shrunk, discount = config.points / n, config.discount
        if shrunk > 1:
            discount = max(1 - (1 - discount) * shrunk, min(discount, 0.97) if steps else 0)
        if saving:
            discount = max(round(1 - (1 - discount) * _SAVING_DISCOUNTING, 12), 0)
        budget = config.budget * shrunk ** (3 if steps else 2)
        return dataclasses.replace(
            config,
            points=n,
            discount=discount,
            budget=min(budget * (_SAVING_BUDGET if saving else 1), 10),
            entropy=min(config.entropy * (_SAVING_ENTROPY if saving else 1), 10),
        )


def curriculum_for(game: Game, config: TrainConfig, from_scratch: bool) -> list[CurriculumStage]:
    alone = config.environment == "v0" or game.classic or not from_scratch
    small = game if alone else _practice_game(game) or game
    unit = training_steps(small) // (4 if config.learner == "sac" else 1)
    if alone or (game.cost == "step" and small is game):
        return [CurriculumStage(game, unit)]
    if game.cost == "step":
        return [
            CurriculumStage(small, unit // 2),
            CurriculumStage(game, unit // 2, "best", (0.5, 0.25)),
        ]
    stages = [CurriculumStage(small, unit // 5, entropy=(1, 0.7), thorough_from=math.inf)]
    if can_save(small, config) and can_save(game, config):
        stages.append(
            CurriculumStage(small, unit // 3, "saving", (2.3, 0.7), thorough_from=math.inf)
        )
    # A policy of halved requests does not carry over to other games.
    halvings = (0.2, 0.45) if small is game and config.learner != "sac" else ()
    stages.append(
        CurriculumStage(small, 5 * unit // 8, "best", (0.7, 0.2), (1, 0.25), halvings, 0.6)
    )
    if small is not game:
        steps = unit // 12 if game.metric.is_uniform else unit // 2
        stages.append(
            CurriculumStage(game, steps, "best", (0.3, 0.2), (0.3, 0.1), thorough_from=0.6)
        )
    return stages


def faded(shares: tuple[float, float], done: float) -> float:
    """Interpolate geometrically between two shares, once the part `done` of a stage is over."""
    return shares[0] * math.pow(shares[1] / shares[0], min(done, 1))


def can_save(game: Game, config: TrainConfig) -> bool:
    sees = config.observation == "white-box" and config.learner != "sac"
    return sees and game.cost == "hinge" and not game.classic and game.player().rates() is not None


def _practice_game(game: Game) -> Game | None:
    """The same algorithm on a few uniform points, if it is another game and can be played."""
    n = min(game.metric.n, _PRACTICE_POINTS)
    if game.elsewhere is None or (n == game.metric.n and game.metric.is_uniform):
        return None
    try:
        small = dataclasses.replace(game.elsewhere(UniformMetric(n)), cost=game.cost, **game.rules)
        with watching(None):
            small.player().play(small.sample())
    except MetallocError:  # it was written for its own metric
        return None
    return small
