"""Trains an adversary, certifies laps as it goes, and keeps the best with its weights."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import torch
from stable_baselines3 import PPO
from stable_baselines3.common.callbacks import BaseCallback
from stable_baselines3.common.vec_env import VecNormalize

from adversaries.attack import attack
from adversaries.base import play_live
from adversaries.learned.board import Board
from adversaries.learned.config import TrainConfig
from adversaries.learned.folder import RunFolder
from adversaries.learned.policy import SharedPolicy
from adversaries.learned.steering import FIRST_PRICE, steered
from metalloc_gym.env.core import Core, Step
from metalloc_gym.env.rewards import PricedReward
from metalloc_gym.env.sb3 import MetricAllocationVecEnv
from metalloc_gym.episode import Episode
from metalloc_gym.files.text import PathLike
from metalloc_gym.game import Game
from metalloc_gym.laps.certificate import Certificate
from metalloc_gym.laps.cutting import cut_lap
from metalloc_gym.progress import report, watching

ROLLOUT = 32
TRIALS = 8
# Training is not monotone, and the greedy policy is often the weaker. So each trial plays both.
_GREEDY = torch.tensor([[True], [False], [False], [False]])
_TRIAL_WARMUP = 100_000


@dataclass(frozen=True)
class Run:
    """What a training run found. `ratio` is that of its verified `certificate`."""

    folder: Path
    game: Game
    steps: int
    certificate: Certificate | None = field(repr=False)
    random_ratio: float | None
    episode: Episode | None = None

    @property
    def ratio(self) -> float | None:
        return self.certificate.ratio if self.certificate else None


def train(config: TrainConfig | None = None, out: PathLike | None = None) -> Run:
    """Train from random weights, on the reward alone. `out` defaults to a new folder in runs/."""
    config = config or TrainConfig()
    game = config.game()
    config = config.completed(game)
    with _one_thread():
        return Trainer(game, config, out).run()


class Trainer(BaseCallback):
    def __init__(self, game: Game, config: TrainConfig, out: PathLike | None) -> None:
        super().__init__()
        assert config.steps and config.budget and config.learning_rate
        assert config.discount is not None and config.entropy is not None
        self.game, self.config, self.steps, self.budget = game, config, config.steps, config.budget
        self.core, self.trial_core = (
            Core(game, games, observation=config.observation, price=FIRST_PRICE, horizon=math.inf)
            for games in (config.games, len(_GREEDY))
        )
        assert isinstance(self.core.reward, PricedReward)
        self.reward = self.core.reward
        self.costs, self.played = np.zeros(3), 0
        self.best: Certificate | None = None
        self.trials = 0
        env = MetricAllocationVecEnv._around(self.core, self._count)
        self.model = PPO(
            SharedPolicy,
            VecNormalize(env, norm_obs=False, gamma=config.discount),
            n_steps=ROLLOUT,
            batch_size=max(config.games * ROLLOUT // 8, 2),
            n_epochs=2,
            learning_rate=config.learning_rate,
            gamma=config.discount,
            gae_lambda=0.9,
            ent_coef=config.entropy,
            seed=config.seed,
            device=config.device,
            policy_kwargs={"width": config.width},
        )
        self.folder = RunFolder.create(out, config)
        self.board = Board(self.folder.path, game, config)
        self.model.set_logger(self.board.logger)

    def run(self) -> Run:
        try:
            with watching(None):
                baseline = attack(self.game, "random", seed=self.config.seed)
            random_ratio = baseline.ratio if baseline else None
            self.board.add_random(random_ratio)
            self._trial()
            self.board.logger.dump(0)
            self.model.learn(self.steps, self)
            self._trial()
            self.board.logger.dump(self.model.num_timesteps)
        finally:
            self.board.logger.close()
        steps = self.model.num_timesteps
        return Run(self.folder.path, self.game, steps, self.best, random_ratio)

    def _count(self, step: Step) -> None:
        self.costs += step.costs.sum(axis=0)
        self.played += len(step.costs)

    def _on_step(self) -> bool:
        return True

    def _on_rollout_end(self) -> None:
        costs, price, done = self.costs / self.played, self.reward.price, self.model.num_timesteps
        self.costs, self.played = np.zeros(3), 0
        self.board.rollout(costs, float(self.reward(self.core.table, costs[None])[0]), price)
        self.reward.price = steered(self.game, price, costs / self.reward.length, self.budget)
        if (self.trials + 1) * self.steps <= done * TRIALS < self.steps * TRIALS:
            self.trials = done * TRIALS // self.steps
            self._trial()
        note = f"best verified ratio {self.best.ratio:.4g}" if self.best else ""
        report("training", min(done, self.steps), self.steps, note)

    def _trial(self) -> None:
        """Play fresh games, and cut a lap out of them."""
        policy = self.model.policy
        assert isinstance(policy, SharedPolicy)

        def choose(observations: np.ndarray) -> np.ndarray:
            seen = torch.as_tensor(observations, device=policy.device)
            return policy.decide(seen, None, _GREEDY).actions.cpu().numpy()

        with torch.no_grad(), watching(None):
            plays = play_live(self.trial_core, choose, max(1024, 2 * self.game.metric.n**2))
            lap = cut_lap(self.game, plays, "learned", budget=_TRIAL_WARMUP)
            if lap and _better(lap, self.best):
                self.best = lap
                self.folder.save_best(lap, policy.state_dict())
                self.board.best_lap(lap)
        totals = self.trial_core.table.totals.mean(axis=0)
        self.board.trial(
            plays, totals, *(found.ratio if found else None for found in (lap, self.best))
        )


def _better(lap: Certificate, best: Certificate | None) -> bool:
    """Among equal ratios, the shorter lap is easier to read, and later weights play better."""
    if best is None or not math.isclose(lap.ratio, best.ratio, rel_tol=1e-6):
        return best is None or lap.ratio > best.ratio
    return len(lap.prefix + lap.instance.requests) <= len(best.prefix + best.instance.requests)


@contextmanager
def _one_thread() -> Iterator[None]:
    """The networks are too small to gain from threads, and results would depend on their number."""
    threads = torch.get_num_threads()
    torch.set_num_threads(1)
    try:
        yield
    finally:
        torch.set_num_threads(threads)
