"""This module runs a classic algorithm that draws its own random numbers, and follows every draw.

Its costs are then exact expectations, and an adversary who sees x is still oblivious.
"""

import math
from collections.abc import Callable, Hashable, Iterator
from typing import Any, TypeVar

import numpy as np

from metalloc_gym.model.metrics import Metric
from metalloc_gym.model.problem import Problem
from metalloc_gym.online.classic.branching import Patches, Path, every_path, patched
from metalloc_gym.online.classic.draws import Draws, Interval, current_draws, intervals_of
from metalloc_gym.online.classic.generator_stand_ins import (
    CONSTRUCTORS,
    generator_patches,
    with_stand_ins,
)
from metalloc_gym.online.classic.runner import ClassicPlayer, Outcome, OutcomePlayer
from metalloc_gym.online.classic.transition_cache import Branch
from metalloc_gym.support.array_types import Floats

Result = TypeVar("Result")
_MOST_PATHS = 1000


class DrawingPlayer(OutcomePlayer):
    """`make` gives a new algorithm, so that the draws of its `__init__` are followed too."""

    slowness = 30

    def __init__(
        self,
        make: Callable[[], Any],
        prototype: Any,
        metric: Metric,
        x: Floats,
        problem: Problem,
        sampler: np.random.Generator | None = None,
    ) -> None:
        ClassicPlayer.__init__(self, prototype, metric, x, problem)
        self.draws, self._exact, self.is_seeded = sampler, False, False
        patches, config = generator_patches(type(prototype)), self.space.first(x)
        self._patches = lambda: patches  # a deep copy leaves a function alone
        self._prototype = with_stand_ins(self.own, metric)

        def started(_: Draws) -> Any:
            self.own = make()
            self.own.k = problem.servers
            self._start(self.space.shown(config), prototype)
            return self.own

        paths = self._paths(started, [*patches, *CONSTRUCTORS])
        found = [Outcome(chance, config, with_stand_ins(own, metric)) for chance, own in paths]
        # They stay fractions until the first move, in case that it is to be without rounding.
        self._exact = True
        self.outcomes = self._merged(found)
        self.own, self._exact = self.outcomes[0].own, False

    def _paths(
        self, run: Callable[[Draws], Result], patches: Patches
    ) -> Iterator[tuple[Any, Result]]:
        def along(path: Path) -> tuple[Any, Result]:
            token = current_draws.set(draws := Draws(path, self.draws))
            try:
                with patched(patches):
                    result = run(draws)
            finally:
                current_draws.reset(token)
            self.is_seeded |= draws.is_seeded
            return draws.chance, result

        return every_path(along, _MOST_PATHS)

    def branches(self, config: Hashable, own: Any, asked: Any) -> list[Branch]:
        def move(draws: Draws) -> tuple[Any, Any]:
            mine = own if self.draws else self._copied(own)
            choices = self.space.choices(mine, config, asked)
            choice = choices[
                draws.weighted([each.weight for each in choices]) if choices[1:] else 0
            ]
            self._tell(mine, choice.config, asked)
            return choice, mine

        paths = self._paths(move, self._patches())
        return [Branch(chance if self._exact else float(chance), *rest) for chance, rest in paths]

    def _merged(self, outcomes: list[Outcome]) -> list[Outcome]:
        """Outcomes that differ only in adjacent intervals of one draw are joined again.

        Otherwise a threshold that is drawn once would remember every comparison.
        """
        groups: dict[Hashable, list[tuple[Outcome, Interval]]] = {}
        kept = []
        for outcome in super()._merged(outcomes):
            if self._is_shared(outcome) or len(held := intervals_of(outcome.own, self.metric)) != 1:
                kept.append(outcome)
                continue
            ends = held[0].low, held[0].high
            held[0].low = held[0].high = ends[0] * 0
            groups.setdefault(self._key(outcome, self._exact), []).append((outcome, held[0]))
            held[0].low, held[0].high = ends
        for group in groups.values():
            group.sort(key=lambda each: each[1].low)
            kept.append(group[0][0])
            last = group[0][1]
            for outcome, interval in group[1:]:
                one = kept[-1].chance * (interval.high - interval.low)
                other = outcome.chance * (last.high - last.low)
                is_as_dense = one == other if self._exact else math.isclose(one, other)
                if interval.low == last.high and is_as_dense:
                    last.high = interval.high
                    kept[-1] = kept[-1]._replace(chance=kept[-1].chance + outcome.chance)
                else:
                    kept.append(outcome)
                    last = interval
        return kept

    def roots(self) -> dict[str, object]:
        return super().roots() | ({"its draws": self.draws} if self.draws else {})
