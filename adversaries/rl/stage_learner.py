"""This module runs one stage of the curriculum: its games, prices and schedules."""

import numpy as np
from stable_baselines3 import SAC
from stable_baselines3.common.vec_env import VecNormalize

from adversaries.rl.checkpoints import Progress
from adversaries.rl.config import TrainConfig
from adversaries.rl.curriculum import CurriculumStage, faded
from adversaries.rl.deep_sets_policy import SharedPolicy
from adversaries.rl.sb3_models import ROUND, make_core, make_model
from metalloc_gym.env.action_menus import FINER_DURATIONS
from metalloc_gym.env.actions import FIRST_GAP
from metalloc_gym.env.batch_state import OFFLINE
from metalloc_gym.env.core import StepResult
from metalloc_gym.env.rewards import SavingReward
from metalloc_gym.env.sb3 import MetricAllocationVecEnv
from metalloc_gym.support.array_types import Floats

_FIRST_EPISODE = 32  # requests for each point
_RESTARTING, _LATE_EPISODE = 16, 4  # one game in so many, after so many first episodes
_REWARD, _SAVED, _TURNOVER = OFFLINE + 1, OFFLINE + 2, OFFLINE + 3


class StageLearner:
    """The RL model and the environments of one curriculum stage.

    It starts with new weights, and takes all else from `progress`, which it keeps up to date.
    With `warm_start`, the caller replaces those weights by stored ones.
    """

    def __init__(
        self, stage: CurriculumStage, config: TrainConfig, progress: Progress, warm_start: bool
    ) -> None:
        self.stage, self.progress = stage, progress
        self.config = config = stage.config(config, progress.steering.saving)
        assert config.discount is not None
        self._first_episode = _FIRST_EPISODE * stage.game.metric.n
        self._core = make_core(stage.game, config, config.games, self._first_episode)
        self._core.stagger()
        # A trained policy learns the most from games that have settled, and they set the prices.
        self._settles = stage.policy == "best" and stage.game.cost == "hinge"
        self._counted = self._core.table.rows[config.games // _RESTARTING * self._settles :]
        if self._settles:
            self._core.never_end(self._counted)
        self._set_prices()
        self._env = VecNormalize(
            MetricAllocationVecEnv._around(self._core, self._count),
            norm_obs=False,
            gamma=config.discount,
        )
        returns = self._env.ret_rms
        returns.mean = np.array(progress.return_mean)
        returns.var, returns.count = np.array(progress.return_variance), progress.return_count
        # A resumed run draws new numbers, and does not replay those of its beginning.
        seed = int(np.random.SeedSequence([config.seed, progress.steps]).generate_state(1)[0] // 2)
        self.learner = make_model(config, self._env, seed, progress.steering.saving, warm_start)
        self.learner.num_timesteps = progress.steps
        if isinstance(self.learner, SAC):  # its replay buffer is not stored, and fills anew
            self.learner.learning_starts += progress.steps
        elif config.has_styles:
            self._narrow_choices()
        self._sums, self._played = np.zeros(_TURNOVER + 1), 0

    @property
    def has_played_a_round(self) -> bool:
        return self._played >= ROUND * len(self._counted)

    def end_round(self, certified: float | None) -> tuple[Floats, float]:
        """Update the Lagrange multipliers. Returns the round's mean costs and reward."""
        means, game, multiplier = self._sums / self._played, self.stage.game, self.progress.steering
        self._sums, self._played = np.zeros_like(means), 0
        scaled = means / self._core.reward.length
        budget = (self.config.budget or 0) / 2**multiplier.halvings
        gained, spent = float(game.score(scaled)), float(scaled[OFFLINE])
        if game.classic:
            multiplier.after_problem(gained, spent, certified)
        elif game.cost == "step":
            multiplier.after_steps(spent, budget)
        elif multiplier.saving:
            multiplier.after_saving(gained, spent, budget, *scaled[_SAVED:].tolist())
        else:
            multiplier.after_hinges(gained, spent, budget, certified)
            if self.config.environment != "v0":
                multiplier.keep_spending(spent, budget)
        self._set_prices()
        return means[:_REWARD], float(means[_REWARD])

    def follow_schedules(self, end: int) -> None:
        """Episodes grow, and exploration fades until the step `end`.

        Games that never restart stay in the corners where early random play has left them. But each
        restart offers the one-off tricks again, so restarts become rare.
        """
        stage, config, began = self.stage, self.config, self.progress.lesson_began
        steps = self.learner.num_timesteps
        age = steps if stage.policy == "best" else steps - began
        self._core.horizon = max(self._first_episode, age // (2 * config.games))
        if self._settles:
            self._core.horizon = _LATE_EPISODE * self._first_episode
        done = (steps - began) / max(end - began, 1)
        multiplier = self.progress.steering
        # A saving policy has had the finer durations all along, so one halving is enough for it.
        if multiplier.halvings < sum(at <= done for at in stage.halvings[: 2 - multiplier.saving]):
            self._halve()
        rate = (config.learning_rate or 0) * faded(stage.rate, done)
        self.learner.lr_schedule = lambda _: rate
        if not isinstance(self.learner, SAC):  # which tunes its own
            self.learner.ent_coef = (config.entropy or 0) * faded(stage.entropy, done)

    def present(self) -> Progress:
        progress, returns = self.progress, self._env.ret_rms
        progress.steps = self.learner.num_timesteps
        progress.return_mean, progress.return_variance = float(returns.mean), float(returns.var)
        progress.return_count = float(returns.count)
        return progress

    def _narrow_choices(self) -> None:
        """Mask the actions that a saving or a spending policy has no use for: they are noise."""
        policy, first_by_memory = self.learner.policy, FIRST_GAP + len(self._core.encoding.gaps)
        assert isinstance(policy, SharedPolicy)
        if self.progress.steering.saving:
            policy.rule_out(slice(FIRST_GAP + 1, first_by_memory, 2), slice(0))
            assert policy.coupling is not None
            policy.coupling.requires_grad_(False)  # all its requests are short
        else:
            policy.rule_out(slice(first_by_memory, None), slice(FINER_DURATIONS))

    def _halve(self) -> None:
        """Halve the short durations. That raises the ratio, but by too little to be learned.

        Hinges have no scale, so the same play works at half the durations and half the budget.
        """
        policy = self.learner.policy
        assert isinstance(policy, SharedPolicy)
        policy.shorten(self._core.encoding.short_durations)
        self.progress.steering.halvings += 1
        self._env.ret_rms.var /= 4

    def _set_prices(self) -> None:
        multiplier = self.progress.steering
        self._core.set_price(multiplier.price)
        if multiplier.saving:
            self._core.set_memory_price(multiplier.memory_price)

    def _count(self, step: StepResult) -> None:
        self._sums[:_REWARD] += step.costs[self._counted].sum(axis=0)
        self._sums[_REWARD] += step.rewards[self._counted].sum()
        if isinstance(self._core.reward, SavingReward):
            saved = self._core.reward.saved[self._counted]
            self._sums[_SAVED:] += saved.sum(), np.abs(saved).sum()
        self._played += len(self._counted)
