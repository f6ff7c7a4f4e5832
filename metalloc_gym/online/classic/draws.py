"""This module follows random draws as branches, each with its probability as a fraction.

A draw among finitely many values branches at once. A uniform number stays a symbol that is known
only to lie in an interval, and a comparison splits that interval.
"""

import math
import numbers
import operator
from collections.abc import Callable, Sequence
from contextvars import ContextVar
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import numpy as np

from metalloc_gym.online.classic.branching import Path, refuse, refusing
from metalloc_gym.support.state_snapshots import Snapshots

current_draws: "ContextVar[Draws | None]" = ContextVar("draws", default=None)
_UNKNOWN = "uses a random number for more than sums, multiples and comparisons"


class Draws:
    """The draws along one `path`. With a `sampler`, they are really drawn, and nothing branches."""

    def __init__(self, path: Path, sampler: np.random.Generator | None = None) -> None:
        self.path, self.sampler, self.chance = path, sampler, Fraction(1)
        self.is_seeded = False  # whether the real generator was, or may have been
        self.ranking: list[Interval] = []

    def below(self, count: int) -> int:
        if self.sampler:
            return int(self.sampler.random() * count)
        self.chance /= count
        return self.path.choose(count)

    def weighted(self, weights: Sequence[Any]) -> int:
        exact = [as_fraction(each) for each in weights]
        possible = [index for index, each in enumerate(exact) if each > 0]
        if self.sampler:
            return int(self.sampler.choice(len(exact), p=[float(w / sum(exact)) for w in exact]))
        index = possible[self.path.choose(len(possible))]
        self.chance *= exact[index] / sum(exact)
        return index

    def uniform(self) -> "float | Uniform":
        return float(self.sampler.random()) if self.sampler else Uniform(Interval())


def as_fraction(number: Any) -> Fraction:
    return Fraction(number if isinstance(number, int | Fraction) else float(number))


@dataclass(eq=False)
class Interval:
    """A draw is uniform on it, given all that the code has learnt of the draw."""

    low: Fraction = Fraction(0)
    high: Fraction = Fraction(1)
    is_ranked: bool = False  # compared with other draws, after which it is uniform no longer

    def is_below(self, cut: Fraction) -> bool:
        if not self.low < cut < self.high:
            return cut >= self.high
        if self.is_ranked:
            refuse("compares a random number both with other ones and with a plain number")
        is_below = _draws().weighted([cut - self.low, self.high - cut]) == 0
        self.low, self.high = (self.low, cut) if is_below else (cut, self.high)
        return is_below

    def rank(self) -> None:
        """Draws that were never compared are in a uniformly random order."""
        draws = _draws()
        if self not in draws.ranking:
            if self.is_ranked or self.high - self.low != 1:
                refuse("compares random numbers with each other, after an earlier comparison")
            self.is_ranked = True
            draws.ranking.insert(draws.below(len(draws.ranking) + 1), self)


def intervals_of(own: object, metric: object) -> list[Interval]:
    (snapshots := Snapshots(metric, exact=False)).of(own)
    return [each for each in snapshots.met if isinstance(each, Interval)]


def _draws() -> Draws:
    return current_draws.get() or refuse("reads a random number outside its moves")


def _comparison(holds: Callable[[int, int], bool]) -> Callable[["Uniform", Any], Any]:
    def compare(self: "Uniform", other: Any) -> Any:
        sign = self._sign_against(other)
        return NotImplemented if sign is None else holds(sign, 0)

    return compare


def _arithmetic(
    change: Callable[[Fraction, Fraction, Fraction], tuple[Fraction, Fraction]],
) -> Callable[["Uniform", Any], Any]:
    def compute(self: "Uniform", other: Any) -> Any:
        if isinstance(other, np.ndarray):
            return NotImplemented
        if not isinstance(other, numbers.Real) or not math.isfinite(other):
            refuse(_UNKNOWN)
        shift, scale = change(self.shift, self.scale, as_fraction(other))
        return Uniform(self.interval, shift, scale) if scale else float(shift)

    return compute


@dataclass(eq=False)
class Uniform:
    """The number `shift` + `scale`·U, for a draw U from [0, 1]."""

    interval: Interval
    shift: Fraction = Fraction(0)
    scale: Fraction = Fraction(1)

    def _sign_against(self, other: Any) -> int | None:
        """A tie has the probability 0, unless it is with itself."""
        direction = 1 if self.scale > 0 else -1
        if isinstance(other, Uniform):
            if (other.shift, other.scale) != (self.shift, self.scale):
                refuse("compares two random numbers of different ranges")
            if other.interval is self.interval:
                return 0
            self.interval.rank()
            other.interval.rank()
            place = _draws().ranking.index
            return direction if place(self.interval) > place(other.interval) else -direction
        if other is None or isinstance(other, np.ndarray | str):
            return None
        if not math.isfinite(other):
            return -1 if other > 0 else 1 if other < 0 else refuse(_UNKNOWN)
        cut = (as_fraction(other) - self.shift) / self.scale
        return -direction if self.interval.is_below(cut) else direction

    def __floor__(self) -> int:
        ends = [self.shift + self.scale * end for end in (self.interval.low, self.interval.high)]
        whole = math.floor(min(ends))
        while self > whole + 1:
            whole += 1
        return whole

    def __ceil__(self) -> int:
        return math.floor(self) + 1

    def __int__(self) -> int:
        return (whole := math.floor(self)) + (whole < 0)

    def __neg__(self) -> "Uniform":
        return Uniform(self.interval, -self.shift, -self.scale)

    __trunc__ = __int__
    __lt__, __le__ = _comparison(operator.lt), _comparison(operator.le)
    __gt__, __ge__ = _comparison(operator.gt), _comparison(operator.ge)
    __eq__, __ne__ = _comparison(operator.eq), _comparison(operator.ne)
    __add__ = __radd__ = _arithmetic(lambda shift, scale, c: (shift + c, scale))
    __sub__ = _arithmetic(lambda shift, scale, c: (shift - c, scale))
    __rsub__ = _arithmetic(lambda shift, scale, c: (c - shift, -scale))
    __mul__ = __rmul__ = _arithmetic(lambda shift, scale, c: (shift * c, scale * c))
    __truediv__ = _arithmetic(lambda shift, scale, c: (shift / c, scale / c))
    __float__ = __hash__ = __round__ = __abs__ = __pow__ = __rpow__ = refusing(_UNKNOWN)
    __rtruediv__ = __floordiv__ = __mod__ = __format__ = log = exp = sqrt = refusing(_UNKNOWN)
