"""An online algorithm: what it accepts, what it promises, and how to start a copy of it."""

import dataclasses
import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar, Literal

from metalloc_gym.arrays import Floats
from metalloc_gym.errors import NotApplicableError
from metalloc_gym.limits import check_choice
from metalloc_gym.metrics import Metric, TreeMetric
from metalloc_gym.online.player import Batch, Player, PlayerBatch
from metalloc_gym.online.proof import Proof
from metalloc_gym.requests import CostKind, Requests
from metalloc_gym.specs import Spec

Objective = Literal["total", "service", "movement"]
MetricFamily = Literal["uniform", "star", "tree", "any"]


@dataclass(frozen=True)
class Guarantee:
    """Proven bounds on a closed lap's costs, each as a multiple of the whole offline cost."""

    total: float = math.inf
    service: float = math.inf
    movement: float = math.inf

    def on(self, objective: Objective) -> float | None:
        bound = min(self.total, getattr(self, objective))
        return bound if bound < math.inf else None


@dataclass(eq=False)
class Algorithm(ABC):
    """An algorithm on one metric. Its other dataclass fields are its parameters."""

    name: ClassVar[str]
    metrics: ClassVar[MetricFamily] = "any"
    costs: ClassVar[Literal["convex", "any"]] = "any"
    promise: ClassVar[str] = "none"  # the guarantee in words
    # Its guarantee is an average over its `seed`, against requests that do not depend on it.
    randomized: ClassVar[bool] = False
    # About how many times slower than a compiled kernel it is. Searches shrink their budgets by it.
    slowness: ClassVar[int] = 1

    metric: Metric

    def __post_init__(self) -> None:
        spokes = self.metric.spokes
        fits = {
            "any": True,
            "tree": isinstance(self.metric, TreeMetric),
            "star": spokes is not None,
            "uniform": spokes is not None and spokes.min() == spokes.max(),
        }
        check_choice("family of metrics", self.metrics, fits)
        check_choice("family of costs", self.costs, ("convex", "any"))
        if not fits[self.metrics]:
            raise NotApplicableError(
                f"algorithm {self.name} needs a {self.metrics} metric, but this is {self.metric}"
            )

    @abstractmethod
    def player(self, start: Floats) -> Player: ...

    def batch(self, start: Floats, games: int) -> Batch:
        return PlayerBatch(lambda: self.player(start), games)

    def plain(self, player: Player) -> Player:
        """A second implementation, in the state of `player`, for the verifier to replay laps on."""
        return player.copy()

    def proof(self) -> Proof | None:
        """The potentials behind the guarantee, for `metalloc audit`."""
        return None

    @property
    def guarantee(self) -> Guarantee:
        return Guarantee()

    @property
    def spec(self) -> Spec:
        fields = dataclasses.fields(self)[1:]
        return Spec(self.name, {field.name: getattr(self, field.name) for field in fields})

    def check_costs(self, costs: CostKind | Requests) -> None:
        if self.costs == "any":
            return
        if isinstance(costs, Requests):
            fault = costs.first_non_convex()
        else:
            fault = "a step is not convex" if costs == "step" else None
        if fault:
            raise NotApplicableError(
                f"algorithm {self.name} takes convex costs only, such as hinges, but {fault}"
            )

    def __str__(self) -> str:
        """The name, with the parameters that differ from their defaults."""
        defaults = {field.name: field.default for field in dataclasses.fields(self)}
        changed = {k: v for k, v in self.spec.parameters.items() if v != defaults.get(k)}
        return str(Spec(self.spec.name, changed))
