"""This module extrapolates where the numbers in an algorithm's state are heading, as Aitken's
method does, and makes a copy of the algorithm that is already there.

With the changes d₁, d₂ over two equal stretches and q = d₂/d₁, a number is taken to go on as

    v(k) = v + d₂·(q + q² + … + qᵏ)

That is a counter for q = 1, growth for q > 1, and convergence for q < 1, at any scale.
"""

from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager
from typing import NamedTuple

import numpy as np

from metalloc_gym.game.undeclared_traits import survey
from metalloc_gym.online.player import ALLOCATION, Player
from metalloc_gym.support.array_types import Bools, Floats
from metalloc_gym.support.reachable_state import Slot, Slots, changed

# A change of this share of a number is rounding.
ROUNDING = 1e-12
_LARGEST, _LONGEST_LOG = 1e150, 2**17
DECLARED = {ALLOCATION, "memory"}
Path = tuple[object, ...]


class Trend(NamedTuple):
    name: str
    value: Floats
    step: Floats  # over the last stretch: 0 where there is no trend
    factor: Floats  # q
    to_zero: Floats  # where it shrinks by that factor itself, and so never passes 0
    until: Floats | float = np.inf  # how many stretches each number follows it

    def after(self, far: float) -> Floats:
        stretches = np.minimum(far, self.until)
        with np.errstate(all="ignore"):
            power = self.factor**stretches
            gone = self.factor * (power - 1) / (self.factor - 1)
            ahead = self.value + self.step * np.where(self.factor == 1, stretches, gone)
            # Whatever has not underflowed in real play must be able to grow back.
            shrunk = np.copysign(np.maximum(np.abs(self.value) * power, 1e-300), self.value)
        ahead = np.clip(np.where(self.to_zero, shrunk, ahead), -_LARGEST, _LARGEST)
        return np.where(self.step == 0, self.value, ahead)


Trends = dict[Path, Trend]
Values = dict[Path, Floats]


def moving_numbers(history: Sequence[Slots]) -> Iterator[tuple[Path, str, Floats]]:
    """The path, name and values, a row a look, of all numbers that have moved and can be set."""
    for path, slot in changed(history[0], history[-1]).items():
        seen = [np.asarray(slots[path].value) for slots in history if path in slots]
        numeric = slot.kind in ("numbers", "length") and slot.write and len(seen) == len(history)
        if numeric and all(
            each.shape == seen[0].shape and each.dtype.kind in "fi" for each in seen
        ):
            yield path, slot.name, np.array(seen, float)


def trends_of(history: Sequence[Slots], noisy: bool) -> Trends:
    """Of the numbers that move one way all through `history`, an odd count of evenly spaced looks.

    Where the play is `noisy`, a trend is either straight or exponential.
    """
    trends, half = {}, len(history) // 2
    for path, name, rows in moving_numbers(history):
        first, middle, last = rows[0], rows[half], rows[-1]
        with np.errstate(all="ignore"):
            moves, step = np.diff(rows, axis=0), last - middle
            noise = ROUNDING * np.abs(last)
            steady = ((moves > 0).all(axis=0) | (moves < 0).all(axis=0)) & (np.abs(step) > noise)
            factor, own_factor = step / (middle - first), last / middle
            bend = np.abs(step - (middle - first))
            straight = bend <= noise
            # So near rounding, a line cannot be told from the last digits of a convergence.
            steady &= ~straight | (bend <= 1e-3 * np.abs(step))
            if noisy:
                straight = ~(np.abs(np.log(factor / own_factor)) < np.abs(np.log(factor)) / 2)
                factor = own_factor
            elif name not in DECLARED:  # a counter may tick more rarely than we look
                ticking = ~steady & ((moves >= 0).all(axis=0) | (moves <= 0).all(axis=0))
                ticking &= np.abs(last - first) > noise
                step = np.where(ticking, (last - first) / 2, step)
                steady, straight = steady | ticking, straight | ticking
            to_zero = ~straight & (factor < 1) & (np.abs(factor / own_factor - 1) < 1e-6)
        if steady.any():
            step, factor = np.where(steady, step, 0), np.where(straight | ~steady, 1, factor)
            trends[path] = Trend(name, last, step, factor, to_zero)
    return trends


def horizons(trends: Trends, thresholds: Collection[float], rounds: int) -> list[float]:
    """How far to jump, in stretches of so many `rounds`.

    Powers of 8 find what changes for good. But a counter may be compared with a number of the
    code for equality, so each is also brought to a round before each of those `thresholds`.
    """
    exact = set()
    for trend in trends.values():
        counting = (trend.factor == 1) & (trend.step != 0)
        for value, step in list(zip(trend.value[counting], trend.step[counting], strict=True))[:2]:
            exact |= {np.ceil((at - value) / step * rounds) - 1 for at in thresholds}
    whole = {*sorted(each for each in exact if 0 < each < 1e15)[-24:]}
    whole |= {8.0**power * rounds for power in range(14) if 8.0**power * rounds < 1e13}
    return [each / rounds for each in sorted(whole)]


def rho_of(player: Player) -> Path | None:
    """Where one of our algorithms keeps ρ. A user's memory may mean anything, and gets no credit.

    ρ is never negative, and is no store of anything else. Rounding in Σx makes it creep on long
    laps, along a trend that chance may bend upward.
    """
    return ("memory",) if "memory" in player.roots() else None


def leaps(trends: Trends, reached: float, stretches: float) -> dict[Path, Bools]:
    """The numbers that grow by more between these two jumps than straight ones would."""
    return {
        path: (trend.factor > 1)
        & (np.abs(trend.after(stretches)) > 8 * np.abs(trend.after(reached)))
        & (stretches > reached + 1e-3)
        for path, trend in trends.items()
    }


def headway(trends: Trends, values: Values, before: Slots, after: Slots) -> Values:
    """For each number, how far its move from `before` to `after` continues the jump."""
    along = {}
    for path in trends.keys() & before.keys() & after.keys():
        jump, first, second = values[path] - trends[path].value, before[path], after[path]
        if (
            first.kind == second.kind == "numbers"
            and first.value.shape == second.value.shape == jump.shape
        ):
            size, move = (
                np.abs(values[path]) + np.abs(trends[path].value) + 1e-300,
                second.value - first.value,
            )
            along[path] = (
                jump / size * np.where(np.abs(move) > ROUNDING / 100 * size, move / size, 0)
            )
    return along


def is_undone(trend: Trend, jumped_to: Floats, now: Slot) -> Bools:
    return np.abs(now.value - trend.value) < np.abs(jumped_to - trend.value) / 10


def ended(trends: Trends, along: Values, stretches: float) -> Trends:
    """A declared number that has turned back was converging, and follows its trend no further."""
    return {
        path: trend._replace(
            until=np.where(along[path] < 0, np.minimum(trend.until, stretches), trend.until)
        )
        if path in along and trend.name in DECLARED
        else trend
        for path, trend in trends.items()
    }


@contextmanager
def jumped(player: Player, values: Values) -> Iterator[Player]:
    """A copy of `player` that holds `values`. State that copies share is put back afterwards."""
    ahead = player.copy()
    slots = survey(ahead, digests=False).slots
    try:
        for path, value in values.items():
            slot = slots.get(path)
            if slot and slot.write and slot.kind == "length":
                slot.write(int(np.clip(value, 0, slot.value + _LONGEST_LOG)))
            elif slot and slot.write and slot.name == ALLOCATION:
                inside = np.clip(value, np.minimum(slot.value, 1e-300), 1)
                slot.write(inside / inside.sum())
            elif slot and slot.write and path == rho_of(player):
                slot.write(np.maximum(value, np.minimum(slot.value, 0)))
            elif slot and slot.write and np.shape(slot.value) == value.shape:
                slot.write(value)
        yield ahead
    finally:
        shared = {path: slot for path, slot in slots.items() if slot.outside}
        for path in changed(shared, survey(ahead, digests=False).slots).keys() & shared.keys():
            if shared[path].write:
                shared[path].write(shared[path].value)  # type: ignore[misc]
