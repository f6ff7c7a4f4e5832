"""This module evaluates the policy during training, and keeps the best verified lap so far.

In an evaluation, which the docs call a trial, the policy plays fresh games and a lap is extracted
from them.
"""

import math
import sys
from pathlib import Path

from adversaries.base import Finding
from adversaries.cycle_extraction import draft_laps, extract_lap
from adversaries.rl.checkpoints import Progress, StoredWeights, save_policy, snapshot
from adversaries.rl.config import TrainConfig
from adversaries.rl.evaluation_rollouts import GAMES, LONGEST, EvaluationGames, play_evaluation
from adversaries.rl.sb3_models import Policy
from adversaries.rl.tensorboard_logging import TensorBoardLog
from metalloc_gym.candidates.incumbent import Incumbent, verified
from metalloc_gym.env.batch_state import OFFLINE
from metalloc_gym.files.certificates import load_certificate, save_certificate
from metalloc_gym.files.overwriting import CERTIFICATE, POLICY
from metalloc_gym.game.game import Game
from metalloc_gym.game.undeclared_traits import KERNEL_SECONDS
from metalloc_gym.model.requests import Requests
from metalloc_gym.runtime.budget import Budget
from metalloc_gym.support.validation import CLAIM
from metalloc_gym.verification.lower.certificate import Certificate

_WARMUP, _WARMUP_SAVING = 150_000, 600_000  # laps of short requests close slowly
_SHARES = (0.03, 0.1, 0.17, 0.25, 0.35, 0.5, 0.65, 0.8, 0.9)
_LONG_RUN = 2**21
# Saving is the slower way to learn, so it must be ahead by this factor to be taken further.
_SAVING_LEAD = 1.1
# An evaluation's games get this share of a time limit. Cycle extraction takes ten times as long.
_PLAYING, _POLICY_SECONDS = 0.015, 3e-4


def evaluations_due(done: int, steps: int) -> int:
    """How many evaluations a run should have had by now. It has one more at its end.

    A short run has fewer, or they would take most of its time. A long one keeps having them.
    """
    early = sum(share * min(steps, _LONG_RUN) <= done for share in _SHARES)
    return min(early, done // 2**15) + max(done - _LONG_RUN, 0) // 2**18


class PeriodicEvaluation:
    """Evaluates a run's policy, and saves the best lap with the weights that played it."""

    def __init__(
        self,
        game: Game,
        config: TrainConfig,
        folder: Path,
        tensorboard: TensorBoardLog,
        budget: Budget,
    ) -> None:
        self._budget = budget
        self.game, self.config, self.folder, self.tensorboard = game, config, folder, tensorboard
        self._attacked, self._longest = game, LONGEST
        self.best: Certificate | None = None
        self.without_lap = Finding()
        self.best_policy: StoredWeights | None = (
            None  # the policy that did best in its own stage's game
        )
        self._best_policy_merit = 0.0
        self._drawn: Certificate | None = None
        self._last_play = Requests()

    @property
    def finding(self) -> Finding:
        return Finding(self.best) if self.best else self.without_lap

    def prepare(self) -> None:
        """Load the folder's lap, and under a time limit shorten the evaluations to fit."""
        if (self.folder / CERTIFICATE).exists():
            earlier = load_certificate(self.folder / CERTIFICATE)
            self.best = verified(self.game, earlier, 0)
        if self._budget.limited:
            self.game, n = self.game.timed(self._budget), self.game.metric.n
            step = _POLICY_SECONDS + GAMES * KERNEL_SECONDS * max(self.game.slowness, n)
            self._longest = int(max(_PLAYING * self._budget.seconds / step, 4 * n))

    def explain(self) -> None:
        if self.best is None:
            self.without_lap = Finding.without_lap(self.game, self._last_play, self._budget)

    def evaluate(
        self,
        policy: Policy,
        progress: Progress,
        trained_on: Game,
        budget: Budget,
        last: bool,
        thorough: bool,
    ) -> None:
        """Evaluate `policy`. Cycle extraction is slow, so it sees all games only if `thorough`.

        A policy from a practice game plays the real one where that may pay, or if it is the `last`.
        """
        warmup = _WARMUP_SAVING if progress.steering.saving else _WARMUP
        done = self.best and self.best.ratio >= (self.game.bound or math.inf) * (1 - CLAIM)
        searched = slice(
            None if thorough and not (done and self.config.environment != "v0") else -1, None
        )
        if trained_on is not self._attacked and trained_on.has_laps:
            practice = self._play(policy, progress, trained_on).plays[searched]
            drafts = draft_laps(trained_on, practice, budget, None, warmup)
            gained = bool(drafts) and self._note(policy, progress, drafts[0].ratio)
            worth_it = thorough or self.best is None or budget.limited
            if not (last or (gained and worth_it) or not (drafts or self.best)):
                return
        plays, totals = self._play(policy, progress, self.game)
        lap = None
        self._last_play = plays[-1]
        if self.game.has_laps:
            extract_lap(found := Incumbent(self.game), plays[searched], budget, "learned", warmup)
            lap = found.lap
        if lap and trained_on is self._attacked:
            self._note(policy, progress, lap.ratio)
        if lap and _better(lap, self.best):
            self.best = lap
            save_policy(self.folder / POLICY, policy, progress)
            save_certificate(lap, self.folder / CERTIFICATE)
            if self._drawn is None or lap.ratio > 1.05 * self._drawn.ratio:
                self.draw()
        elif self.best is None:
            # Until a lap closes, the weights to keep are those with the best episode ratio.
            ratio = float(self.game.score(totals)) / max(float(totals[OFFLINE]), 1e-12)
            if ratio >= (progress.best_episode_ratio or 0):
                progress.best_episode_ratio = ratio
                save_policy(self.folder / POLICY, policy, progress)
        self.tensorboard.evaluation(
            plays, totals, *(each.ratio if each else None for each in (lap, self.best))
        )

    def _play(self, policy: Policy, progress: Progress, game: Game) -> EvaluationGames:
        return play_evaluation(policy, progress.steering, game, self.config, self._longest)

    def _note(self, policy: Policy, progress: Progress, ratio: float) -> bool:
        """Record a lap's ratio on the stage's own game. Returns whether it is the stage's best."""
        ratio = min(ratio, sys.float_info.max)
        if gained := ratio > (progress.lesson_ratio or 0):
            progress.lesson_ratio = ratio
        merit = ratio / (_SAVING_LEAD if progress.steering.saving else 1)
        if merit >= self._best_policy_merit * (1 - 1e-6):
            self.best_policy, self._best_policy_merit = snapshot(policy, progress), merit
        return gained

    def draw(self) -> None:
        """Drawing is slow, so a small gain is drawn only when training stops or resumes."""
        if self.best is not None and self.best is not self._drawn:
            self._drawn = self.best
            self.tensorboard.best_lap(self.best)


def _better(lap: Certificate, best: Certificate | None) -> bool:
    """Among equal ratios, the shorter lap is easier to read, and later weights play better."""
    if best is None or not math.isclose(lap.ratio, best.ratio, rel_tol=1e-6):
        return best is None or lap.ratio > best.ratio
    return len(lap.prefix + lap.instance.requests) <= len(best.prefix + best.instance.requests)
