"""The environment as a stable-baselines3 `VecEnv`."""

import math
from collections.abc import Callable, Sequence
from typing import Any, Self

import numpy as np
from stable_baselines3.common.vec_env import VecEnv
from stable_baselines3.common.vec_env.base_vec_env import VecEnvIndices, VecEnvStepReturn

from metalloc_gym.env.core import Core, StepResult
from metalloc_gym.env.options import Options
from metalloc_gym.env.rendering import RENDERING, check_render_mode, draw
from metalloc_gym.env.rewards import PricedReward
from metalloc_gym.support.arrays import Floats32
from metalloc_gym.support.errors import InputError
from metalloc_gym.support.validation import plain


class MetricAllocationVecEnv(VecEnv):
    """`num_envs` games of `MetricAllocationEnv`. A game restarts in the step that ends it.

    That step's info also has an `episode` entry, as from a `Monitor`. It has no id to name
    its version, so pass `environment="v1"` or `"v0"`. Without that it plays v0, and warns.
    """

    def __init__(self, num_envs: int = 64, render_mode: str | None = None, **keywords: Any) -> None:
        self._adopt(Core.of(keywords, num_envs), check_render_mode(render_mode), None)

    @classmethod
    def _around(cls, core: Core, watch: Callable[[StepResult], None]) -> Self:
        """For our own trainer, which keeps hold of the core and is shown every step, not infos."""
        env = cls.__new__(cls)
        env._adopt(core, None, watch)
        return env

    def _adopt(
        self, core: Core, render_mode: str | None, watch: Callable[[StepResult], None] | None
    ) -> None:
        self._core, self._watch, self.render_mode = core, watch, render_mode
        self._attached: list[dict[str, Any]] = [{} for _ in core.table.rows]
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
        self._returns += step.rewards
        if self._watch:
            self._watch(step)
            infos: list[dict[str, Any]] = [{} for _ in range(self.num_envs)]
        else:
            infos = self._infos(step)
        if step.ended.any():
            ended, last = np.flatnonzero(step.ended), core.observe()
            for game in ended:
                infos[game] |= {
                    "terminal_observation": last[game],
                    "TimeLimit.truncated": not core.reward.terminates,
                    "episode": {"r": float(self._returns[game]), "l": int(core.table.clock[game])},
                }
            core.restart(ended)
            self._returns[ended] = 0
        return core.observe(), step.rewards.astype(np.float32), step.ended, infos

    def _infos(self, step: StepResult) -> list[dict[str, Any]]:
        columns = {name: total.tolist() for name, total in self._core.totals().items()}
        columns["request"] = list(zip(*(column.tolist() for column in step.moves), strict=True))
        columns["TimeLimit.truncated"] = [False] * self.num_envs
        return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]

    def get_images(self) -> Sequence[Any]:
        return [draw(self._core.table, game) for game in range(self.num_envs)]

    def close(self) -> None:
        """There is nothing to release."""

    def get_attr(self, attr_name: str, indices: VecEnvIndices = None) -> list[Any]:
        return [self._attribute(attr_name, game) for game in self._get_indices(plain(indices))]

    def _attribute(self, name: str, game: int) -> Any:
        core = self._core
        if name == "allocation":
            return core.table.online.x[game].copy()
        if name == "horizon":
            return core.horizon or math.inf
        if name in ("price", "memory_price"):
            return getattr(core.reward, name, None)
        return self._attached[game][name] if name in self._attached[game] else getattr(self, name)

    def set_attr(self, attr_name: str, value: Any, indices: VecEnvIndices = None) -> None:
        """The prices, `horizon` and `render_mode` change all games. A new name is only kept."""
        games = list(self._get_indices(plain(indices)))
        if attr_name in ("price", "memory_price", "horizon", "render_mode"):
            if len(set(games)) != self.num_envs:
                raise InputError(f"the games share one {attr_name}, so set it without indices")
            self._set_shared(attr_name, value)
        elif attr_name in ("allocation", *Options.__dataclass_fields__) or hasattr(self, attr_name):
            raise InputError(f"{attr_name} cannot be set. Make a new environment")
        else:
            for game in games:
                self._attached[game][attr_name] = value

    def _set_shared(self, name: str, value: Any) -> None:
        if name == "render_mode":
            self.render_mode = check_render_mode(value)
        elif name == "horizon":
            self._core.set_horizon(value)
        elif name == "memory_price":
            self._core.set_memory_price(value)
        elif isinstance(self._core.reward, PricedReward):
            self._core.set_price(value)
        else:
            raise InputError("this environment has the log-ratio reward. Make one with a price")

    def env_method(
        self, method_name: str, *args: Any, indices: VecEnvIndices = None, **kwargs: Any
    ) -> list[Any]:
        raise AttributeError(f"the games share one core, so none has its own {method_name}()")

    def env_is_wrapped(self, wrapper_class: type, indices: VecEnvIndices = None) -> list[bool]:
        # The episode statistics that SB3 wants a Monitor for are in the infos already.
        return [wrapper_class.__name__ == "Monitor" for _ in self._get_indices(indices)]
