"""This module maps counters to finitely many classes, and a class back to symbols for all of it.

The numbers of a group are sorted together with its thresholds. The class is their order, and each
gap between neighbours, capped at the group's `gap`. This is the gap-order abstraction.
"""

import functools
import itertools
from collections.abc import Sequence
from typing import Any, NamedTuple

from metalloc_gym.online.classic.branching import refuse
from metalloc_gym.verification.finite.abstraction import Counters
from metalloc_gym.verification.finite.frozen_state import Number
from metalloc_gym.verification.finite.symbols import Symbol, Zone

Point = tuple[int, int]  # an unknown and an offset, in units


class Order(NamedTuple):
    """The class of some numbers that are sorted together."""

    group: int
    members: tuple[int, ...]  # their places among all numbers of the state
    slots: tuple[str, ...]
    ranks: tuple[int, ...]  # those of the thresholds first
    gaps: tuple[int, ...]


class CounterClasses:
    def __init__(self, groups: Sequence[Counters]) -> None:
        self._groups = groups
        self._thresholds = [sorted({0, *group.thresholds}) for group in groups]
        self.group_of = {slot: i for i, group in enumerate(groups) for slot in group.slots}

    def classify(self, numbers: Sequence[Number], zone: Zone) -> tuple[Order, ...]:
        """Where the zone leaves the class open, its path chooses."""
        parts: dict[tuple[int, int], list[int]] = {}
        for place, (slot, _) in enumerate(numbers):
            group = self.group_of[slot]
            parts.setdefault((group, 0 if self._groups[group].related else place), []).append(place)
        return tuple(self._order(group, each, numbers, zone) for (group, _), each in parts.items())

    def _order(self, group: int, places: list[int], numbers: Sequence[Number], zone: Zone) -> Order:
        def compare(one: Point, other: Point) -> int:
            return -1 if zone.at_most(one[0], other[0], other[1] - one[1] - 1) else 1

        points = [(0, threshold) for threshold in self._thresholds[group]]
        points += [self._point(group, *numbers[place], zone) for place in places]
        rising = sorted(sorted(set(points)), key=functools.cmp_to_key(compare))
        ranks, gaps, cap = {rising[0]: 0}, list[int](), self._groups[group].gap
        for (x, low), (y, high) in itertools.pairwise(rising):
            gap = int(min(max(high - low - zone.bounds[x][y], 0), cap))
            while gap < cap and not zone.at_most(y, x, gap + low - high):
                gap += 1
            gaps += [gap] * (gap > 0)
            ranks[y, high] = len(gaps)
        slots = tuple(numbers[place][0] for place in places)
        return Order(group, tuple(places), slots, tuple(map(ranks.__getitem__, points)), (*gaps,))

    def _point(self, group: int, slot: str, value: Any, zone: Zone) -> Point:
        unit, unknown = self._groups[group].unit, 0
        value = -value if slot in self._groups[group].negated else value
        if type(value) is Symbol:
            (unknown, factor), *others = value.terms
            if self.group_of[origin := zone.slots[unknown]] != group:
                refuse("mixes unrelated counters", "related", slot, origin)
            if others or factor != unit:
                hint = ("negated", slot) * (factor == -unit and not others)
                refuse(f"keeps a sum, a difference or a multiple of counters in `{slot}`", *hint)
            value = value.offset
        if value % unit or abs(value) > 2**53:
            refuse(f"keeps {value!s} in the counter `{slot}`, which floats may round", "unit", slot)
        return unknown, int(value // unit)

    def symbols(self, orders: Sequence[Order], zone: Zone) -> list[Any]:
        """Numbers that take every value of this class, as the unknowns range over `zone`."""
        values: dict[int, Any] = {}
        for family, order in enumerate(orders):
            count, unit = len(self._thresholds[order.group]), self._groups[order.group].unit
            points = self._points(order, family, zone)
            for place, slot, rank in zip(
                order.members, order.slots, order.ranks[count:], strict=True
            ):
                unknown, offset = points[rank]
                step = -unit if slot in self._groups[order.group].negated else unit
                size = step * offset
                values[place] = Symbol(size, ((unknown, step),), zone) if unknown else size
        return [values[place] for place in range(len(values))]

    def _points(self, order: Order, family: int, zone: Zone) -> list[Point]:
        """Numbers with exact gaps between them share an unknown, or have none near a threshold."""
        cap, thresholds = self._groups[order.group].gap, self._thresholds[order.group]
        fixed = dict(zip(order.ranks, thresholds, strict=False))
        slots = dict(zip(order.ranks[len(thresholds) :], order.slots, strict=True))
        runs = [[(0, 0)]]
        for rank, gap in enumerate(order.gaps, 1):
            if gap == cap:
                runs.append([])
            runs[-1].append((rank, runs[-1][-1][1] + gap if runs[-1] else 0))
        points: list[Point] = []
        for run in runs:
            base = next((fixed[rank] - offset for rank, offset in run if rank in fixed), None)
            unknown = zone.new_unknown(slots[run[0][0]], family) if base is None else 0
            if points:
                zone.assume(points[-1][0], unknown, (base or 0) - points[-1][1] - cap)
            points += [(unknown, (base or 0) + offset) for _, offset in run]
        return points
