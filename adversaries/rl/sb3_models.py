"""This module sets up PPO, A2C and SAC from stable-baselines3 for this game, and plays policies."""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

import numpy as np
import torch
from stable_baselines3 import A2C, PPO, SAC
from stable_baselines3.common.vec_env import VecEnv

from adversaries.base import play_live
from adversaries.rl.config import TrainConfig
from adversaries.rl.deep_sets_policy import SharedPolicy
from adversaries.rl.sac_policy import SharedSacPolicy
from metalloc_gym.env.core import Core
from metalloc_gym.env.options import ActionKind
from metalloc_gym.game.game import Game
from metalloc_gym.model.requests import Requests
from metalloc_gym.support.array_types import Ints
from metalloc_gym.support.errors import InputError

Model = PPO | A2C | SAC
Policy = SharedPolicy | SharedSacPolicy
# Requests a game between two updates of the price, which is also one rollout of PPO.
ROUND = 32


class Greed(NamedTuple):
    """Which parts of an action are the likeliest ones. The others are sampled."""

    point: bool
    size: bool


class _WarmStartedSac(SAC):
    """Fills its replay buffer by its policy. SAC itself plays at random until `learning_starts`."""

    def _sample_action(self, learning_starts: int, *args: Any, **kwargs: Any) -> Any:
        return super()._sample_action(0, *args, **kwargs)


def make_core(game: Game, config: TrainConfig, games: int, horizon: float = math.inf) -> Core:
    """A batch of games with the priced reward. The trainer sets the price."""
    actions: ActionKind = "box" if config.learner == "sac" else "multidiscrete"
    return Core(game, games, actions, config.observation, 1.0, horizon, config.environment or "v1")


def make_model(
    config: TrainConfig, env: VecEnv, seed: int, saving: bool, warm_start: bool
) -> Model:
    """Seeds the global generators. With `warm_start`, the caller goes on to load stored weights."""
    shared: dict[str, Any] = {
        "learning_rate": config.learning_rate,
        "gamma": config.discount,
        "seed": seed,
        "device": checked_device(config.device),
        "policy_kwargs": _shape(config),
    }
    if config.learner == "sac":
        size = min(2**17, 2**22 // (config.points or 1))
        return (_WarmStartedSac if warm_start else SAC)(
            SharedSacPolicy,
            env,
            buffer_size=size,
            learning_starts=ROUND * config.games,
            gradient_steps=2,
            ent_coef=f"auto_{config.entropy or 1e-6}",
            **shared,
        )
    shared |= {"gae_lambda": 0.8 if saving else 0.9, "ent_coef": config.entropy}
    if config.learner == "a2c":
        return A2C(
            SharedPolicy,
            env,
            n_steps=ROUND // 4,
            normalize_advantage=True,
            use_rms_prop=False,
            **shared,
        )
    return PPO(
        SharedPolicy, env, n_steps=ROUND, batch_size=config.games * ROUND // 8, n_epochs=2, **shared
    )


def make_policy(config: TrainConfig, core: Core) -> Policy:
    kind = SharedSacPolicy if config.learner == "sac" else SharedPolicy
    return kind(core.observer.space, core.encoding.space, lambda _: 0.0, **_shape(config))


def _shape(config: TrainConfig) -> dict[str, Any]:
    return {"width": config.width} | ({"coupled": True} if config.has_styles else {})


def optimizers(model: Model) -> list[torch.optim.Optimizer]:
    if isinstance(model, SAC):
        assert model.ent_coef_optimizer is not None
        return [model.actor.optimizer, model.critic.optimizer, model.ent_coef_optimizer]
    return [model.policy.optimizer]


def play_policy(
    policy: Policy,
    core: Core,
    greedy: list[Greed],
    length: int,
    amend: Callable[[Ints, int], Ints] | None = None,
) -> list[Requests]:
    """Play `length` requests in each game. `amend` gets the actions, and how many came before."""
    flags = torch.tensor(greedy, device=policy.device)

    def choose(observations: np.ndarray) -> np.ndarray:
        actions = policy.choose(torch.as_tensor(observations, device=policy.device), flags)
        chosen = actions.cpu().numpy()
        return amend(chosen, int(core.table.clock[0])) if amend else chosen

    with torch.no_grad():
        return play_live(core, choose, length)


def checked_device(name: str) -> torch.device:
    """stable-baselines3 would fall back to the CPU without a word."""
    try:
        device = torch.device(
            name if name != "auto" else "cuda" if torch.cuda.is_available() else "cpu"
        )
        torch.zeros(1, device=device).cpu()
    except Exception as error:
        raise InputError(
            f"torch cannot use the device {name!r}: {str(error).splitlines()[0]:.200}"
        ) from None
    return device


@contextmanager
def one_thread() -> Iterator[None]:
    """The networks are too small to gain from threads, and results would depend on their number."""
    threads = torch.get_num_threads()
    torch.set_num_threads(1)
    try:
        yield
    finally:
        torch.set_num_threads(threads)
