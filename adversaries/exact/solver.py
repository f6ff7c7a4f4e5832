"""This module defines the adversary `exact`, which explores all states of an algorithm.

It solves for the maximum cycle ratio, and offers a lap that attains it. Where the ratio is finite,
a potential goes with the lap and proves that no other is worse. There are several ways to make the
states finite, and it tries them in turn.
"""

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np

from adversaries.base import Adversary
from adversaries.exact.methods import NAME, Methods
from adversaries.exact.probes import Growth, chances_repeat, check_costs, is_random
from adversaries.scripted.burst import try_bursts
from metalloc_gym.candidates.incumbent import Incumbent
from metalloc_gym.game.game import Game
from metalloc_gym.model.metrics import UniformMetric
from metalloc_gym.model.requests import Requests
from metalloc_gym.online.classic.branching import CannotFollow, TooManyOutcomes
from metalloc_gym.online.classic.interfaces import ClassicAlgorithm
from metalloc_gym.runtime.budget import Budget, checkpoint
from metalloc_gym.support.errors import NotApplicableError
from metalloc_gym.support.validation import check_count
from metalloc_gym.verification.finite.black_box import is_black_box
from metalloc_gym.verification.finite.guard import EndlessStates, TooManyStates, remembering
from metalloc_gym.verification.finite.opaque_pages import NAMES
from metalloc_gym.verification.finite.state_machine import (
    Comparison,
    menu_of,
    returns,
)
from metalloc_gym.verification.finite.symmetric_machine import (
    first_cache,
)

OUT_OF_TIME = "the time ran out before all states were explored. Raise it, or use fewer points"


@dataclass
class Exact(Adversary):
    """The true ratio of an algorithm with at most `states` states, in paging, k-server or mts."""

    name = NAME
    seeded = False
    costs = ("hinge",)

    states: int = 20_000
    halvings: int = 2  # from the least distance down to the smallest task

    def __post_init__(self) -> None:
        check_count("states", self.states, 1, 10**9)
        check_count("halvings", self.halvings, 0, 12)

    def check_memory(self, game: Game) -> None:
        """Checks nothing, because exploring the states gives a more precise error."""

    def attack(self, incumbent: Incumbent, budget: Budget, rng: np.random.Generator) -> Requests:
        reason = self.solve(incumbent, budget)
        if reason and reason != OUT_OF_TIME and not incumbent.lap:
            raise NotApplicableError(reason)
        return Requests()

    def solve(self, incumbent: Incumbent, budget: Budget) -> str | None:
        """Offers both sides. Returns why they do not meet, if they do not."""
        if incumbent.game.classic is None:
            return (
                "adversary exact needs a finite choice of requests. "
                "Give --problem paging, k-server or mts"
            )
        reasons: list[str] = []
        with budget, remembering():
            if _Attempts(self, incumbent, reasons).run():
                return None
            return ". Also, ".join(dict.fromkeys(reasons)) or "its worst cycle is no real lap"
        # On any number of pages, what comes after a refusal looks only for a lap.
        return reasons[0] if reasons and incumbent.game.any_pages else OUT_OF_TIME


class _Attempts:
    """Tries the methods in turn, and adds to `reasons` why each has failed."""

    def __init__(self, exact: Exact, incumbent: Incumbent, reasons: list[str]) -> None:
        self.exact, self.incumbent, self.reasons = exact, incumbent, reasons
        self.methods = Methods(incumbent, exact.states, exact.halvings)
        self.game, self._has_hit_limit = self.methods.game, False

    def run(self) -> bool:
        game, growth = self.incumbent.game, None
        if isinstance(game.algorithm, ClassicAlgorithm) and not is_black_box(game):
            try:
                growth = Growth(self.game, menu_of(game, self.methods.tasks))
            except (CannotFollow, TooManyOutcomes) as error:
                self.reasons.append(str(error))
        if growth and growth.counters:  # quicker than their classes, where a hit count is the flaw
            try_bursts(self.incumbent, Budget())
            if self.incumbent.ratio == math.inf:
                return True
        if game.any_pages:
            return self._on_any_pages(growth)
        try:
            if is_black_box(game):
                return self._try(self.methods.by_learning)
            check_costs(self.game, menu_of(game, self.methods.tasks))
            return self._up_to_renaming(growth) or self._on_named_points(growth)
        except NotApplicableError as error:  # no other method would do better
            self.reasons[:] = [game.why_sampled if game.randomized else str(error)]
            return False

    def _try(self, method: Callable[..., bool], *arguments: Any) -> bool:
        try:
            return method(*arguments)
        except (EndlessStates, CannotFollow, TooManyOutcomes) as error:
            if self.game.any_pages and NAMES in getattr(error, "hint", ()):
                raise
            self.reasons.append(str(error))
        except TooManyStates as error:
            self._has_hit_limit, fewer = True, "servers" if self.game.any_pages else "points"
            self.reasons.append(
                f"{error}. Raise the limit, as in exact,states={10 * self.exact.states}, "
                f"or use fewer {fewer}"
            )
        return False

    def _on_any_pages(self, growth: Growth | None) -> bool:
        """Without a ceiling there is still the lower side: a lap on a few pages is one on any."""
        try:
            k = len(first_cache(self.game))
            if self.incumbent.game.randomized or is_random(self.game):
                raise NotApplicableError(f"algorithm {self.game.name} is randomized")
            if is_black_box(self.game):
                self.reasons.append("its state is hidden, so a ceiling needs a number of pages")
            elif growth and self._try(self.methods.up_to_renaming, growth):
                return True
        except NotApplicableError as error:
            raise NotApplicableError(f"--points any is not possible: {error}") from None
        for pages in (k + 1, k + 2):
            self.exact.solve(few := Incumbent(self.game.on(UniformMetric(pages))), Budget())
            if few.lap and self.incumbent.offer(few.lap) and self.incumbent.is_optimal:
                return True
            checkpoint()
        return False

    def _up_to_renaming(self, growth: Growth | None) -> bool:
        with suppress(NotApplicableError):
            first_cache(self.game)
            is_deterministic = self.incumbent.game.draws == "own" and not is_random(self.game)
            if growth and is_deterministic and (growth.slots or returns(self.game, "exact")):
                known = len(self.reasons)
                if self._try(self.methods.up_to_renaming, growth):
                    return True
                if not self._has_hit_limit:  # on named pages the code may do as it likes
                    del self.reasons[known:]
        return False

    def _on_named_points(self, growth: Growth | None) -> bool:
        game, methods = self.game, self.methods
        if methods.most < 1:
            self.reasons.append(
                f"the offline player has {methods.width:,} configurations, which is too many for "
                "exact. Use fewer points, or the adversary best"
            )
            return False
        comparisons: list[Comparison] = ["memory"] if game.declares_memory else []
        if not self._has_hit_limit:  # up to renaming, where there are fewer states than here
            if chances_repeat(game):
                if growth and growth.slots and self._try(methods.with_counters, growth):
                    return True
                if returns(game, "exact") and self._try(methods.by_comparing, "exact"):
                    return True
            if growth and (game.draws == "followed" or is_random(game)):
                self._try(methods.adaptively, growth)
                if self.incumbent.ceiling:
                    self.reasons[:] = [
                        f"the chances of algorithm {game.name} never repeat, so it has no exact "
                        f"ratio. It is at most {self.incumbent.ceiling}, and bracket finds a lap"
                    ]
                    return False
            if returns(game, "rounded"):
                comparisons.insert(0, "rounded")
            elif not (comparisons or self.reasons or self.incumbent.ceiling):
                comparisons.append("exact")
        return any(self._try(methods.by_comparing, each) for each in comparisons)
