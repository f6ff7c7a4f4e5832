"""The rules of one game: who is attacked, from where, and how its costs are counted."""

from typing import Literal, get_args

from numpy.typing import ArrayLike

from metalloc_gym.arrays import Floats
from metalloc_gym.errors import NotApplicableError
from metalloc_gym.limits import check_choice
from metalloc_gym.online.algorithm import Algorithm, Objective
from metalloc_gym.online.compiled import CompiledBatch
from metalloc_gym.online.discrete import DiscreteBatch, DiscretePlayer
from metalloc_gym.online.player import MOVEMENT, SERVICE, Batch, Player, PlayerBatch
from metalloc_gym.requests import COST_KINDS, CostKind, Requests

Accounting = Literal["continuous", "discrete"]
NO_MEMORY = "does not declare its memory, so no lap can be shown to close"


class Game:
    """`costs` is the kind of request that will be played, or the requests themselves."""

    def __init__(
        self,
        algorithm: Algorithm,
        costs: CostKind | Requests,
        start: ArrayLike | None = None,
        accounting: Accounting = "continuous",
        objective: Objective = "total",
    ) -> None:
        self.cost = costs.cost if isinstance(costs, Requests) else costs
        check_choice("cost", self.cost, COST_KINDS)
        check_choice("accounting", accounting, get_args(Accounting))
        check_choice("objective", objective, get_args(Objective))
        algorithm.check_costs(costs)
        self.algorithm, self.metric = algorithm, algorithm.metric
        self.start = self.metric.allocation(start)
        self.accounting, self.objective = accounting, objective

    @property
    def bound(self) -> float | None:
        """The proven bound on the sustained ratio, if there is one."""
        return self.algorithm.guarantee.on(self.objective)

    @property
    def has_laps(self) -> bool:
        """Whether the algorithm declares its memory, without which no lap can be shown to close."""
        return self.player().memory() is not None

    def check_memory(self) -> None:
        if not self.has_laps:
            raise NotApplicableError(f"algorithm {self.algorithm} {NO_MEMORY}")

    def against(self, algorithm: Algorithm) -> "Game":
        return Game(algorithm, self.cost, self.start, self.accounting, self.objective)

    def player(self) -> Player:
        player = self.algorithm.player(self.start)
        return player if self.accounting == "continuous" else DiscretePlayer(player, self.start)

    def plain(self, player: Player) -> Player:
        """The algorithm's second implementation, in the state of `player`."""
        if isinstance(player, DiscretePlayer):
            return DiscretePlayer(self.algorithm.plain(player.guide), player.x)
        return self.algorithm.plain(player)

    def batch(self, games: int) -> Batch:
        batch = self.algorithm.batch(self.start, games)
        if self.accounting == "continuous":
            return batch
        if isinstance(batch, CompiledBatch):
            return DiscreteBatch(batch)
        return PlayerBatch(self.player, games)

    def score(self, paid: Floats) -> Floats:
        """The part of (service, movement), on the last axis, that the adversary is after."""
        if self.objective == "total":
            return paid[..., SERVICE] + paid[..., MOVEMENT]
        return paid[..., SERVICE if self.objective == "service" else MOVEMENT]

    def __str__(self) -> str:
        return f"{self.algorithm} with {self.cost} costs on {self.metric}"
