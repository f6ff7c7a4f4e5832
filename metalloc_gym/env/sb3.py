"""The environment as a stable-baselines3 `VecEnv`."""

from collections.abc import Callable, Sequence
from typing import Any, Self

import numpy as np
from stable_baselines3.common.vec_env import VecEnv
from stable_baselines3.common.vec_env.base_vec_env import VecEnvIndices, VecEnvStepReturn

from metalloc_gym.env.core import Core, Step
from metalloc_gym.env.rendering import RENDERING, check_render_mode, draw
from metalloc_gym.support.arrays import Floats32


class MetricAllocationVecEnv(VecEnv):
    """`num_envs` games of `MetricAllocationEnv`. A game restarts in the step that ends it.

    That step's info has the game's totals, and an `episode` entry as from a `Monitor`.
    """

    def __init__(self, num_envs: int = 64, render_mode: str | None = None, **keywords: Any) -> None:
        self._adopt(Core.of(keywords, num_envs), check_render_mode(render_mode), None)

    @classmethod
    def _around(cls, core: Core, watch: Callable[[Step], None]) -> Self:
        """For our own trainer, which keeps hold of the core and is shown every step."""
        env = cls.__new__(cls)
        env._adopt(core, None, watch)
        return env

    def _adopt(
        self, core: Core, render_mode: str | None, watch: Callable[[Step], None] | None
    ) -> None:
        self._core, self._watch, self.render_mode = core, watch, render_mode
        super().__init__(len(core.table.rows), core.observer.space, core.encoding.space)
        self.metadata = dict(RENDERING)
        self._returns = np.zeros(self.num_envs)
        self._actions: Any = None

    def reset(self) -> Floats32:
        self._core.restart()
        self._returns[:] = 0
        self._reset_seeds()
        self._reset_options()
        return self._core.observe()

    def step_async(self, actions: Any) -> None:
        self._actions = actions

    def step_wait(self) -> VecEnvStepReturn:
        core, step = self._core, self._core.step(self._actions)
        if self._watch:
            self._watch(step)
        self._returns += step.rewards
        infos: list[dict[str, Any]] = [{} for _ in range(self.num_envs)]
        if step.ended.any():
            ended, last, totals = np.flatnonzero(step.ended), core.observe(), core.totals()
            for game in ended:
                infos[game] = {name: float(total[game]) for name, total in totals.items()} | {
                    "terminal_observation": last[game],
                    "TimeLimit.truncated": not core.reward.terminates,
                    "episode": {"r": float(self._returns[game]), "l": int(core.table.clock[game])},
                }
            core.restart(ended)
            self._returns[ended] = 0
        return core.observe(), step.rewards.astype(np.float32), step.ended, infos

    def get_images(self) -> Sequence[Any]:
        return [draw(self._core.table, game) for game in range(self.num_envs)]

    def close(self) -> None:
        """There is nothing to release."""

    def get_attr(self, attr_name: str, indices: VecEnvIndices = None) -> list[Any]:
        return [getattr(self, attr_name) for _ in self._get_indices(indices)]

    def set_attr(self, attr_name: str, value: Any, indices: VecEnvIndices = None) -> None:
        setattr(self, attr_name, value)

    def env_method(
        self, method_name: str, *args: Any, indices: VecEnvIndices = None, **kwargs: Any
    ) -> list[Any]:
        raise AttributeError(f"the games share one core, so none has its own {method_name}()")

    def env_is_wrapped(self, wrapper_class: type, indices: VecEnvIndices = None) -> list[bool]:
        # The episode statistics that SB3 wants a Monitor for are in the infos already.
        return [wrapper_class.__name__ == "Monitor" for _ in self._get_indices(indices)]
