"""This module implements midpoint-radius interval arithmetic on arrays, and polynomials in two
variables with intervals as coefficients.

The libraries for this take one number at a time, and a proof needs some millions.
"""

import itertools
import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from metalloc_gym.support.array_types import Floats

# Twice the relative error of one rounding, and far more than one underflow loses.
_ROUNDING, _UNDERFLOW = 2.0**-52, 1e-280


class Interval:
    """All numbers within `radius` of `middle`. Floats that meet one are taken as exact."""

    __array_ufunc__ = None  # so that an array on the left leaves the operation to us

    def __init__(self, middle: Any, radius: Any = 0.0) -> None:
        self.middle, self.radius = np.broadcast_arrays(np.asarray(middle, float), radius)

    @classmethod
    def of(cls, value: Any) -> "Interval":
        return value if isinstance(value, Interval) else cls(value)

    @classmethod
    def _rounded(cls, middle: Floats, radius: Floats) -> "Interval":
        """`middle` has been rounded once, and `radius` a few times."""
        return cls(middle, (radius + _ROUNDING * abs(middle)) * (1 + 8 * _ROUNDING) + _UNDERFLOW)

    @property
    def upper(self) -> Floats:
        return np.nextafter(self.middle + self.radius, math.inf)

    @property
    def lower(self) -> Floats:
        return -(-self).upper

    def __getitem__(self, index: Any) -> "Interval":
        return Interval(self.middle[index], self.radius[index])

    def __neg__(self) -> "Interval":
        return Interval(-self.middle, self.radius)

    def __add__(self, other: Any) -> "Interval":
        if isinstance(other, Polynomial):
            return NotImplemented
        other = self.of(other)
        return self._rounded(self.middle + other.middle, self.radius + other.radius)

    def __sub__(self, other: Any) -> "Interval":
        return self + -other

    def __rsub__(self, other: Any) -> "Interval":
        return -self + other

    def __mul__(self, other: Any) -> "Interval":
        if isinstance(other, Polynomial):
            return NotImplemented
        other = self.of(other)
        radius = abs(self.middle) * other.radius + self.radius * (abs(other.middle) + other.radius)
        return self._rounded(self.middle * other.middle, radius)

    def __truediv__(self, other: Any) -> "Interval":
        return self * (1 / self.of(other))

    def __rtruediv__(self, other: Any) -> "Interval":
        """The radius is infinite where the divisor may be near 0."""
        size = abs(self.middle)
        spread = np.where(self.radius <= size / 2, 2 * (self.radius / size) / size, math.inf)
        return self._rounded(1 / self.middle, spread) * other

    __radd__, __rmul__ = __add__, __mul__


class Polynomial:
    """Σ c_ij·s^i·t^j for s and t in [0, 1]. Each c_ij has a row and a column a cell of a grid."""

    __array_ufunc__ = None

    def __init__(self, terms: Mapping[tuple[int, int], Any]) -> None:
        self.terms = {powers: Interval.of(factor) for powers, factor in terms.items()}

    @classmethod
    def of(cls, value: Any) -> "Polynomial":
        return value if isinstance(value, Polynomial) else cls({(0, 0): value})

    def __neg__(self) -> "Polynomial":
        return Polynomial({powers: -factor for powers, factor in self.terms.items()})

    def __add__(self, other: Any) -> "Polynomial":
        terms = dict(self.terms)
        for powers, factor in self.of(other).terms.items():
            terms[powers] = terms[powers] + factor if powers in terms else factor
        return Polynomial(terms)

    def __sub__(self, other: Any) -> "Polynomial":
        return self + -other

    def __rsub__(self, other: Any) -> "Polynomial":
        return -self + other

    def __mul__(self, other: Any) -> "Polynomial":
        total = Polynomial({})
        for (k, m), factor in self.of(other).terms.items():
            total += Polynomial({(i + k, j + m): c * factor for (i, j), c in self.terms.items()})
        return total

    def __truediv__(self, other: Any) -> "Polynomial":
        return self * (1 / Interval.of(other))

    __radd__, __rmul__ = __add__, __mul__

    def net(self, shape: tuple[int, int], degrees: tuple[int, int]) -> Interval:
        """The coefficients in Bernstein's basis, with the axes (row, i, column, j).

        That basis is never negative and sums to 1. So at each (s, t), several polynomials are one
        and the same weighted mean of their nets.
        """
        rows, columns = degrees
        assert all(i <= rows and j <= columns for i, j in self.terms)
        total = Interval(np.zeros((shape[0], rows + 1, shape[1], columns + 1)))
        for i, terms in itertools.groupby(sorted(self.terms), lambda powers: powers[0]):
            along = Interval(np.zeros((*shape, columns + 1)))
            for _, j in terms:
                along += self.terms[i, j][..., None] * _power(j, columns)
            total += along[:, None] * _power(i, rows)[:, None, None]
        return total


def _power(power: int, degree: int) -> Interval:
    """The net of s^power."""
    return Interval([math.comb(k, power) for k in range(degree + 1)]) / math.comb(degree, power)
