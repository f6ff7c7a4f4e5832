"""The settings of a training run. This one object is the flags, the saved file and the API."""

import dataclasses
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Literal, Self, get_args

from metalloc_gym.limits import MAX_GAMES, MAX_SEED, check_choice, check_count, check_number
from metalloc_gym.setting import Setting

if TYPE_CHECKING:
    from metalloc_gym.game import Game

View = Literal["white-box", "black-box"]


@dataclass(frozen=True, kw_only=True)
class TrainConfig(Setting):
    seed: int = 0
    """One seed gives one result, on one machine."""
    steps: int | None = None
    """How many requests to train on, in all games together. The default suits the game."""
    observation: View = "white-box"
    """Whether the adversary sees the algorithm's memory."""
    games: int = 128
    """How many games are played side by side."""
    learning_rate: float | None = None
    """The optimizer's first step size."""
    discount: float | None = None
    """How far ahead the adversary looks."""
    entropy: float | None = None
    """The first weight of the bonus for exploring."""
    budget: float | None = None
    """The offline cost a request, in half diameters, toward which the price is steered."""
    width: int = 32
    """The width of the policy's layers."""
    device: str = "cpu"
    """Where torch runs the policy, such as `cuda`."""

    def __post_init__(self) -> None:
        check_count("seed", self.seed, 0, MAX_SEED)
        check_count("games", self.games, 1, MAX_GAMES)
        check_count("width", self.width, 1, 4096)
        check_choice("observation", self.observation, get_args(View))
        if self.steps is not None:
            check_count("steps", self.steps, 1, 10**12)
        ranges = {
            "learning_rate": (1e-9, 1),
            "discount": (0, 1),
            "entropy": (0, 10),
            "budget": (1e-15, 10),
        }
        for name, (least, most) in ranges.items():
            if getattr(self, name) is not None:
                check_number(name, getattr(self, name), least, most)

    def completed(self, game: "Game") -> Self:
        """This config, with a value that suits `game` in place of every None."""
        defaults = _defaults(game)
        return dataclasses.replace(
            self, **{name: value for name, value in defaults.items() if getattr(self, name) is None}
        )


def _defaults(game: "Game") -> dict[str, Any]:
    n = game.metric.n
    if game.cost == "step":
        tuned = {"steps": 2**16 * max(n, 8), "discount": 0.97, "budget": 3 / n**3}
    else:
        tuned = {"steps": 1_000_000, "discount": 0.97, "budget": 0.2 / n}
    return {"cost": game.cost, "points": n, "learning_rate": 3e-3, "entropy": 0.01, **tuned}
