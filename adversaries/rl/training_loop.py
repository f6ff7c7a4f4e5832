"""The training loop: the lessons, the trials and the checkpoints."""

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
from adversaries.rl.curriculum_stage import StageLearner
from adversaries.rl.lagrange_multiplier import LagrangeMultiplier
from adversaries.rl.periodic_evaluation import PeriodicEvaluation, evaluations_due
from adversaries.rl.sb3_models import Model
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
# Shares of a time limit. The rest of it is for the last trial.
_LEARNING, _BETWEEN_TRIALS = 0.7, 0.15


class Trainer(BaseCallback):
    """Creating it touches no file. It goes on from `checkpoint`, or starts from `init`'s policy."""

    def __init__(
        self,
        game: Game,
        config: TrainConfig,
        lessons: list[CurriculumStage],
        checkpoint: StoredWeights | None,
        init: StoredWeights | None,
    ) -> None:
        super().__init__()
        assert config.steps
        check_size(game, config.games)  # now, and not after the practice
        self.game, self.config, self.steps, self.lessons = game, config, config.steps, lessons
        steering = init.progress.steering if init else LagrangeMultiplier()
        first = Progress(0, steering, *_NO_RETURNS, 0)
        self.progress = checkpoint.progress if checkpoint else first
        self.progress.lesson = min(self.progress.lesson, len(lessons) - 1)
        self.progress.steering.saving &= can_save(game, config)
        warm_start = bool(checkpoint or init)
        self.pupil = StageLearner(lessons[self.progress.lesson], config, self.progress, warm_start)
        if checkpoint:
            checkpoint.load_model(self.learner)
        elif init:
            init.load_policy(self.learner.policy)
        self.saved_at, self.next_trial = -math.inf, _BETWEEN_TRIALS

    @property
    def learner(self) -> Model:
        return self.pupil.learner

    def run(self, folder: Path, budget: Budget, stop: StopSignal) -> None:
        self.folder, self.budget, self._learning = folder, budget, budget.until(_LEARNING)
        with TensorBoardLog(folder, self.game, self.config, self.progress.steps) as self.board:
            self.learner.set_logger(self.board.logger)
            try:
                self.trials = PeriodicEvaluation(self.game, self.config, folder, self.board, budget)
                self._save()
                with budget.polling(stop.check):
                    self._learn()
                with budget.overtime(0.1):
                    self._show_best()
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
            self.trials.recall()
            if self.progress.random_ratio is None and self.game.has_laps:
                baseline = Incumbent(self.game)
                run_attack(RandomPlay(), baseline, self.budget.until(0.1), self.config.seed)
                if baseline.lap:
                    self.progress.random_ratio = min(baseline.ratio, sys.float_info.max)
            # A kill may have come between the certificate and its picture.
            self._show_best()
        self.board.add_random(self.random_ratio)
        if self.learner.num_timesteps < self.steps:
            with self._learning:
                self._follow_lessons()
            self._on_rollout_start(last=True)
        elif self.progress.judged_at == self.learner.num_timesteps and self.trials.best:
            return
        with watching(None):
            self._hold_trial(self.budget, last=True)
            self.trials.explain()
            self.trials.draw()
        self.progress.judged_at = self.learner.num_timesteps
        self._dump()

    def _show_best(self) -> None:
        with watching(None):
            self.trials.draw()
        self.board.logger.dump(self.learner.num_timesteps)

    def _follow_lessons(self) -> None:
        while True:
            if (left := self._lesson_end - self.learner.num_timesteps) > 0:
                self.pupil.follow_schedules(self._lesson_end)
                self.learner.learn(left, self, log_interval=10**9, reset_num_timesteps=False)
            if self.learner.num_timesteps >= self.steps:
                return
            self._on_rollout_start(last=True)
            with watching(None), self._learning.part(1 / 3) as part:
                self._hold_trial(
                    part, last=self.lessons[self.progress.lesson + 1].game is self.game
                )
            self._begin_next_lesson()

    @property
    def _lesson_end(self) -> int:
        if self.progress.lesson == len(self.lessons) - 1:
            return self.steps
        return min(self.progress.lesson_began + self.pupil.lesson.steps, self.steps)

    def _begin_next_lesson(self) -> None:
        progress = self.pupil.present()
        progress.lesson, progress.lesson_began = progress.lesson + 1, progress.steps
        lesson, best = self.lessons[progress.lesson], None
        progress.steering, progress.lesson_ratio = (
            LagrangeMultiplier(saving=lesson.policy == "saving"),
            None,
        )
        progress.return_mean, progress.return_variance, progress.return_count = _NO_RETURNS
        if lesson.policy == "best" and (self.folder / POLICY).exists():
            # A resumed run has no champion yet, and takes the policy of the best lap.
            best = self.trials.champion or read_stored(self.folder / POLICY)
            progress.steering = copy.copy(best.progress.steering)
            progress.lesson_ratio = best.progress.lesson_ratio
            if lesson.game is not self.pupil.lesson.game:
                lap = self.trials.best
                progress.lesson_ratio = min(lap.ratio, sys.float_info.max) if lap else None
        self.pupil = StageLearner(lesson, self.config, progress, warm_start=best is not None)
        self.learner.set_logger(self.board.logger)
        if best:
            best.load_policy(self.learner.policy)
        self._save()

    def _on_step(self) -> bool:
        checkpoint()
        return True

    def _on_rollout_start(self, last: bool = False) -> None:
        """The learner has just been updated, so this is a whole state to judge and to save."""
        if not self.pupil.has_played_a_round:
            return
        price, done = self.progress.steering.price, self.learner.num_timesteps
        self.board.rollout(*self.pupil.end_round(self._certified), price)
        self.board.lesson(self.progress, self.pupil.lesson.game)
        self.pupil.follow_schedules(self._lesson_end)
        if self._trial_is_due() and not last:
            with watching(None), self._learning.part(1 / 3) as part:
                self._hold_trial(part)
            self.next_trial = self.budget.used + _BETWEEN_TRIALS
        self.progress.trials = evaluations_due(done, self.steps)
        self._dump()
        if time.monotonic() > self.saved_at + _CHECKPOINT_SECONDS:
            self._save()
        best = self.trials.best
        checkpoint()
        report(
            "training", done, self.steps, f"best verified ratio {best.ratio:.4g}" if best else ""
        )

    @property
    def _certified(self) -> float | None:
        """The best ratio that this lesson's policy is known to sustain in its game."""
        if len(self.lessons) == 1 and self.trials.best:
            return self.trials.best.ratio
        return self.progress.lesson_ratio

    def _trial_is_due(self) -> bool:
        by_steps = evaluations_due(self.learner.num_timesteps, self.steps) > self.progress.trials
        return by_steps or self.budget.used > self.next_trial

    def _dump(self) -> None:
        self.board.dump(self.learner.num_timesteps, self.learner.ep_info_buffer or [])

    def _hold_trial(self, budget: Budget, last: bool = False) -> None:
        policy: Any = self.learner.policy
        lesson, progress = self.pupil.lesson, self.pupil.present()
        done = (progress.steps - progress.lesson_began) / max(lesson.steps, 1)
        thorough = done >= lesson.thorough_from or progress.steps >= self.steps
        self.trials.hold(policy, progress, lesson.game, budget, last, thorough)

    def _save(self) -> None:
        save_checkpoint(self.folder / CHECKPOINT, self.learner, self.pupil.present())
        self.saved_at = time.monotonic()
