"""This module defines the Gymnasium `VectorEnv` that `gymnasium.make_vec` returns."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from gymnasium import vector
from gymnasium.vector.utils import batch_space

from metalloc_gym.env.core import Core
from metalloc_gym.env.rendering import RENDERING, check_render_mode, draw
from metalloc_gym.support.array_types import Bools, Floats, Floats32
from metalloc_gym.support.errors import InputError
from metalloc_gym.support.validation import check_count, plain

# Gymnasium 1.0 knows only this mode, and has no name for it.
_NEXT_STEP = (
    {"autoreset_mode": vector.AutoresetMode.NEXT_STEP} if hasattr(vector, "AutoresetMode") else {}
)


class MetricAllocationVectorEnv(vector.VectorEnv[Floats32, Any, Any]):
    """`num_envs` games of `MetricAllocationEnv`. The step after a game's end restarts it."""

    metadata = RENDERING | _NEXT_STEP

    def __init__(
        self,
        num_envs: int = 1,
        render_mode: str | None = None,
        max_episode_steps: int | None = None,
        **keywords: Any,
    ) -> None:
        self.render_mode = check_render_mode(render_mode)
        self._limit: int | None = None
        if max_episode_steps not in (None, -1):  # Gymnasium's two ways to ask for no limit
            self._limit = check_count("max_episode_steps", max_episode_steps, 1, 2**62)
        self._core = Core.of(keywords, num_envs)
        self.num_envs = len(self._core.table.rows)
        self.single_action_space = self._core.encoding.space
        self.single_observation_space = self._core.observer.space
        self.action_space = batch_space(self.single_action_space, self.num_envs)
        self.observation_space = batch_space(self.single_observation_space, self.num_envs)
        self._ended, self._everywhere = np.zeros(self.num_envs, bool), np.ones(self.num_envs, bool)

    def reset(
        self, *, seed: Any = None, options: dict[str, Any] | None = None
    ) -> tuple[Floats32, dict[str, Any]]:
        seed = plain(seed)
        if isinstance(seed, Sequence):
            if len(seed) != self.num_envs:
                raise InputError(f"there are {len(seed)} seeds for {self.num_envs} games")
            seed = seed[0]
        super().reset(seed=seed)
        chosen = np.flatnonzero((options or {}).get("reset_mask", np.ones(self.num_envs)))
        self._core.restart(chosen)
        self._ended[chosen] = False
        return self._core.observe(), self._info()

    def step(self, actions: Any) -> tuple[Floats32, Floats, Bools, Bools, dict[str, Any]]:
        core, over = self._core, self._ended
        restarting = np.count_nonzero(over)
        if restarting == self.num_envs:
            rewards, ended = np.zeros(self.num_envs), ~over
        else:
            _, _, rewards, ended = core.step(actions, over if restarting else None)
        if restarting:
            core.restart(np.flatnonzero(over))
            rewards[over], ended[over] = 0, False
        never = np.zeros(self.num_envs, bool)
        terminated, truncated = (ended, never) if core.reward.terminates else (never, ended)
        if self._limit:
            truncated |= core.table.clock >= self._limit
        self._ended = terminated | truncated
        return core.observe(), rewards, terminated, truncated, self._info()

    def render(self) -> Any:
        if not self.render_mode:
            return None
        return tuple(draw(self._core.table, game) for game in range(self.num_envs))

    def _info(self) -> dict[str, Any]:
        info: dict[str, Any] = self._core.totals()
        for name in tuple(info):
            info["_" + name] = self._everywhere.copy()
        return info
