"""This module checks that a closed lap goes on costing what it did, however often it is repeated.

Closure bounds how far the declared state has moved. It misses a tiny number that is growing, and
state that was not declared. So the lap is played on, and then again far along the state's trends.
"""

import time
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from metalloc_gym.game.game import Game
from metalloc_gym.game.undeclared_traits import survey
from metalloc_gym.model.requests import Requests
from metalloc_gym.online.player import ALLOCATION, Player
from metalloc_gym.support.array_types import Bools, Floats
from metalloc_gym.support.errors import AlgorithmError, listed
from metalloc_gym.support.reachable_state import Slots, changed
from metalloc_gym.support.validation import CLAIM
from metalloc_gym.verification.lower.closure import total_over
from metalloc_gym.verification.lower.growing_oscillations import growing_oscillations, latest_swing
from metalloc_gym.verification.lower.state_extrapolation import (
    DECLARED,
    ROUNDING,
    Path,
    Trend,
    Trends,
    Values,
    ended,
    headway,
    horizons,
    is_undone,
    jumped,
    leaps,
    rho_of,
    trends_of,
)

# Requests to play on a compiled kernel. An unbounded claim gets ten times as many.
_PLAYED_ON = 20_000
_GENERAL = 500  # about how many of those a request with general costs is worth
_LOOKS = 9
_SETTLING_ROUNDS, _BISECTIONS = 16, 16
_WIDENING, _WIDEST_SWING = 16.0, 1e15
# Code whose time grows with a counter would never come back from a far jump.
_SLOWDOWN, _PATIENCE_SECONDS = 30, 1.0


class Probe(NamedTuple):
    """What follows a jump."""

    cost: float  # of a lap
    along: Values  # the state's headway from there
    undone: dict[Path, Bools]  # the declared numbers that have lost most of the jump again


@dataclass
class PersistenceCheck:
    """A round is the `laps` after which the state is back. A lap should `cost` so much."""

    game: Game
    lap: Requests
    laps: int
    cost: float
    unbounded: bool
    # The scatter of a round's cost, if it draws from the generator that we gave it.
    scatter: float | None = None

    def fault(self, player: Player) -> str | None:
        """Why the cost will not last, from where `player` stands. It is played on."""
        budget = _PLAYED_ON * (10 if self.unbounded else 1) // self.game.usual_slowness
        work = len(self.lap) + _GENERAL * len(self.lap.general)
        longest = max(budget // (_LOOKS * self.laps * work), 1)
        first, played, early = survey(player).slots, 0, None
        for stride in sorted({1, longest}):
            history = [survey(player).slots]
            for _ in range(_LOOKS - 1):
                cost = self._cost(player, stride)
                history.append(survey(player).slots)
                played += stride * self.laps
                if fault := self._drawn(first, history[-1]):
                    return fault
                if self._is_off(cost):
                    # The early trends, if they lead there too, say best what is to blame.
                    moved = changed(first, history[-1])
                    return (early and early()) or _explained(moved, self._effect(played, cost))
            if self._at_rest(history):
                return None
            if fault := self._fault_in_oscillation(player, history, stride):
                return fault
            early = partial(self._fault_ahead, player.copy(), history, stride)
        return early() if early else None

    def _cost(self, player: Player, rounds: int) -> float:
        paid = total_over(player, self.lap, rounds * self.laps)
        return float(self.game.score(paid)) / (rounds * self.laps)

    def _is_off(self, cost: float) -> bool:
        margin = CLAIM * self.cost + 6 * (self.scatter or 0)
        return cost < self.cost - margin or (cost > self.cost + margin and not self.unbounded)

    def _drawn(self, before: Slots, after: Slots) -> str | None:
        for slot in changed(before, after).values():
            if slot.kind == "generator" and (self.scatter is None or slot.outside):
                return (
                    f"the algorithm draws from `{slot.name}`, a generator that never returns to "
                    "its state. Take ours, with __init__(self, metric, rng), and pass the class: "
                    "it is then scored by its expected cost"
                )
        return None

    def _at_rest(self, history: list[Slots]) -> bool:
        """Back bit for bit. Unless the claim is unbounded, rounding may remain in x."""
        if any(not changed(earlier, history[-1]) for earlier in history[:-1]):
            return True
        moved = changed(history[0], history[-1])
        if self.unbounded or any(slot.name != ALLOCATION for slot in moved.values()):
            return False
        (path,) = moved
        return np.allclose(history[0][path].value, moved[path].value, rtol=ROUNDING / 100, atol=0)

    def _confirmed(self, trends: Trends, player: Player) -> Trends:
        """An integrator's own error drifts too. A trend counts if the second one shares it."""
        declared = [path for path, trend in trends.items() if trend.name in DECLARED]
        if not declared or self.scatter is not None:
            return trends
        moves = []
        for each in (player.copy(), player.twin()):
            self._cost(each, 1)
            moves.append(survey(each).slots)
        for path in declared:
            fast, plain = (slots[path].value - trends[path].value for slots in moves)
            shared = np.abs(fast - plain) <= np.abs(fast) / 2
            trends[path] = trends[path]._replace(step=trends[path].step * shared)
        return {path: trend for path, trend in trends.items() if trend.step.any()}

    def _fault_in_oscillation(
        self, player: Player, history: list[Slots], stride: int
    ) -> str | None:
        """Widens each growing swing step by step. Our own algorithms' swings are rounding."""
        if self.game.is_shipped or self.scatter is not None:
            return None
        swings = growing_oscillations(history, any_tiny=stride == 1)
        if not swings or not self._persists(player, swings, stride, latest_swing(history, swings)):
            return None
        size = max(float(np.abs(trend.step).max()) for trend in swings.values())
        factor = 1.0
        while 0 < factor * size < _WIDEST_SWING:
            factor *= _WIDENING
            for side in (factor, -factor):
                if self._is_off(cost := self._probe(player, swings, side, False).cost):
                    return (
                        f"{listed(trend.name for trend in swings.values())} keeps swinging. "
                        f"Once it is {factor:.3g} times as wide, a lap costs {cost:.4g} and not "
                        f"{self.cost:.4g}. The lap needs a longer warm-up, and may then have "
                        "another ratio"
                    )
        return None

    def _persists(self, player: Player, swings: Trends, stride: int, width: Floats) -> bool:
        """An integrator's noise may look as if it grew, but dies down again when it is widened."""
        values = {path: trend.after(_WIDENING) for path, trend in swings.items()}
        with jumped(player, values) as ahead, suppress(AlgorithmError):
            history = [survey(ahead).slots]
            for _ in range(_LOOKS - 1):
                if self._is_off(self._cost(ahead, stride)):
                    return True
                history.append(survey(ahead).slots)
            return bool((latest_swing(history, swings) > _WIDENING / 3 * width).any())
        return False

    def _fault_ahead(self, player: Player, history: list[Slots], stride: int) -> str | None:
        trends = self._confirmed(trends_of(history, self.scatter is not None), player)
        rounds, slots = stride * (_LOOKS // 2), history[-1]
        hidden = {
            path: trend for path, trend in trends.items() if not _is_declared(player, path, trend)
        }
        # Undeclared state may not change the cost even briefly. Declared state may first settle.
        probes = [(hidden, False)] * bool(hidden) + [(trends, True)] * (len(trends) > len(hidden))
        for moving, settles in probes:
            if found := self._first_off(player, moving, rounds, settles):
                effect = self._effect(found[0] * rounds * self.laps, found[1])
                guilty = {
                    path: slots[path]
                    for path, trend in moving.items()
                    if self._is_off(self._probe(player, {path: trend}, found[0], settles).cost)
                }
                return _explained(guilty or {path: slots[path] for path in moving}, effect, settles)
        # Another process would begin with shared state as it was before all our games.
        shared = {path: 0 * trend.value for path, trend in trends.items() if slots[path].outside}
        if shared:
            with jumped(player, shared) as ahead, suppress(AlgorithmError):
                if self._is_off(cost := self._cost(ahead, 3)):
                    effect = f"from 0, a lap costs {cost:.4g} and not {self.cost:.4g}"
                    return _explained({path: slots[path] for path in shared}, effect)
        return None

    def _first_off(
        self, player: Player, trends: Trends, rounds: int, settles: bool
    ) -> tuple[float, float] | None:
        """The first jump, in stretches, after which the cost is off, and that cost."""
        reached, last, times = 0.0, None, list[float]()
        rho = rho_of(player)
        ahead = horizons(trends, survey(player).thresholds(), rounds)[::-1]
        while ahead:
            stretches = ahead.pop()
            now = np.concatenate([np.ravel(trend.after(stretches)) for trend in trends.values()])
            if last is not None and np.allclose(now, last, rtol=ROUNDING, atol=0):
                continue
            if times and times[-1] > _SLOWDOWN * times[0] + _PATIENCE_SECONDS:
                break
            last, began = now, time.thread_time()
            cost, along, undone = self._probe(player, trends, stretches, settles)
            times.append(time.thread_time() - began)
            if _skips_a_turn(leaps(trends, reached, stretches), undone, rho, self._is_off(cost)):
                ahead += [stretches, (reached + stretches) / 2]
                last = None
                continue
            if not self._is_off(cost):
                if rho in undone:
                    along[rho][undone[rho]] = -1
                trends, reached = ended(trends, along, reached), stretches
                continue
            # Real play never gets to where the state turns back, so look just before that.
            beyond = stretches
            for _ in range(_BISECTIONS):
                overshot = sum(each.sum() for each in along.values()) < 0
                if not overshot and self._is_off(cost):
                    return stretches, cost
                reached, beyond = (reached, stretches) if overshot else (stretches, beyond)
                stretches = (reached + beyond) / 2
                cost, along, _ = self._probe(player, trends, stretches, settles)
            return None
        return None

    def _probe(self, player: Player, trends: Trends, stretches: float, settles: bool) -> Probe:
        values = {path: trend.after(stretches) for path, trend in trends.items()}
        settles |= self.scatter is not None
        with jumped(player, values) as ahead, np.errstate(all="ignore"):
            try:
                costs = [self._cost(ahead, 1) for _ in range(2)]
                while settles and self._is_off(costs[-1]) and len(costs) < _SETTLING_ROUNDS:
                    costs.append(self._cost(ahead, 1))
                before = survey(ahead, digests=False).slots
                costs.append(self._cost(ahead, 1))
            except AlgorithmError:  # real play may fail there too, which is no lower cost
                return Probe(self.cost, {}, {})
            cost = next(filter(self._is_off, costs[-1:] if settles else costs[::-1]), self.cost)
            after = survey(ahead, digests=False).slots
        along = headway(trends, values, before, after) if self.scatter is None else {}
        declared = (path for path in along if trends[path].name in DECLARED)
        undone = {path: is_undone(trends[path], values[path], after[path]) for path in declared}
        return Probe(cost, along, undone)

    def _effect(self, laps: float, cost: float) -> str:
        return f"within some {laps:,.0f} more laps, a lap costs {cost:.4g} and not {self.cost:.4g}"


def _skips_a_turn(
    leaping: dict[Path, Bools], undone: dict[Path, Bools], rho: Path | None, is_off: bool
) -> bool:
    """Whether a leap went too far to tell where the state turns back, so that we must look within.

    Our ρ may turn back before the cost is off. Another number may change the cost before it does.
    """
    if is_off:
        return rho in leaping and bool(leaping[rho].any())
    return any((leaping[path] & undone[path]).any() for path in undone if path != rho)


def _is_declared(player: Player, path: Path, trend: Trend) -> bool:
    """`memory` may be a property that is made from other attributes."""
    if trend.name in DECLARED:
        return True
    with jumped(player, {path: trend.after(1)}) as ahead, suppress(AlgorithmError):
        return not np.array_equal(ahead.memory(), player.memory())  # type: ignore[arg-type]
    return False


def _explained(moved: Slots, effect: str, declared: bool = False) -> str:
    names = {slot.name for slot in moved.values()}
    if not names:
        return (
            f"{effect}, from the same state. The algorithm depends on something that we cannot "
            "see, such as the clock or an unseeded generator"
        )
    if outside := [slot.name for slot in moved.values() if slot.outside]:
        return (
            f"{listed(outside)} is state outside the algorithm's object, which all games share: "
            f"{effect}. Keep it in an attribute, and in `memory`"
        )
    if names - DECLARED and not declared:
        return (
            f"{listed(names - DECLARED)} is state that `memory` leaves out, and it keeps "
            f"changing: {effect}. Put it into `memory`, in cost units"
        )
    return (
        f"{ALLOCATION if names == {ALLOCATION} else 'the state'} moves by little, but keeps "
        f"moving: {effect}. The lap needs a longer warm-up, and may then have another ratio"
    )
