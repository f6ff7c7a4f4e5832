"""The environment as a Gymnasium `VectorEnv`, which `gymnasium.make_vec` returns."""

from typing import Any

import numpy as np
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space

from metalloc_gym.env.core import Core
from metalloc_gym.env.rendering import RENDERING, check_render_mode, draw
from metalloc_gym.support.arrays import Bools, Floats, Floats32


class MetricAllocationVectorEnv(VectorEnv[Floats32, Any, Any]):
    """`num_envs` games of `MetricAllocationEnv`. The step after a game's end restarts it."""

    metadata = RENDERING | {"autoreset_mode": AutoresetMode.NEXT_STEP}

    def __init__(self, num_envs: int = 1, render_mode: str | None = None, **keywords: Any) -> None:
        self.num_envs, self.render_mode = num_envs, check_render_mode(render_mode)
        self._core = Core.of(keywords, num_envs)
        self.single_action_space = self._core.encoding.space
        self.single_observation_space = self._core.observer.space
        self.action_space = batch_space(self.single_action_space, num_envs)
        self.observation_space = batch_space(self.single_observation_space, num_envs)
        self._ended = np.zeros(num_envs, bool)

    def reset(
        self, *, seed: Any = None, options: dict[str, Any] | None = None
    ) -> tuple[Floats32, dict[str, Any]]:
        super().reset(seed=seed[0] if isinstance(seed, list) else seed)
        chosen = np.flatnonzero((options or {}).get("reset_mask", np.ones(self.num_envs)))
        self._core.restart(chosen)
        self._ended[chosen] = False
        return self._core.observe(), self._info()

    def step(self, actions: Any) -> tuple[Floats32, Floats, Bools, Bools, dict[str, Any]]:
        _, _, rewards, ended = self._core.step(actions)
        if self._ended.any():
            self._core.restart(np.flatnonzero(self._ended))
            rewards[self._ended], ended[self._ended] = 0, False
        self._ended, terminates = ended, self._core.reward.terminates
        return (
            self._core.observe(),
            rewards,
            ended & terminates,
            ended & (not terminates),
            self._info(),
        )

    def render(self) -> Any:
        if not self.render_mode:
            return None
        return tuple(draw(self._core.table, game) for game in range(self.num_envs))

    def _info(self) -> dict[str, Any]:
        totals = self._core.totals()
        return totals | {f"_{name}": np.ones(self.num_envs, bool) for name in totals}
