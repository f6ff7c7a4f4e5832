"""This module runs algorithms for paging, k-server and task systems, and charges expected costs.

A random choice splits the algorithm into one copy for each outcome, and equal copies are merged.
"""

import copy
import inspect
import itertools
import math
from collections import deque
from collections.abc import Hashable
from fractions import Fraction
from types import BuiltinFunctionType, FunctionType
from typing import Any, NamedTuple, Self

import numpy as np

from metalloc_gym.model.metrics import Metric
from metalloc_gym.model.problem import Problem
from metalloc_gym.model.requests import AnyRequest, charge
from metalloc_gym.online.classic.branching import TooManyOutcomes
from metalloc_gym.online.classic.configuration_spaces import Choice, configuration_space
from metalloc_gym.online.classic.draws import as_fraction
from metalloc_gym.online.classic.interfaces import ClassicAlgorithm
from metalloc_gym.online.classic.transition_cache import Branch, TransitionCache
from metalloc_gym.online.numpy_player import ROUNDING, NumpyPlayer
from metalloc_gym.online.player import Paid
from metalloc_gym.support.array_types import Floats
from metalloc_gym.support.errors import AlgorithmError, InputError, guarded
from metalloc_gym.support.state_snapshots import Snapshots, generator_states

MOST_OUTCOMES = 512
_NEGLIGIBLE = 1e-15
_LARGEST_DENOMINATOR = 2**1024  # beyond this, exact chances are taken never to repeat


class ClassicPlayer(NumpyPlayer):
    """Runs a classic algorithm. Its copy `own` has been told its problem and its start."""

    slowness = 10
    own: Any

    def __init__(
        self, prototype: ClassicAlgorithm, metric: Metric, x: Floats, problem: Problem
    ) -> None:
        super().__init__(prototype, metric, x)
        self.space, self.own.k = configuration_space(prototype, problem, metric), problem.servers

    def _start(self, where: Any, prototype: ClassicAlgorithm) -> None:
        guarded(lambda: self.own.start(where), "starting")
        owners = (self.own, prototype)
        parts = {
            id(each)
            for owner in owners
            for each in (owner, *vars(owner).values())
            if _can_change(each)
        }
        for name, value in vars(self.own).items():
            if not parts.isdisjoint(map(id, _captured(value))):
                raise InputError(
                    f"`{name}` is a function that holds on to the algorithm's state, so it would "
                    "not follow a copy of the algorithm. Make it a method"
                )

    def copy(self) -> Self:
        other = copy.copy(self)
        other.x, other.own = self.x.copy(), self._copied(self.own)
        return other

    def contents(self) -> list[Any]:
        """All that decides its future, as a list with one entry for each outcome."""
        return [(self.x, self.own)]

    def holding(self, contents: list[Any]) -> Self:
        """A player like this one in another state, which it does not copy."""
        other = copy.copy(self)
        ((other.x, other.own),) = contents
        return other

    def _copied(self, own: Any) -> Any:
        return guarded(lambda: copy.deepcopy(own, {id(self.metric): self.metric}), "being copied")


def _can_change(value: object) -> bool:
    return isinstance(value, ClassicAlgorithm | list | dict | set | deque | np.ndarray)


def _captured(value: object) -> list[object]:
    """What a function refers to that a deep copy leaves as it is."""
    if isinstance(value, FunctionType):
        return [*inspect.getclosurevars(value).nonlocals.values(), *(value.__defaults__ or ())]
    return [value.__self__] if isinstance(value, BuiltinFunctionType) else []


class FractionalPlayer(ClassicPlayer):
    """Runs a fractional algorithm, whose `hold` returns an amount for each point."""

    def __init__(
        self, prototype: ClassicAlgorithm, metric: Metric, x: Floats, problem: Problem
    ) -> None:
        super().__init__(prototype, metric, x, problem)
        self._start(problem.own(x), prototype)

    def serve(self, request: AnyRequest) -> Paid:
        if request.duration == 0:
            return Paid(0.0, 0.0)
        problem, asked = self.space.problem, self.space.asked(request)
        occasion = self.space.occasion(asked)
        answer = guarded(lambda: self.own.hold(problem.own(self.x), asked), occasion)
        held, total = self.vector(answer, "holding", request), problem.servers or 1
        if held.min() < -ROUNDING or abs(held.sum() - total) > ROUNDING * total:
            raise AlgorithmError(
                f"on {occasion}, `hold` returns numbers from {held.min():.6g} up that sum to "
                f"{held.sum():.12g}. They must be 0 or more, and sum to {total}"
            )
        if problem.servers and held[asked] < 1 - ROUNDING:
            raise AlgorithmError(f"on {occasion}, `hold` leaves only {held[asked]:.6g} of 1 there")
        held = np.maximum(held, 0)
        before, self.x = self.x, self.space.allocation(held * (total / held.sum()))
        guarded(lambda: self.own.served(held, asked), occasion)
        service = 0.0 if problem.servers else charge(request, self.x)
        return Paid(service, self.metric.distance(before, self.x))


class Outcome(NamedTuple):
    """One branch of the algorithm's random choices, with its own copy of the algorithm."""

    chance: Any  # a float, or without rounding a Fraction
    config: Hashable
    own: Any


class OutcomePlayer(ClassicPlayer):
    """x is the mean over all outcomes of the algorithm's choices, or with `draws`, one of them."""

    offered_cache: TransitionCache | None = None  # it is used once there are several outcomes
    _cache: TransitionCache | None = None

    def __init__(
        self, prototype: ClassicAlgorithm, metric: Metric, x: Floats, problem: Problem
    ) -> None:
        super().__init__(prototype, metric, x, problem)
        self.draws: np.random.Generator | None = None
        self._exact = False
        config, self._prototype = self.space.first(x), self._copied(self.own)
        self._start(self.space.shown(config), prototype)
        self.outcomes = [Outcome(1.0, config, self.own)]

    def serve(self, request: AnyRequest) -> Paid:
        if request.duration == 0:
            return Paid(0.0, 0.0)
        asked, following, service, movement = self.space.asked(request), [], 0.0, 0.0
        if self.outcomes[1:]:
            self._cache = self.offered_cache
        for chance, config, own in self.outcomes:
            for share, choice, branch in self._cached_branches(config, own, asked):
                following.append(Outcome(its_chance := chance * share, choice.config, branch))
                service += its_chance * choice.service
                movement += its_chance * choice.movement
        self.outcomes = self._merged(following) if len(following) > 1 else following
        self.own, places = self.outcomes[0].own, [self.space.points(o[1]) for o in self.outcomes]
        chances = np.array([each.chance for each in self.outcomes], float).repeat(len(places[0]))
        held: Any = np.bincount(np.ravel(places), chances, self.metric.n)
        self.x = np.maximum(self.space.allocation(held), 0)
        return Paid(service / self.space.parts, movement / self.space.parts)

    def _cached_branches(self, config: Hashable, own: Any, asked: Any) -> list[Branch]:
        if not self._cache:
            return self.branches(config, own, asked)
        return self._cache.branches(
            config, own, asked, lambda: self.branches(config, self._copied(own), asked)
        )

    def uncached(self) -> Self:
        """This player, which from now on runs the algorithm's code for every move."""
        if self._cache:
            self.outcomes = [each._replace(own=self._copied(each.own)) for each in self.outcomes]
        self.offered_cache, self._cache, self.own = None, None, self.outcomes[0].own
        return self

    def twin(self) -> Self:
        return self.copy().uncached()

    def branches(self, config: Hashable, own: Any, asked: Any) -> list[Branch]:
        """`own` may become one of them."""
        choices = self._drawn(self.space.choices(own, config, asked))
        copies = [own, *(self._copied(own) for _ in choices[1:])]
        for choice, branch in zip(choices, copies, strict=True):
            self._tell(branch, choice.config, asked)
        return list(map(Branch, self._shares(choices), choices, copies))

    def contents(self) -> list[Any]:
        return [
            (chance if self._exact else round(float(chance), 12), config, own)
            for chance, config, own in self.outcomes
        ]

    def holding(self, contents: list[Any]) -> Self:
        other = copy.copy(self)
        other.offered_cache = other._cache = None
        other.outcomes = [Outcome(*each) for each in contents]
        other.own = other.outcomes[0].own
        return other

    def _tell(self, own: Any, config: Hashable, asked: Any) -> None:
        guarded(lambda: own.served(self.space.shown(config), asked), self.space.occasion(asked))

    def _drawn(self, choices: list[Choice]) -> list[Choice]:
        if self.draws is None or len(choices) == 1:
            return choices
        drawn = self.draws.choice(len(choices), p=self._shares(choices))
        return [choices[drawn]]

    def _shares(self, choices: list[Choice]) -> list[Any]:
        if len(choices) == 1:
            return [1]
        weights = [choice.weight for choice in choices]
        if self._exact:
            weights = list(map(as_fraction, weights))
        total = sum(weights) if self._exact else math.fsum(weights)
        return [weight / total for weight in weights]

    def _merged(self, outcomes: list[Outcome]) -> list[Outcome]:
        found: dict[Hashable, Outcome] = {}
        for outcome in outcomes:
            if (key := self._key(outcome, self._exact)) in found:
                outcome = Outcome(outcome.chance + found[key].chance, *outcome[1:])
            found[key] = outcome
        kept = [each for each in found.values() if self._exact or each.chance > _NEGLIGIBLE]
        if self._exact and max(each.chance.denominator for each in kept) > _LARGEST_DENOMINATOR:
            raise TooManyOutcomes("the chances of the algorithm's random choices never repeat")
        if len(kept) > MOST_OUTCOMES:
            raise TooManyOutcomes(
                f"the algorithm's random choices have more than {MOST_OUTCOMES} outcomes. "
                "Use fewer points, or draw them with `random`, so that they can be sampled"
            )
        total = sum(each.chance for each in kept)
        return [Outcome(chance / total, config, own) for chance, config, own in kept]

    def _is_shared(self, outcome: Outcome) -> bool:
        return bool(self._cache and id(outcome.own) in self._cache.kept)

    def _key(self, outcome: Outcome, exact: bool) -> Hashable:
        if self._is_shared(outcome):
            return outcome.config, id(outcome.own)
        snapshots = Snapshots(self.metric, exact=exact)
        state = outcome.config, snapshots.of(outcome.own)
        # An outcome that has drawn from its generator must not vanish into one that has not.
        return (state, generator_states(snapshots.generators)) if exact else state

    def snapshot(self, snapshots: Snapshots) -> Hashable:
        """x is left out: it follows from the outcomes, up to the order of a sum."""
        return frozenset(
            (config, snapshots.of(own), chance) for chance, config, own in self.outcomes
        )

    def without_rounding(self) -> Self:
        self.uncached()._exact = True
        self.outcomes = [each._replace(chance=Fraction(each.chance)) for each in self.outcomes]
        return self

    def memory(self) -> Floats | None:
        memories = [self.memory_of(outcome.own) for outcome in self.outcomes]
        if memories[0] is None or len(memories) == 1:
            return memories[0]
        padded = np.array(list(itertools.zip_longest(*memories, fillvalue=0.0)))  # type: ignore[arg-type]
        chances = np.array([outcome.chance for outcome in self.outcomes], float)
        return padded.reshape(-1, len(chances)) @ chances

    def hidden(self) -> Hashable:
        is_plain = self._is_plain
        return frozenset(
            (each.config if is_plain else self._key(each, False), round(float(each.chance), 12))
            for each in self.outcomes
        )

    @property
    def _is_plain(self) -> bool:
        """Whether it has one outcome, with an object of its own."""
        return len(self.outcomes) == 1 and not self._is_shared(self.outcomes[0])

    def roots(self) -> dict[str, object]:
        # Of many outcomes none is the first, so only the code is shown for all of them.
        own = self.own if self._is_plain else self._prototype
        return super().roots() | {"": own, "its place": self.hidden()}

    def copy(self) -> Self:
        other = copy.copy(self)
        other.outcomes = [
            each if self._is_shared(each) else each._replace(own=self._copied(each.own))
            for each in self.outcomes
        ]
        other.x, other.own = self.x.copy(), other.outcomes[0].own
        other.draws = copy.deepcopy(self.draws)
        return other


def classic_player(
    algorithm: ClassicAlgorithm, problem: Problem, metric: Metric
) -> type[ClassicPlayer]:
    method = configuration_space(algorithm, problem, metric).method
    written = [
        name
        for name in (method, "hold")
        if getattr(type(algorithm), name).__module__ != ClassicAlgorithm.__module__
    ]
    if len(written) != 1:
        raise InputError(f"{type(algorithm).__name__} must define either {method} or hold")
    return FractionalPlayer if written == ["hold"] else OutcomePlayer
