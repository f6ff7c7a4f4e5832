"""This module defines a training run's options, which are its flags, keywords and saved file."""

import dataclasses
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Literal, Self, get_args

from metalloc_gym.env.options import Version, View
from metalloc_gym.loading.game_options import Setting
from metalloc_gym.support.errors import NotApplicableError
from metalloc_gym.support.validation import (
    MAX_GAMES,
    check_choice,
    check_count,
    check_number,
    check_seed,
    plain,
)

if TYPE_CHECKING:
    from metalloc_gym.game.game import Game

Learner = Literal["ppo", "a2c", "sac"]


@dataclass(frozen=True, kw_only=True)
class TrainConfig(Setting):
    seed: int = 0
    """One seed gives one result, on one machine."""
    steps: int | None = None
    """How many requests to train on, in all games together. The default suits the game."""
    learner: Learner = "ppo"
    """The stable-baselines3 algorithm."""
    observation: View = "white-box"
    """Whether the adversary sees the algorithm's memory."""
    environment: Version | None = None
    """The environment's version: `v1`, or that of the run given as `init`."""
    games: int = 128
    """How many games are played side by side."""
    learning_rate: float | None = None
    """The optimizer's step size."""
    discount: float | None = None
    """The discount factor, which sets how far ahead the adversary looks."""
    entropy: float | None = None
    """The weight of the bonus for exploring. It fades as training goes on."""
    budget: float | None = None
    """The target for the offline cost of a request, in half diameters. The price adapts to it."""
    width: int = 32
    """The width of the policy's layers."""
    device: str = "cpu"
    """Where torch runs the policy, such as `cuda`."""

    def __post_init__(self) -> None:
        # The fields are saved as JSON. A metric's path stays one, or it might pass for a generator.
        fields = vars(self)
        fields |= {name: plain(value) for name, value in fields.items() if name != "metric"}
        fields |= {"closure": bool(self.closure), "device": str(self.device)}
        super().__post_init__()
        check_seed(self.seed)
        check_count("games", self.games, 2, MAX_GAMES)
        check_count("width", self.width, 1, 1024)
        check_choice("learner", self.learner, get_args(Learner))
        check_choice("observation", self.observation, get_args(View))
        if self.environment is not None:
            check_choice("environment", self.environment, get_args(Version))
        if self.steps is not None:
            check_count("steps", self.steps, 1, 10**12)
        ranges = {
            "learning_rate": (1e-9, 1),
            "discount": (0, 1),
            "entropy": (0, 10),
            "budget": (1e-15, 10),
        }
        for name, (least, most) in ranges.items():
            if fields[name] is not None:
                fields[name] = check_number(name, fields[name], least, most)

    @property
    def has_styles(self) -> bool:
        """Whether the policy either spends or saves, with the actions for hinges that v1 adds."""
        whole = self.cost == "hinge" and self.problem == "allocation"
        return whole and self.environment != "v0" and self.learner != "sac"

    def completed(self, game: "Game") -> Self:
        """This config, with a value that suits `game` in place of every None but the steps."""
        from metalloc_gym.loading.metrics import metric_name

        defaults = _defaults(game, self.environment or "v1")
        unset = {name: value for name, value in defaults.items() if getattr(self, name) is None}
        named: dict[str, Any] = {"algorithm": game.name, "metric": metric_name(self.metric)}
        named |= game.rules
        start = None if self.start is None else tuple(game.start.tolist())
        return dataclasses.replace(self, **unset | named, start=start)


def check_same_requests(trained: TrainConfig, game: "Game") -> None:
    """Paging and k-server have the same actions."""
    if (bool(trained.servers), bool(trained.classic)) != (bool(game.servers), bool(game.classic)):
        raise NotApplicableError(
            f"the policy has learned the requests of {trained.problem}, not of {game.problem}"
        )


def _defaults(game: "Game", version: Version) -> dict[str, Any]:
    n = game.metric.n
    # What one costly request sets off takes some multiple of n requests to collect.
    if game.classic:  # which has no use for the budget
        tuned = {"discount": max(1 - 0.3 / n, 0.95), "budget": 1.0, "entropy": 0.02}
    elif game.cost == "step":
        tuned = {"discount": max(1 - 0.3 / n, 0.97), "budget": 3 / n**3, "entropy": 0.01}
    else:
        tuned = {"discount": 1 - 0.08 / n, "budget": 0.064 / n**2, "entropy": 0.02}
    return {"cost": game.cost, "points": n, "environment": version, "learning_rate": 3e-3, **tuned}
