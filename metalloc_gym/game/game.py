"""This module defines a game: which algorithm is attacked, where, and how its costs are counted."""

import copy
import dataclasses
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any, Literal

import numpy as np

from metalloc_gym.game import undeclared_traits
from metalloc_gym.game.rules import Rules
from metalloc_gym.model.metrics import Metric, TreeMetric
from metalloc_gym.model.requests import COST_KINDS, CostKind, Requests
from metalloc_gym.online.algorithm import OnlineAlgorithm
from metalloc_gym.online.classic.branching import CannotFollow, TooManyOutcomes
from metalloc_gym.online.classic.drawing_player import DrawingPlayer
from metalloc_gym.online.classic.generator_stand_ins import NUMPY
from metalloc_gym.online.classic.interfaces import ClassicAlgorithm
from metalloc_gym.online.classic.runner import OutcomePlayer, classic_player
from metalloc_gym.online.classic.transition_cache import TransitionCache
from metalloc_gym.online.compiled.algorithm import (
    ChangedKernelPlayer,
    CompiledAlgorithm,
    CompiledPlayer,
)
from metalloc_gym.online.compiled.equation_constants import Equations
from metalloc_gym.online.discrete_accounting import DiscretePlayer
from metalloc_gym.online.guarantees import Proof
from metalloc_gym.online.numpy_player import MovingPlayer
from metalloc_gym.online.ode.player import field_player
from metalloc_gym.online.player import Player, State
from metalloc_gym.runtime.budget import Budget
from metalloc_gym.support.array_types import Floats
from metalloc_gym.support.errors import AlgorithmError, InputError, NotApplicableError, guarded
from metalloc_gym.support.named_parameters import Spec, parameters_of
from metalloc_gym.support.validation import check_choice

# An algorithm's draws are its own affair, or all followed side by side, or sampled by us.
Draws = Literal["own", "followed", "sampled"]
NO_MEMORY = (
    "does not declare its memory, and its attributes do not return to their values, "
    "so no lap can be shown to close"
)


@dataclass(frozen=True, eq=False)
class Game(Rules):
    algorithm: OnlineAlgorithm  # never played itself: each player has a copy
    spec: Spec  # what files call the algorithm
    metric: Metric
    cost: CostKind
    start: Floats
    # A randomized algorithm for any seed. Its guarantee is an average over those.
    reseeded: Callable[[int], OnlineAlgorithm] | None = None
    timed_slowness: int = 1  # under a time limit, how slow the algorithm was seen to be
    # The algorithm's game on another metric. None where it came as a user's finished object.
    elsewhere: Callable[..., "Game"] | None = None
    any_pages: bool = False  # paging on any number of pages. The metric is then only a sample
    follows_draws: bool = True  # whether a classic algorithm's own draws are taken out of its hands
    # What trials of the algorithm have shown. The games that are made from this one share it.
    _known: dict[object, Any] = dataclasses.field(default_factory=dict, repr=False)

    def __post_init__(self) -> None:
        super().__post_init__()
        family = self.algorithm.metrics
        fits = {
            "any": True,
            "tree": isinstance(self.metric, TreeMetric),
            "star": self.metric.spokes is not None,
            "uniform": self.metric.is_uniform,
        }
        check_choice("family of metrics", family, fits)
        check_choice("family of costs", self.algorithm.costs, ("convex", "any"))
        check_choice("cost", self.cost, COST_KINDS)
        if not fits[family]:
            raise NotApplicableError(
                f"algorithm {self.spec.name} needs a {family} metric, but this is {self.metric}"
            )
        if self._classic_algorithm and self.problem not in self._classic_algorithm.problems:
            plays = " or ".join(self._classic_algorithm.problems)
            given = self.problem if self.classic else "any request of metric allocation"
            raise NotApplicableError(f"algorithm {self.spec.name} plays {plays}, not {given}")
        self._player_class  # noqa: B018 (refuses a class that cannot play)
        self._check_convex("a step is not convex" if self.cost == "step" else None)

    def of_requests(self, requests: Requests) -> "Game":
        """This game, with the kind of cost that `requests` have."""
        self._check_convex(requests.first_non_convex())
        return dataclasses.replace(self, cost=requests.cost)

    def on(self, metric: Metric) -> "Game":
        """This game on just these points. Only one on any number of pages has a choice."""
        if self.any_pages and self.elsewhere and metric.is_uniform:
            return self.elsewhere(metric, **self.rules)
        if metric != self.metric:
            raise InputError("the algorithm was made for another metric than this one")
        return self

    def check_problem(self, requests: Requests) -> None:
        if fault := self.online_problem.fault(self.metric.n, requests):
            raise NotApplicableError(fault)

    def _check_convex(self, fault: str | None) -> None:
        if fault and self.algorithm.costs == "convex":
            raise NotApplicableError(
                f"algorithm {self.spec.name} takes convex costs only, such as hinges, but {fault}"
            )

    @cached_property
    def _player_class(self) -> Any:
        if self._compiled:
            return CompiledPlayer if self.is_shipped else ChangedKernelPlayer
        if self._classic_algorithm and self.classic:
            return classic_player(self._classic_algorithm, self.classic, self.metric)
        flows = type(self.algorithm).velocity is not OnlineAlgorithm.velocity
        if flows == (type(self.algorithm).move is not OnlineAlgorithm.move):
            raise InputError(f"algorithm {self.spec.name} must define either move or velocity")
        return field_player(self.algorithm) if flows else MovingPlayer

    @property
    def _compiled(self) -> CompiledAlgorithm | None:
        return self.algorithm if isinstance(self.algorithm, CompiledAlgorithm) else None

    @property
    def _classic_algorithm(self) -> ClassicAlgorithm | None:
        return self.algorithm if isinstance(self.algorithm, ClassicAlgorithm) else None

    def player(self) -> Player:
        if self._classic_algorithm:  # it makes one move a request under any accounting
            player = (
                self._player_class(self.algorithm, self.metric, self.start, self.classic)
                if self.draws == "own"
                else self._drawing_player(self.draws == "sampled")
            )
            if self.follows_draws and not self.randomized:
                player.offered_cache = self._moves
            return player
        player = self._player_class(self.algorithm, self.metric, self.start)
        return player if self.accounting == "continuous" else DiscretePlayer(player, self.start)

    def as_written(self) -> "Game":
        """This game, with an algorithm that draws from its own generators."""
        return dataclasses.replace(self, follows_draws=False)

    @property
    def draws(self) -> Draws:
        if self.is_shipped or not self.follows_draws or self._player_class is not OutcomePlayer:
            return "own"
        return self._once("draws", self._tried_draws)

    @property
    def _moves(self) -> TransitionCache:
        return self._once("moves", partial(TransitionCache, self.metric))

    def _once(self, name: str, find: Callable[[], Any]) -> Any:
        if (key := (name, self.problem, self.servers, self.follows_draws)) not in self._known:
            self._known[key] = find()
        return self._known[key]

    def _tried_draws(self) -> Draws:
        """One that takes our generator is sampled through that."""
        if not (self.reseeded or undeclared_traits.has_generator(self.as_written().player())):
            return "own"
        try:
            (player := self._drawing_player(False)).offered_cache = self._moves
            undeclared_traits.try_following(player, self.sample())
        except (CannotFollow, TooManyOutcomes) as error:
            self._known["unfollowed"] = f": {error}"
            return "own" if self.reseeded else "sampled"
        except AlgorithmError:  # if that is the algorithm's fault, ordinary play will show it
            return "own"
        return "followed"

    @property
    def why_sampled(self) -> str:
        cause = self._known.get("unfollowed", "")
        return f"algorithm {self.name} draws random numbers that we can only sample{cause}"

    def _drawing_player(self, is_sampled: bool) -> DrawingPlayer:
        assert self.classic
        sampler = np.random.default_rng(self.spec.parameters.get("seed", 0)) if is_sampled else None
        make = partial(self.new_algorithm, self.metric)
        return DrawingPlayer(make, self.algorithm, self.metric, self.start, self.classic, sampler)

    def new_algorithm(self, metric: Any) -> Any:
        """Made again for `metric`, which may be a stand-in. A user's finished object is copied."""
        if self.reseeded:
            return self.reseeded(NUMPY)  # type: ignore[arg-type]
        if self.elsewhere is None:
            return copy.deepcopy(self.algorithm, {id(self.metric): metric})
        kind, (name, parameters) = type(self.algorithm), self.spec
        if "seed" not in parameters_of(kind):  # it is that of our samples
            parameters = {key: value for key, value in parameters.items() if key != "seed"}
        checked = Spec(name, parameters).checked(kind, 1)
        return guarded(lambda: kind(metric, **checked), "being created")

    @property
    def usual_slowness(self) -> int:
        return (self._player_class if self.draws == "own" else DrawingPlayer).slowness

    @property
    def slowness(self) -> int:
        return max(self.usual_slowness, self.timed_slowness)

    @property
    def is_shipped(self) -> bool:
        """Whether the algorithm is one of ours, unchanged. No theorem speaks of any other.

        Any other is named as `module:Class`, also a subclass of ours or a changed object.
        """
        return ":" not in self.spec.name

    @property
    def bound(self) -> float | None:
        """The proven bound on the sustained ratio, if there is one."""
        if self._classic_algorithm and self.classic and self.is_shipped:
            return self._classic_algorithm.proven_ratio(self.classic)
        return self._shipped_kernel.guarantee.on(self.objective) if self._shipped_kernel else None

    def proof(self) -> Proof | None:
        """An audit only tests these inequalities along a run, so a variant gets them too."""
        return self._compiled.proof() if self._compiled else None

    def equations(self) -> Equations | None:
        return self._shipped_kernel.equations() if self._shipped_kernel else None

    @property
    def _shipped_kernel(self) -> CompiledAlgorithm | None:
        return self._compiled if self.is_shipped else None

    @property
    def prices(self) -> tuple[float, float]:
        """What a unit of service and one of movement count for."""
        service, movement = self.score(np.eye(2)).tolist()
        return service, movement

    @property
    def randomized(self) -> bool:
        """Whether its costs are known only from samples."""
        return self.draws == "sampled" or (self.reseeded is not None and self.draws == "own")

    @cached_property
    def declares_memory(self) -> bool:
        return self.player().memory() is not None

    @cached_property
    def has_laps(self) -> bool:
        """Whether a lap can be shown to close. A classic algorithm's counters may rise on it."""
        if self._classic_algorithm or self.declares_memory:
            return True
        lap = Requests.from_columns([0, 1], 1.0, 32 * self.metric.diameter, self.cost == "step")
        return undeclared_traits.ever_returns(self.player(), self.held(lap), self._idle)

    @property
    def has_counters(self) -> bool:
        """Whether a classic algorithm's attributes were never seen to return, nor are declared."""
        if not self._classic_algorithm or self.declares_memory:
            return False
        return not self._once("returns", self._returns)

    def _returns(self) -> bool:
        return undeclared_traits.ever_returns(self.player(), self.sample()[:12], frozenset())

    @cached_property
    def _idle(self) -> frozenset[str]:
        return undeclared_traits.idle_attributes(self.player, self.sample())

    def sample(self) -> Requests:
        """A few random requests of this game."""
        return self.held(undeclared_traits.sample_requests(self.metric, self.cost == "step"))

    def held(self, requests: Requests) -> Requests:
        """Hinges and steps, each as the request of the game's problem at the same point."""
        table = np.column_stack(
            [requests.points, requests.thresholds, requests.durations, requests.steps]
        )
        self.online_problem.hold(self.metric.n, table)
        return Requests.from_columns(*table.T)

    def state(self, player: Player) -> State:
        memory = player.memory()
        attributes = undeclared_traits.attributes(player, self._idle) if memory is None else None
        return State(player.x.copy(), memory, attributes)

    def rough_state(self, player: Player) -> State:
        """For a search to tell whether a lap is about to close. It leaves counters out."""
        return State(player.x.copy(), np.empty(0)) if self.has_counters else self.state(player)

    def timed(self, budget: Budget) -> "Game":
        """Under a time limit, with the algorithm's measured speed, by which searches are sized."""
        seconds = 0.0
        if self._compiled or not budget.limited:
            return self
        with budget:
            seconds = undeclared_traits.seconds_a_request(
                self.player(), self.sample()[:16], budget.seconds / 50
            )
        return dataclasses.replace(
            self, timed_slowness=int(seconds / undeclared_traits.KERNEL_SECONDS)
        )

    def check_memory(self) -> None:
        if not self.has_laps:
            raise NotApplicableError(f"algorithm {self.name} {NO_MEMORY}")

    @property
    def scale(self) -> float:
        """The problem's own units for each unit of cost."""
        return self.online_problem.scale(self.metric)

    @property
    def name(self) -> str:
        """The algorithm's. Ours show only the parameters that differ from their defaults."""
        usual = parameters_of(type(self.algorithm)) if self._shipped_kernel else {}
        changed = {k: v for k, v in self.spec.parameters.items() if v != usual.get(k)}
        return str(Spec(self.spec.name, changed))

    def __str__(self) -> str:
        where = "any number of pages" if self.any_pages else self.metric
        return f"{self.name} {self.online_problem.describe(self.cost)} on {where}"
