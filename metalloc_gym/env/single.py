"""This module defines the Gymnasium environment for a single game."""

from typing import Any

import gymnasium
import numpy as np

from metalloc_gym.env.core import Core
from metalloc_gym.env.rendering import RENDERING, check_render_mode, draw
from metalloc_gym.support.array_types import Floats32
from metalloc_gym.support.validation import plain


class MetricAllocationEnv(gymnasium.Env[Floats32, Any]):
    """You are the adversary. Each step you request (r, s, τ) from a fixed online algorithm.

    | | |
    |---|---|
    | action | MultiDiscrete (point, threshold, duration) from a menu; `box`; `plain` (r, s, τ) |
    | observation | Box in [−1, 1]: 12 numbers for each point, then 6 for the game |
    | reward | Δ log((ALG + c)/(OPT + c)); with a `price`, ΔALG − price·ΔOPT |
    | end | after `horizon` requests, 8n² by default: terminated, or truncated with a `price` |
    | info | `service`, `movement` and `offline` so far, and the `request` (r, s, τ) |

    The keywords are the fields of `metalloc_gym.env.options.Options`. The game has no randomness.
    """

    metadata = RENDERING

    def __init__(self, render_mode: str | None = None, **keywords: Any) -> None:
        self.render_mode = check_render_mode(render_mode)
        self._core = Core.of(keywords, 1)
        self.action_space = self._core.encoding.space
        self.observation_space = self._core.observer.space

    @property
    def allocation(self) -> np.ndarray[Any, Any]:
        """Where the algorithm stands."""
        return self._core.table.online.x[0].copy()

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Floats32, dict[str, Any]]:
        super().reset(seed=plain(seed))
        self._core.restart()
        return self._core.observe()[0], self._totals()

    def step(self, action: Any) -> tuple[Floats32, float, bool, bool, dict[str, Any]]:
        moves, _, rewards, ended = self._core.step(action)
        info = self._totals() | {"request": tuple(column.item() for column in moves)}
        over, terminates = bool(ended[0]), self._core.reward.terminates
        return (
            self._core.observe()[0],
            float(rewards[0]),
            over and terminates,
            over and not terminates,
            info,
        )

    def render(self) -> Any:
        return draw(self._core.table, 0) if self.render_mode else None

    def _totals(self) -> dict[str, Any]:
        return {name: totals.item() for name, totals in self._core.totals().items()}
