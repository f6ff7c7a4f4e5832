"""Trials: now and then the policy plays fresh games, and the best lap so far is kept."""

import math
from pathlib import Path

from adversaries.base import Finding
from adversaries.learned.board import Board
from adversaries.learned.config import TrainConfig
from adversaries.learned.learners import Policy, make_core, play_policy
from adversaries.learned.weights import Progress, save_policy
from metalloc_gym.env.table import OFFLINE
from metalloc_gym.files.certificates import load_certificate, save_certificate
from metalloc_gym.files.overwriting import CERTIFICATE, POLICY
from metalloc_gym.game.game import Game
from metalloc_gym.game.probing import KERNEL_SECONDS
from metalloc_gym.model.requests import Requests
from metalloc_gym.referee.certificate import Certificate
from metalloc_gym.referee.cutting import confirmed, draft_laps
from metalloc_gym.referee.verify import verify_lap
from metalloc_gym.support.deadline import clock

# Training is not monotone, and the greedy policy is often the weaker. So each trial plays both.
_GREEDY = [True] + [False] * 7
_WARMUP = 150_000
_SHARES = (0.03, 0.1, 0.17, 0.25, 0.35, 0.5, 0.65, 0.8, 0.9)
_LONG_RUN = 2**21
# A trial's games may take this share of a time limit, since cutting takes ten times as long.
_PLAYING, _POLICY_SECONDS = 0.015, 3e-4


def trials_due(done: int, steps: int) -> int:
    """How many trials a run should have held by now. It holds one more at its end.

    A short run has fewer, or they would take most of its time. A long one keeps holding them.
    """
    early = sum(share * min(steps, _LONG_RUN) <= done for share in _SHARES)
    return min(early, done // 2**15) + max(done - _LONG_RUN, 0) // 2**18


class Trials:
    def __init__(self, game: Game, config: TrainConfig, folder: Path, board: Board) -> None:
        self.game, self.folder, self.board = game, folder, board
        self.core = make_core(game, config, len(_GREEDY))
        self.length = min(max(512, 2 * game.metric.n**2), 8192) // (4 if game.slowness > 100 else 1)
        self.best: Certificate | None = None
        self.without_lap = Finding()
        self._drawn: Certificate | None = None
        self._last_play = Requests()

    @property
    def finding(self) -> Finding:
        return Finding(self.best) if self.best else self.without_lap

    def recall(self) -> None:
        """Take up the folder's lap, and under a time limit shorten the trials to fit."""
        if (self.folder / CERTIFICATE).exists():
            earlier = load_certificate(self.folder / CERTIFICATE)
            if verify_lap(self.game, earlier).valid:
                self.best = earlier
        if clock().limited:
            self.game, n = self.game.paced(), self.game.metric.n
            step = _POLICY_SECONDS + len(_GREEDY) * KERNEL_SECONDS * max(self.game.slowness, n)
            self.length = int(min(self.length, max(_PLAYING * clock().seconds / step, 4 * n)))

    def explain(self) -> None:
        if self.best is None:
            self.without_lap = Finding.without_lap(self.game, self._last_play)

    def hold(self, policy: Policy, progress: Progress) -> None:
        plays = play_policy(policy, self.core, _GREEDY, self.length)
        totals, lap = self.core.table.totals.mean(axis=0), None
        self._last_play = plays[-1]
        if self.game.has_laps:
            drafts = draft_laps(self.game, plays, "learned", _WARMUP)
            lap = next(
                filter(None, (confirmed(self.game, draft, _WARMUP) for draft in drafts)), None
            )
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
        self.board.trial(
            plays, totals, *(found.ratio if found else None for found in (lap, self.best))
        )

    def draw(self) -> None:
        """Drawing is slow, so a small gain is drawn only when training stops or resumes."""
        if self.best is not None and self.best is not self._drawn:
            self._drawn = self.best
            self.board.best_lap(self.best)


def _better(lap: Certificate, best: Certificate | None) -> bool:
    """Among equal ratios, the shorter lap is easier to read, and later weights play better."""
    if best is None or not math.isclose(lap.ratio, best.ratio, rel_tol=1e-6):
        return best is None or lap.ratio > best.ratio
    return len(lap.prefix + lap.instance.requests) <= len(best.prefix + best.instance.requests)
