"""This module runs the training loop: the curriculum, periodic evaluations and checkpoints."""

import copy
import math
import sys
import time
from contextlib import suppress
from pathlib import Path
from typing import Any

from stable_baselines3.common.callbacks import BaseCallback

from adversaries.attack_runner import run_attack
from adversaries.rl.checkpoints import Progress, StoredWeights, read_stored, save_checkpoint
from adversaries.rl.config import TrainConfig
from adversaries.rl.curriculum import CurriculumStage, can_save
from adversaries.rl.lagrange_multiplier import LagrangeMultiplier
from adversaries.rl.periodic_evaluation import PeriodicEvaluation, evaluations_due
from adversaries.rl.sb3_models import Model
from adversaries.rl.stage_learner import StageLearner
from adversaries.rl.tensorboard_logging import TensorBoardLog
from adversaries.scripted.random_play import RandomPlay
from metalloc_gym.candidates.incumbent import Incumbent
from metalloc_gym.env.core import check_size
from metalloc_gym.files.overwriting import CHECKPOINT, POLICY
from metalloc_gym.game.game import Game
from metalloc_gym.runtime.budget import Budget, checkpoint
from metalloc_gym.runtime.progress import report, watching
from metalloc_gym.runtime.signals import StopSignal
from metalloc_gym.support.errors import AlgorithmError, Interrupted

_CHECKPOINT_SECONDS = 5.0
_NO_RETURNS = 0.0, 1.0, 1e-4  # the mean, variance and count that normalisation starts from
# Shares of a time limit. The rest of it is for the last evaluation.
_LEARNING, _BETWEEN_EVALUATIONS = 0.7, 0.15


class Trainer(BaseCallback):
    """Trains a policy through the curriculum, as a stable-baselines3 callback.

    Creating it touches no file. It goes on from `checkpoint`, or starts from `init`'s policy.
    `trials` is its `PeriodicEvaluation`.
    """

    def __init__(
        self,
        game: Game,
        config: TrainConfig,
        stages: list[CurriculumStage],
        checkpoint: StoredWeights | None,
        init: StoredWeights | None,
    ) -> None:
        super().__init__()
        assert config.steps
        check_size(game, config.games)  # now, and not after the practice
        self.game, self.config, self.steps, self.stages = game, config, config.steps, stages
        multiplier = init.progress.steering if init else LagrangeMultiplier()
        first = Progress(0, multiplier, *_NO_RETURNS, 0)
        self.progress = checkpoint.progress if checkpoint else first
        self.progress.lesson = min(self.progress.lesson, len(stages) - 1)
        self.progress.steering.saving &= can_save(game, config)
        warm_start = bool(checkpoint or init)
        self.stage_learner = StageLearner(
            stages[self.progress.lesson], config, self.progress, warm_start
        )
        if checkpoint:
            checkpoint.load_model(self.learner)
        elif init:
            init.load_policy(self.learner.policy)
        self.saved_at, self.next_evaluation = -math.inf, _BETWEEN_EVALUATIONS

    @property
    def learner(self) -> Model:
        return self.stage_learner.learner

    def run(self, folder: Path, budget: Budget, stop: StopSignal) -> None:
        self.folder, self.budget, self._learning = folder, budget, budget.until(_LEARNING)
        with TensorBoardLog(
            folder, self.game, self.config, self.progress.steps
        ) as self.tensorboard:
            self.learner.set_logger(self.tensorboard.logger)
            try:
                self.evaluation = PeriodicEvaluation(
                    self.game, self.config, folder, self.tensorboard, budget
                )
                self._save()
                with budget.polling(stop.check):
                    self._learn()
                with budget.overtime(0.1):
                    self._show_best()
                    self.tensorboard.overview(self.learner.num_timesteps)
            except (Interrupted, AlgorithmError):
                self._save()
                with budget.overtime(0.1), suppress(AlgorithmError):
                    self._show_best()
                raise
            self._save()

    @property
    def random_ratio(self) -> float | None:
        ratio = self.progress.random_ratio
        return math.inf if ratio == sys.float_info.max else ratio

    def _learn(self) -> None:
        with watching(None):
            self.evaluation.prepare()
            if self.progress.random_ratio is None and self.game.has_laps:
                baseline = Incumbent(self.game)
                run_attack(RandomPlay(), baseline, self.budget.until(0.1), self.config.seed)
                if baseline.lap:
                    self.progress.random_ratio = min(baseline.ratio, sys.float_info.max)
            # A kill may have come between the certificate and its picture.
            self._show_best()
        self.tensorboard.add_random(self.random_ratio)
        if self.learner.num_timesteps < self.steps:
            with self._learning:
                self._follow_curriculum()
            self._on_rollout_start(last=True)
        elif self.progress.judged_at == self.learner.num_timesteps and self.evaluation.best:
            return
        with watching(None):
            self._evaluate(self.budget, last=True)
            self.evaluation.explain()
            self.evaluation.draw()
        self.progress.judged_at = self.learner.num_timesteps
        self._dump()

    def _show_best(self) -> None:
        with watching(None):
            self.evaluation.draw()
        self.tensorboard.logger.dump(self.learner.num_timesteps)

    def _follow_curriculum(self) -> None:
        while True:
            if (left := self._stage_end - self.learner.num_timesteps) > 0:
                self.stage_learner.follow_schedules(self._stage_end)
                self.learner.learn(left, self, log_interval=10**9, reset_num_timesteps=False)
            if self.learner.num_timesteps >= self.steps:
                return
            self._on_rollout_start(last=True)
            with watching(None), self._learning.part(1 / 3) as part:
                self._evaluate(part, last=self.stages[self.progress.lesson + 1].game is self.game)
            self._begin_next_stage()

    @property
    def _stage_end(self) -> int:
        if self.progress.lesson == len(self.stages) - 1:
            return self.steps
        return min(self.progress.lesson_began + self.stage_learner.stage.steps, self.steps)

    def _begin_next_stage(self) -> None:
        progress = self.stage_learner.present()
        progress.lesson, progress.lesson_began = progress.lesson + 1, progress.steps
        stage, best = self.stages[progress.lesson], None
        progress.steering, progress.lesson_ratio = (
            LagrangeMultiplier(saving=stage.policy == "saving"),
            None,
        )
        progress.return_mean, progress.return_variance, progress.return_count = _NO_RETURNS
        if stage.policy == "best" and (self.folder / POLICY).exists():
            # A resumed run has no best policy in memory yet, and takes that of the best lap.
            best = self.evaluation.best_policy or read_stored(self.folder / POLICY)
            progress.steering = copy.copy(best.progress.steering)
            progress.lesson_ratio = best.progress.lesson_ratio
            if stage.game is not self.stage_learner.stage.game:
                lap = self.evaluation.best
                progress.lesson_ratio = min(lap.ratio, sys.float_info.max) if lap else None
        self.stage_learner = StageLearner(stage, self.config, progress, warm_start=best is not None)
        self.learner.set_logger(self.tensorboard.logger)
        if best:
            best.load_policy(self.learner.policy)
        self._save()

    def _on_step(self) -> bool:
        checkpoint()
        return True

    def _on_rollout_start(self, last: bool = False) -> None:
        """The learner has just been updated, so its state is fit to evaluate and to save."""
        if not self.stage_learner.has_played_a_round:
            return
        price, done = self.progress.steering.price, self.learner.num_timesteps
        self.tensorboard.rollout(*self.stage_learner.end_round(self._certified), price)
        self.tensorboard.stage(self.progress, self.stage_learner.stage.game)
        self.stage_learner.follow_schedules(self._stage_end)
        if self._evaluation_is_due() and not last:
            with watching(None), self._learning.part(1 / 3) as part:
                self._evaluate(part)
            self.next_evaluation = self.budget.used + _BETWEEN_EVALUATIONS
        self.progress.trials = evaluations_due(done, self.steps)
        self._dump()
        if time.monotonic() > self.saved_at + _CHECKPOINT_SECONDS:
            self._save()
        best = self.evaluation.best
        checkpoint()
        report(
            "training", done, self.steps, f"best verified ratio {best.ratio:.4g}" if best else ""
        )

    @property
    def _certified(self) -> float | None:
        """The best ratio that this stage's policy is known to sustain in its game."""
        if len(self.stages) == 1 and self.evaluation.best:
            return self.evaluation.best.ratio
        return self.progress.lesson_ratio

    def _evaluation_is_due(self) -> bool:
        by_steps = evaluations_due(self.learner.num_timesteps, self.steps) > self.progress.trials
        return by_steps or self.budget.used > self.next_evaluation

    def _dump(self) -> None:
        self.tensorboard.dump(self.learner.num_timesteps, self.learner.ep_info_buffer or [])

    def _evaluate(self, budget: Budget, last: bool = False) -> None:
        policy: Any = self.learner.policy
        stage, progress = self.stage_learner.stage, self.stage_learner.present()
        done = (progress.steps - progress.lesson_began) / max(stage.steps, 1)
        thorough = done >= stage.thorough_from or progress.steps >= self.steps
        self.evaluation.evaluate(policy, progress, stage.game, budget, last, thorough)

    def _save(self) -> None:
        save_checkpoint(self.folder / CHECKPOINT, self.learner, self.stage_learner.present())
        self.saved_at = time.monotonic()
