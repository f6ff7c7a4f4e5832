"""This module defines symbolic numbers, on which code runs for many values of its counters.

A symbol is a linear form in unknown whole numbers. A difference-bound matrix (Dill, 1989), here a
`Zone`, holds what is known of them. A comparison that it leaves open is followed both ways.
"""

import math
from collections.abc import Callable
from fractions import Fraction
from typing import Any, Self

import numpy as np

from metalloc_gym.online.classic.branching import Path, refuse, refusing
from metalloc_gym.verification.finite.abstraction import FINEST_UNIT
from metalloc_gym.verification.finite.unread import Unread

Terms = tuple[tuple[int, Any], ...]  # unknowns with their coefficients
# Hears of a comparison that is open: the counter's slot, and the plain number that it meets.
Listener = Callable[[str, float], None]
_PLAIN = (int, float, np.integer, np.floating, np.bool_)
_UNKNOWN = "uses a counter for more than sums, differences and comparisons"


class Zone:
    """Says that x − y ≤ bounds[x][y] for any two unknowns. The unknown number 0 is the number 0."""

    def __init__(self, listener: Listener | None = None) -> None:
        self.bounds: list[list[float]] = [[0]]
        self.slots, self.families = [""], [-1]  # only unknowns of one family may be compared
        self.path, self.listener = Path(), listener
        self.is_rounded = False  # whether floats may have rounded where the symbols have not

    def new_unknown(self, slot: str, family: int) -> int:
        for row in self.bounds:
            row.append(math.inf)
        self.bounds.append([math.inf] * len(self.bounds) + [0])
        self.slots.append(slot)
        self.families.append(family)
        return len(self.bounds) - 1

    def assume(self, x: int, y: int, most: float) -> None:
        """It replaces the matrix, so that a caller can go back to the one before."""
        onward = self.bounds[y]
        self.bounds = [
            [min(old, row[x] + most + far) for old, far in zip(row, onward, strict=True)]
            for row in self.bounds
        ]

    def is_open(self, x: int, y: int, most: int) -> bool:
        return -self.bounds[y][x] <= most < self.bounds[x][y]

    def at_most(self, x: int, y: int, most: int) -> bool:
        """Whether x − y ≤ `most` on this path."""
        if not self.is_open(x, y, most):
            return self.bounds[x][y] <= most
        if x and y and self.families[x] != self.families[y]:
            refuse("compares unrelated counters", "related", self.slots[x], self.slots[y])
        if holds := self.path.choose(2) == 0:
            self.assume(x, y, most)
        else:
            self.assume(y, x, -most - 1)
        return holds


def _comparison(sign: int, is_strict: bool) -> Callable[["Symbol", Any], Any]:
    return lambda self, other: self._compared(other, sign, is_strict)


class Symbol:
    """`offset` + Σ coefficient·unknown. The offset has the type that the real number would have.

    It is no `int` or `float`, so that every other use comes to a method that refuses.
    """

    __slots__ = "offset", "terms", "zone"

    def __init__(self, offset: Any, terms: Terms, zone: Zone) -> None:
        self.offset, self.terms, self.zone = offset, terms, zone

    def _with(self, offset: Any, terms: Terms) -> Any:
        if not math.isfinite(offset):
            return offset
        is_huge = isinstance(offset, float) and abs(offset) > 2**43
        if is_huge or offset % FINEST_UNIT or any(factor % FINEST_UNIT for _, factor in terms):
            self.zone.is_rounded = True
        return Symbol(offset, terms, self.zone) if terms else offset

    def _combined(self, other: "Symbol", sign: int) -> Terms:
        terms = dict(self.terms)
        for unknown, factor in other.terms:
            terms[unknown] = terms.get(unknown, 0) + sign * factor
        return tuple(sorted(term for term in terms.items() if term[1]))

    def __add__(self, other: Any) -> Any:
        if type(other) is Symbol:
            return self._with(self.offset + other.offset, self._combined(other, 1))
        return self._with(self.offset + other, self.terms) if _is_plain(other) else NotImplemented

    def __sub__(self, other: Any) -> Any:
        if type(other) is Symbol:
            return self._with(self.offset - other.offset, self._combined(other, -1))
        return self._with(self.offset - other, self.terms) if _is_plain(other) else NotImplemented

    def __rsub__(self, other: Any) -> Any:
        return (-self).__add__(other)

    def __mul__(self, other: Any) -> Any:
        if type(other) is not Symbol and not _is_plain(other):
            return NotImplemented
        if type(other) is Symbol or not math.isfinite(other):
            refuse(_UNKNOWN)
        terms = tuple((unknown, factor * other) for unknown, factor in self.terms if other)
        return self._with(self.offset * other, terms)

    def __truediv__(self, other: Any) -> Any:
        return self * (1 / other) if _is_plain(other) else NotImplemented

    def __neg__(self) -> Any:
        return self * -1

    def __abs__(self) -> Any:
        return -self if self < 0 else self

    def _compared(self, other: Any, sign: int, is_strict: bool) -> Any:
        """Whether sign·(self − other) is below 0, or at most 0."""
        if type(other) is Symbol:
            offset, terms = other.offset, self._combined(other, -1)
        elif _is_plain(other):
            offset, terms = other, self.terms
        else:
            return NotImplemented
        left, right = (self.offset, offset)[::sign]
        plain = left < right if is_strict else left <= right
        if not terms or not math.isfinite(offset):
            return plain
        (x, factor), (y, its_factor) = terms[0], terms[1] if terms[1:] else (0, -terms[0][1])
        if len(terms) > 2 or its_factor != -factor:
            refuse("compares a sum or a multiple of counters")
        x, y = (x, y) if sign * factor > 0 else (y, x)
        room, step = _exact(right) - _exact(left), _exact(abs(factor))
        most = -(-room // step) - 1 if is_strict else room // step
        zone = self.zone
        if zone.listener and not (x and y) and zone.is_open(x, y, most):
            zone.listener(zone.slots[x or y], float(offset) if terms is self.terms else math.nan)
        return type(plain)(zone.at_most(x, y, most))  # NumPy's truth values have their own rules

    def __eq__(self, other: Any) -> Any:
        if type(other) is not Symbol and not isinstance(other, (*_PLAIN, Fraction)):
            return NotImplemented
        return self <= other and self >= other

    def __ne__(self, other: Any) -> Any:
        is_equal = self.__eq__(other)
        return is_equal if is_equal is NotImplemented else type(is_equal)(not is_equal)

    def __bool__(self) -> bool:
        return bool(self != 0)

    def __deepcopy__(self, _: object) -> Self:
        return self

    def __snapshot__(self) -> object:
        return self.offset, self.terms

    def __getattr__(self, name: str) -> Any:
        if name.startswith("__"):
            raise AttributeError(name)
        refuse(_UNKNOWN)

    __radd__, __rmul__ = __add__, __mul__
    __lt__, __le__ = _comparison(1, True), _comparison(1, False)
    __gt__, __ge__ = _comparison(-1, True), _comparison(-1, False)
    __hash__ = refusing("uses a counter as a key")
    __index__ = __int__ = __float__ = __round__ = __floor__ = __ceil__ = refusing(_UNKNOWN)
    __mod__ = __rmod__ = __floordiv__ = __rfloordiv__ = __divmod__ = refusing(_UNKNOWN)
    __rtruediv__ = __pow__ = __rpow__ = __repr__ = __format__ = __invert__ = refusing(_UNKNOWN)
    __and__ = __rand__ = __or__ = __ror__ = __xor__ = __rxor__ = refusing(_UNKNOWN)
    __lshift__ = __rshift__ = __rlshift__ = __rrshift__ = __trunc__ = refusing(_UNKNOWN)


def _is_plain(value: object) -> bool:
    """An array or a statistic is not, and takes the operation over."""
    if isinstance(value, _PLAIN):
        return True
    return False if isinstance(value, np.ndarray | Unread) else refuse(_UNKNOWN)


def _exact(number: Any) -> Any:
    return int(number) if number == int(number) else Fraction(float(number))
