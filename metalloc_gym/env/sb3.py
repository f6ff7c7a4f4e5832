"""This module presents the environment as a stable-baselines3 `VecEnv`."""

import math
from collections.abc import Callable, Sequence
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from stable_baselines3.common.vec_env import VecEnv
from stable_baselines3.common.vec_env.base_vec_env import VecEnvIndices, VecEnvStepReturn

from metalloc_gym.env.core import Core, StepResult
from metalloc_gym.env.options import ActionKind, Options, Version, View
from metalloc_gym.env.rendering import RENDERING, check_render_mode, draw
from metalloc_gym.env.rewards import PricedReward
from metalloc_gym.game.rules import Accounting, Objective, ProblemName
from metalloc_gym.loading.algorithms import AlgorithmLike
from metalloc_gym.loading.metrics import MetricLike
from metalloc_gym.model.requests import CostKind
from metalloc_gym.support.array_types import Floats32
from metalloc_gym.support.errors import InputError
from metalloc_gym.support.keyword_options import given_options, takes_options
from metalloc_gym.support.validation import plain


class MetricAllocationVecEnv(VecEnv):
    """A batch of games as a stable-baselines3 `VecEnv`, in which the agent picks the requests.

    A game restarts in the step that ends it. That step's info also has an `episode` entry, as from
    a `Monitor`. This class has no id to name its version, so pass `environment="v1"` or `"v0"`.
    Without that it plays v0, and warns.

    Parameters
    ----------
    num_envs
        How many games are played side by side.
    render_mode
        `rgb_array`, or None.
    algorithm
        The algorithm to attack, such as `weighted-star,epsilon=0.25` or `my_file.py:MyClass`. A
        subclass of `OnlineAlgorithm` does too.
    cost
        The kind of request. By default steps, or hinges where the algorithm needs convex costs.
    points
        The number of points: 8 by default.
    metric
        A generator with any parameters, such as `star,seed=1`, or a file. A `Metric` or a mapping
        does too.
    closure
        Replace a matrix that is no metric by its shortest paths.
    start
        An allocation such as `0.5,0.5,0`, or the point that holds all mass. Uniform by default. A
        list or an array does too.
    accounting
        Whether the algorithm pays along its path, or once at the path's cheapest point.
    objective
        The part of the algorithm's cost that is compared with the whole offline cost.
    problem
        Hold the adversary to this problem's requests. A classic algorithm brings its own.
    servers
        The size of the cache, or the number of servers: one less than the points by default.
    n
        Another name for `points`.
    actions
        How an action encodes a request.
    observation
        Whether the adversary sees the algorithm's memory.
    price
        The weight of the offline cost in a linear reward. Without it, the reward is a log-ratio.
    memory_price
        Beside a `price`, the weight of the algorithm's memory in the reward.
    horizon
        The requests in an episode, or `math.inf`: 8n² by default.
    environment
        The environment's version. A registered id sets it.

    Attributes
    ----------
    observation_space, action_space
        The spaces of one game.

    Examples
    --------
    >>> from metalloc_gym import MetricAllocationVecEnv
    >>> env = MetricAllocationVecEnv(2, points=3, environment="v1")
    >>> observations = env.reset()
    >>> observations, rewards, ended, infos = env.step([[0, 3, 1], [1, 3, 1]])
    >>> rewards.shape
    (2,)
    """

    @takes_options(Options)
    def __init__(
        self,
        num_envs: int = 64,
        render_mode: str | None = None,
        *,
        algorithm: AlgorithmLike = "tree",
        cost: CostKind | None = None,
        points: int | None = None,
        metric: MetricLike | None = "uniform",
        closure: bool = False,
        start: ArrayLike | None = None,
        accounting: Accounting = "continuous",
        objective: Objective = "total",
        problem: ProblemName = "allocation",
        servers: int | None = None,
        n: int | None = None,
        actions: ActionKind = "multidiscrete",
        observation: View = "white-box",
        price: float | None = None,
        memory_price: float | None = None,
        horizon: float | None = None,
        environment: Version = "v0",
    ) -> None:
        core = Core.of(given_options(), num_envs, stacklevel=4)  # past the decorator
        self._adopt(core, check_render_mode(render_mode), None)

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
