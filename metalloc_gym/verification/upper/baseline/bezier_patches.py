"""This module evaluates the quadratic spline that is one point's term in a baseline potential.

With d = x − y and S = Σρ, that term is

    φ(d, ρ, S) = ρ·(f(u) + h(u, ω))        u = d/ρ,   ω = ρ/S

Between two `knots`, f is a quadratic Bézier curve, and `values` are the control points. Between two
knots and two `shares`, h is a biquadratic patch, and `coupling` holds its control points.
Neighbours share their ends, so φ is continuous. Beyond the knots, f goes on with the two `slopes`,
and h is constant in u.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from metalloc_gym.support.array_types import Floats, Ints
from metalloc_gym.support.errors import InputError
from metalloc_gym.support.validation import check_count, check_number

_MOST_KNOTS, _MOST_SHARES, _LARGEST = 2000, 33, 1e150


class Local(NamedTuple):
    """φ/ρ, and the derivatives of φ by d, ρ and S. They are floats, or polynomials over cells."""

    value: Any
    by_lead: Any
    by_rho: Any
    by_scale: Any


@dataclass(frozen=True, eq=False)
class SplineBasis:
    """The knots and control points of φ."""

    knots: Floats
    shares: Floats
    values: Floats
    slopes: Floats
    coupling: Floats

    def __post_init__(self) -> None:
        check_count("the number of knots", len(self.knots), 2, _MOST_KNOTS)
        check_count("the number of shares", len(self.shares), 2, _MOST_SHARES)
        for name, numbers in vars(self).items():
            check_number(f"the size of the {name}", abs(numbers).max(initial=0), 0, _LARGEST)
        if np.diff(self.knots).min() <= 0 or np.diff(self.shares).min() <= 0:
            raise InputError("the knots and the shares must each rise")
        if (self.shares[0], self.shares[-1]) != (0, 1):
            raise InputError("the shares must run from 0 to 1")
        rows, columns = 2 * len(self.knots) - 1, 2 * len(self.shares) - 1
        if (len(self.values), len(self.slopes), self.coupling.shape) != (rows, 2, (rows, columns)):
            raise InputError(
                f"it needs {rows} values, 2 slopes, and a coupling of {rows} rows of {columns}"
            )

    @property
    def is_separable(self) -> bool:
        return not self.coupling.any()

    def at(self, lead: Floats, rho: Floats, scale: float) -> tuple[Floats, Local]:
        """φ at each point, and its derivatives."""
        with np.errstate(all="ignore"):
            u = np.where(rho > 0, lead / rho, np.copysign(np.inf, lead))
        inside, share = np.clip(u, self.knots[0], self.knots[-1]), rho / (scale or 1.0)
        piece = np.searchsorted(self.knots, u, "right")
        band = np.searchsorted(self.shares[1:-1], share, "right")
        local = self.local(piece, band, inside, share, np.asarray)
        return rho * local.value + local.by_lead * (lead - inside * rho), local

    def local(self, piece: Ints, band: Ints, u: Any, share: Any, number: Any) -> Local:
        """Piece k ends at knot k. In the first and last, which have no patch, u is the knot's.

        `number` makes the type to compute in.
        """
        patch = np.clip(piece - 1, 0, len(self.knots) - 2)
        width = number(self.knots[patch + 1]) - self.knots[patch]
        height = number(self.shares[band + 1]) - self.shares[band]
        s, t = (u - self.knots[patch]) / width, (share - self.shares[band]) / height
        rows = [
            (number(0.0), number(0.0))
            if self.is_separable
            else _bezier([number(self.coupling[2 * patch + i, 2 * band + j]) for j in range(3)], t)
            for i in range(3)
        ]
        value, by_s = _bezier([rows[i][0] + self.values[2 * patch + i] for i in range(3)], s)
        by_share = _bezier([row[1] for row in rows], s)[0] / height
        below, above = piece == 0, piece == len(self.knots)
        by_u = by_s / width * ~(below | above) + (self.slopes[0] * below + self.slopes[1] * above)
        return Local(value, by_u, value - u * by_u + share * by_share, -(share * share * by_share))


def _bezier(net: list[Any], t: Any) -> tuple[Any, Any]:
    """A quadratic's value and derivative."""
    first, second = net[1] - net[0], net[2] - net[1]
    bend = t * (second - first)
    return net[0] + t * (2 * first + bend), 2 * (first + bend)
