"""This module defines the adversary `levels`, which attacks a tree by hill climbing over plans.

It starts from plans for single levels of the tree, and then combines and mutates the best. `plan`
says what a plan is.
"""

import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from typing import ClassVar, NamedTuple

import numpy as np

from adversaries.base import Adversary
from adversaries.search.blocks.symmetric_adversary import search_blocks
from adversaries.search.plans.mutations import PlanMutator, first_plans
from adversaries.search.plans.plan import Levels, Plan, PlanExecution, Segment, schedule_of, written
from adversaries.search.successive_halving import Candidate, length_penalty, ranked, search
from metalloc_gym.candidates.drafts import WARMUP_BUDGET, replayed
from metalloc_gym.candidates.incumbent import Incumbent
from metalloc_gym.game.game import Game
from metalloc_gym.model.instance import Instance
from metalloc_gym.model.requests import Requests
from metalloc_gym.online.player import Player
from metalloc_gym.runtime.budget import Budget
from metalloc_gym.runtime.progress import watching
from metalloc_gym.support.errors import NumericalError
from metalloc_gym.verification.lower.certificate import Certificate
from metalloc_gym.verification.lower.closure import least_cost

_TASK = "level by level"
_LONGEST_LAP, _SHORT_LAP = 8192, 256
# Handling a round of requests in Python takes about as long as this many on a kernel.
_OVERHEAD = 8
# A plan has settled when a lap moves the state by this share of the offline cost, and fails above
# the second. It gets 4 laps or _PATIENCE requests for that, and more while it leads or gains.
_SETTLED, _UNSETTLED, _PATIENCE, _MOST_PLAYED = 0.02, 0.25, 3000, 200_000
_MOST_LAPS, _CLIMBS, _FINALISTS, _FIRST_SHARE = 48, 4, 3, 0.5


class ScoredPlan(NamedTuple):
    """A plan with its estimated ratio, and the algorithm's state after playing it."""

    plan: Plan
    ratio: float  # an estimate
    length: int
    player: Player  # after a lap

    @property
    def merit(self) -> float:
        return self.ratio / length_penalty(self.length) ** 2


class ByLevels(Adversary):
    """Plays the game of a star at each level of a tree, and then joins and climbs the best."""

    name = "levels"
    costs = ("hinge",)

    def default_steps(self, game: Game) -> int:
        return 1_000_000 // game.slowness

    def attack(self, incumbent: Incumbent, budget: Budget, rng: np.random.Generator) -> Requests:
        self.check_memory(incumbent.game)
        # A problem fixes the thresholds, which leaves a plan no choice.
        run = search_blocks if incumbent.game.classic else search_plans
        run(incumbent, budget.part(0.65), budget, rng)
        return Requests()


def search_plans(
    incumbent: Incumbent, searching: Budget, closing: Budget, rng: np.random.Generator
) -> None:
    def starts(budget: Budget, found: list[Candidate]) -> list[Candidate]:
        plans = PlanSpace(incumbent.game, budget, rng)
        for plan in first_plans(plans.levels):
            if budget.used > _FIRST_SHARE and found:
                break
            if scored := plans.tried(plan, plans.zoomed(plan)[0], 0.0):
                plans.climbs.append(PlanClimb(plans, scored))
                plans.initial_plans.append(plan)
                found.append(plans.climbs[-1])
        return ranked(found)[:_CLIMBS]

    search(_TASK, starts, incumbent, searching, closing, _FINALISTS)


@dataclass
class PlanClimb:
    """Hill-climbing on one plan."""

    plans: "PlanSpace"
    scored: ScoredPlan
    is_unbeatable = False
    lead: ClassVar[float] = 1.02

    @property
    def ratio(self) -> float:
        return self.scored.ratio

    @property
    def merit(self) -> float:
        return self.scored.merit

    def step(self) -> None:
        plans, now = self.plans, self.scored
        plans.budget.spent += 1
        plan = plans.mutator.changed(now.plan, plans.initial_plans)
        tried = plan != now.plan and plans.tried(plan, now.player.copy(), now.ratio)
        if tried and tried.merit > now.merit:
            self.scored = tried

    def drafts(self, budget: Budget) -> Iterator[tuple[Certificate, int]]:
        """Only a short lap is tried without its prefix, which takes many laps."""
        if draft := self.plans.closed(self.scored.plan):
            short = len(draft.instance.requests) * self.plans.game.slowness <= _SHORT_LAP
            yield draft, WARMUP_BUDGET // 10 * short


class PlanSpace:
    """Evaluates plans on the algorithm. A climb may copy acts from the `initial_plans`."""

    def __init__(self, game: Game, budget: Budget, rng: np.random.Generator) -> None:
        self.game, self.budget, self.levels = game, budget, Levels(game.metric)
        self.mutator = PlanMutator(self.levels, rng)
        self.climbs: list[PlanClimb] = []
        self.initial_plans: list[Plan] = []

    def tried(self, plan: Plan, player: Player, to_beat: float) -> ScoredPlan | None:
        """Score `plan`. A drift of the state may have paid for a lap, so it counts as offline."""
        execution, played, ratio = PlanExecution(self.game, self.levels, plan), 0, 0.0
        leading = max((climb.ratio for climb in self.climbs), default=0.0)
        most = min(self.budget.steps / 4, _MOST_PLAYED)
        for laps in range(1, _MOST_LAPS + 1):
            before = player.copy()
            segments, cost, offline = self._lap(execution, player)
            length = sum(len(segment.requests.points) for segment in segments)
            if not (offline > 0 and least_cost(self.game.metric) <= cost < math.inf):
                return None
            moved, played = _moved(before, player) / offline, played + length
            gains, ratio = cost / offline > 1.03 * ratio, float(cost / offline)
            if ratio * (1 + min(moved, 1) / laps) < to_beat and (laps == 1 or not gains):
                return None
            hopeful = (gains or ratio > leading) and played < most
            if moved <= _SETTLED or (laps >= 4 and played > _PATIENCE and not hopeful):
                break
        return (
            ScoredPlan(plan, ratio / (1 + moved), length, player) if moved <= _UNSETTLED else None
        )

    def _lap(self, execution: PlanExecution, player: Player) -> tuple[list[Segment], float, float]:
        """A lap that fails or grows too long has no cost."""
        segments, cost, offline, length = list[Segment](), 0.0, 0.0, 0
        with suppress(NumericalError), watching(None):
            for segment, paid, offline_paid in execution.lap(player):
                segments.append(segment)
                cost, offline = cost + paid, offline + offline_paid
                length += len(segment.requests.points)
                self.budget.spent += len(segment.requests.points) + _OVERHEAD
                if length > _LONGEST_LAP // min(self.game.slowness, 8):
                    break
            else:
                return segments, cost, offline
        return segments, 0.0, 0.0

    def zoomed(self, plan: Plan, laps: int = 0) -> tuple[Player, list[Segment]]:
        """An algorithm that learns the scale is slow to follow a sudden drop, so costs shrink by
        halves before so many `laps` of the plan itself."""
        player, played = self.game.player(), list[Segment]()
        most = max(act.size * (act.duration if act.kind == "push" else 1) for act in plan.acts)
        learns = (memory := player.memory()) is None or len(memory) > 0
        for halvings in [*range(learns * int(-math.log2(min(4 * most, 1))), 0, -1), *[0] * laps]:
            larger = plan._replace(acts=tuple(act.enlarged(2**halvings) for act in plan.acts))
            played += self._lap(PlanExecution(self.game, self.levels, larger), player)[0]
        return player, played

    def closed(self, plan: Plan) -> Certificate | None:
        """Freeze the plan's last live lap, with its own offline schedule, as a certificate."""
        # Feints must be timed well, so a lap with them is fixed only once it has settled.
        laps = 12 if any(act.feint for act in plan.acts) else 3
        game, (player, prefix) = self.game, self.zoomed(plan, laps)
        segments, cost, _ = self._lap(PlanExecution(game, self.levels, plan), player)
        if not 0 < cost < math.inf:
            return None
        lap, schedule = written(segments), schedule_of(segments)
        instance = Instance(game.metric, lap, game.start)
        claim = instance, game.spec, 0, 1, schedule, 0.0
        first = Certificate(*claim, written(prefix), ByLevels.name, **game.rules)
        for laps in (32, 512):
            with suppress(NumericalError):
                if draft := replayed(game, first, laps * max(len(lap), 1000 // game.slowness)):
                    return draft
        return None


def _moved(before: Player, after: Player) -> float:
    first, last, moved = before.memory(), after.memory(), before.metric.distance(before.x, after.x)
    if first is None or last is None or first.shape != last.shape:
        return moved
    return moved + float(np.abs(last - first).sum())
