"""This module defines the environment's options: a game, and how the adversary plays it."""

from dataclasses import dataclass
from typing import Literal

from metalloc_gym.loading.game_options import Setting

ActionKind = Literal["multidiscrete", "box", "plain"]
View = Literal["white-box", "black-box"]
Version = Literal["v0", "v1"]


@dataclass(frozen=True, kw_only=True)
class Options(Setting):
    n: int | None = None
    """Another name for `points`."""
    actions: ActionKind = "multidiscrete"
    """How an action encodes a request."""
    observation: View = "white-box"
    """Whether the adversary sees the algorithm's memory."""
    price: float | None = None
    """The weight of the offline cost in a linear reward. Without it, the reward is a log-ratio."""
    memory_price: float | None = None
    """Beside a `price`, the weight of the algorithm's memory in the reward."""
    horizon: float | None = None
    """The requests in an episode, or `math.inf`: 8n² by default."""
    environment: Version = "v0"
    """The environment's version. A registered id sets it."""
