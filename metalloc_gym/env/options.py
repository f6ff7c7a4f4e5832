"""The keywords of the environment: those of a game, and how the adversary plays it."""

from dataclasses import dataclass
from typing import Literal

from metalloc_gym.loading.game_options import Setting

ActionKind = Literal["multidiscrete", "box", "plain"]
View = Literal["white-box", "black-box"]
Version = Literal["v0", "v1"]


@dataclass(frozen=True, kw_only=True)
class Options(Setting):
    n: int | None = None  # another name for `points`
    actions: ActionKind = "multidiscrete"
    observation: View = "white-box"
    price: float | None = None
    memory_price: float | None = None
    horizon: float | None = None
    environment: Version = "v0"  # a registered id sets it
