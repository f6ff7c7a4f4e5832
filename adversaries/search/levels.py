"""An attack on a tree, level by level: the best plans of each level are joined and climbed."""

import math
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from adversaries.search.budget import Budget
from adversaries.search.climbing import handicap
from adversaries.search.plan_moves import PlanMover, first_plans
from adversaries.search.plans import Levels, Plan, Rehearsal, Stretch, schedule_of, written
from adversaries.search.rivals import LapSearch
from adversaries.search.symmetric import Symmetric
from metalloc_gym.game.game import Game
from metalloc_gym.model.instance import Instance
from metalloc_gym.online.player import Player
from metalloc_gym.referee.certificate import WARMUP_BUDGET, Certificate, replayed
from metalloc_gym.referee.closure import least_cost
from metalloc_gym.referee.cutting import confirmed
from metalloc_gym.referee.verify import accepted
from metalloc_gym.support.deadline import portion, stage
from metalloc_gym.support.errors import NumericalError
from metalloc_gym.support.progress import watching, within

_TASK = "level by level"
_LONGEST_LAP, _SHORT_LAP = 8192, 256
# Handling a round of requests in Python takes about as long as this many on a kernel.
_OVERHEAD = 8
# A plan has settled when a lap moves the state by this share of the offline cost, and fails above
# the second. It gets 4 laps or _PATIENCE requests for that, and more while it leads or gains.
_SETTLED, _UNSETTLED, _PATIENCE, _MOST_PLAYED = 0.02, 0.25, 3000, 200_000
_MOST_LAPS, _CLIMBS, _FINALISTS, _FIRST_SHARE = 48, 4, 3, 0.5


class Trial(NamedTuple):
    plan: Plan
    ratio: float  # an estimate
    length: int
    player: Player  # after a lap

    @property
    def merit(self) -> float:
        return self.ratio / handicap(self.length) ** 2


class ByLevels(LapSearch):
    """Plays the game of a star at each level of a tree, and then joins and climbs the best."""

    name = "levels"
    costs = ("hinge",)
    keeps_time = True

    def default_steps(self, game: Game) -> int:
        return 1_000_000 // game.slowness

    def best_lap(self, game: Game, steps: int, rng: np.random.Generator) -> Certificate | None:
        if game.family:  # a problem fixes the thresholds, which leaves a plan no choice
            return Symmetric().best_lap(game, steps, rng)
        search = PlanSearch(game, rng)
        with portion(0.65):
            search.run(steps)
        return search.best_lap()


class PlanSearch:
    def __init__(self, game: Game, rng: np.random.Generator) -> None:
        self.game, self.levels = game, Levels(game.metric)
        self.mover, self.budget = PlanMover(self.levels, rng), Budget(1)
        self.trials: list[Trial] = []

    def run(self, steps: int) -> None:
        """The worse half of the climbs drops out after each round."""
        self.budget = budget = Budget(steps)
        with stage(1):
            for plan in first_plans(self.levels):
                if budget.used > _FIRST_SHARE and self.trials:
                    break
                self.trials += filter(None, [self.tried(plan, self._zoomed(plan)[0], 0.0)])
            lenders, began = [trial.plan for trial in self.trials], budget.used
            rounds = _CLIMBS.bit_length()
            for done in range(rounds):
                self.trials.sort(key=lambda trial: -trial.merit)
                running = min(_CLIMBS >> done, len(self.trials))
                for index in range(running):
                    until = began + (1 - began) * (done + (index + 1) / running) / rounds
                    while budget.used < until:
                        self._climb(index, lenders)

    def _climb(self, index: int, lenders: list[Plan]) -> None:
        now = self.trials[index]
        self.budget.spent += 1
        plan = self.mover.changed(now.plan, lenders)
        tried = plan != now.plan and self.tried(plan, now.player.copy(), now.ratio)
        if tried and tried.merit > now.merit:
            self.trials[index] = tried
        self.budget.report(_TASK, max(trial.ratio for trial in self.trials))

    def tried(self, plan: Plan, player: Player, to_beat: float) -> Trial | None:
        """What a lap changes in the state may have paid for it, so that counts as offline cost."""
        rehearsal, played, ratio = Rehearsal(self.game, self.levels, plan), 0, 0.0
        leading = max((trial.ratio for trial in self.trials), default=0.0)
        most = min(self.budget.steps / 4, _MOST_PLAYED)
        for laps in range(1, _MOST_LAPS + 1):
            before = player.copy()
            stretches, cost, offline = self._lap(rehearsal, player)
            length = sum(len(stretch.requests.points) for stretch in stretches)
            if not (offline > 0 and least_cost(self.game.metric) <= cost < math.inf):
                return None
            moved, played = _moved(before, player) / offline, played + length
            gains, ratio = cost / offline > 1.03 * ratio, float(cost / offline)
            if ratio * (1 + min(moved, 1) / laps) < to_beat and (laps == 1 or not gains):
                return None
            hopeful = (gains or ratio > leading) and played < most
            if moved <= _SETTLED or (laps >= 4 and played > _PATIENCE and not hopeful):
                break
        return Trial(plan, ratio / (1 + moved), length, player) if moved <= _UNSETTLED else None

    def _lap(self, rehearsal: Rehearsal, player: Player) -> tuple[list[Stretch], float, float]:
        """A lap that fails or grows too long has no cost."""
        stretches, cost, offline, length = list[Stretch](), 0.0, 0.0, 0
        with suppress(NumericalError), watching(None):
            for stretch, paid, offline_paid in rehearsal.lap(player):
                stretches.append(stretch)
                cost, offline = cost + paid, offline + offline_paid
                length += len(stretch.requests.points)
                self.budget.spent += len(stretch.requests.points) + _OVERHEAD
                if length > _LONGEST_LAP // min(self.game.slowness, 8):
                    break
            else:
                return stretches, cost, offline
        return stretches, 0.0, 0.0

    def _zoomed(self, plan: Plan, laps: int = 0) -> tuple[Player, list[Stretch]]:
        """An algorithm that learns the scale is slow to follow a sudden drop, so costs shrink by
        halves before so many `laps` of the plan itself."""
        player, played = self.game.player(), list[Stretch]()
        most = max(act.size * (act.duration if act.kind == "push" else 1) for act in plan.acts)
        learns = (memory := player.memory()) is None or len(memory) > 0
        for halvings in [*range(learns * int(-math.log2(min(4 * most, 1))), 0, -1), *[0] * laps]:
            larger = plan._replace(acts=tuple(act.enlarged(2**halvings) for act in plan.acts))
            played += self._lap(Rehearsal(self.game, self.levels, larger), player)[0]
        return player, played

    def best_lap(self, above: float = 0.0) -> Certificate | None:
        """The best verified lap with a ratio `above` this."""
        best, trials = None, sorted(self.trials, key=lambda trial: -trial.ratio)
        with stage(1), within("closing laps", 0, 1):
            for trial in trials[:_FINALISTS]:
                if trial.ratio > 1.02 * above and (lap := self.certified(trial.plan, above)):
                    best, above = lap, lap.ratio
        return best

    def certified(self, plan: Plan, above: float = 0.0) -> Certificate | None:
        """The plan's last live lap is fixed, with its own offline schedule."""
        # Feints must be timed well, so a lap with them is fixed only once it has settled.
        laps = 12 if any(act.feint for act in plan.acts) else 3
        game, (player, prefix) = self.game, self._zoomed(plan, laps)
        stretches, cost, _ = self._lap(Rehearsal(game, self.levels, plan), player)
        if not 0 < cost < math.inf:
            return None
        lap, schedule = written(stretches), schedule_of(stretches)
        instance = Instance(game.metric, lap, game.start)
        claim = instance, game.spec, 0, 1, schedule, 0.0
        first = Certificate(*claim, written(prefix), ByLevels.name, **game.rules)
        for laps in (32, 512):
            with suppress(NumericalError):
                if draft := replayed(game, first, laps * max(len(lap), 1000 // game.slowness)):
                    return _without_prefix(game, draft) if draft.ratio > above else None
        return None


def _without_prefix(game: Game, draft: Certificate) -> Certificate | None:
    """The verified lap. Only a short one is tried without its prefix, which takes many laps."""
    short = len(draft.instance.requests) * game.slowness <= _SHORT_LAP
    return confirmed(game, draft, WARMUP_BUDGET // 10) if short else accepted(game, draft)


def _moved(before: Player, after: Player) -> float:
    first, last, moved = before.memory(), after.memory(), before.metric.distance(before.x, after.x)
    if first is None or last is None or first.shape != last.shape:
        return moved
    return moved + float(np.abs(last - first).sum())
