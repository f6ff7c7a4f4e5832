"""This module puts a lower and an upper bound on the ratio into words, each rounded outward."""

import math
from decimal import ROUND_FLOOR, Context
from fractions import Fraction

from metalloc_gym.verification.upper.ceiling import Ceiling


def between(lower: float | None, ceiling: Ceiling | str | None) -> str:
    if lower == math.inf:
        return "the competitive ratio is unbounded"
    if lower is None:
        return (
            f"the competitive ratio is at most {ceiling}" if ceiling else "neither bound was found"
        )
    if ceiling is None:
        return f"the competitive ratio is at least {rounded_down(lower):g}"
    if isinstance(ceiling, Ceiling) and _is_attained(ceiling, lower):
        return f"the competitive ratio is exactly {_exact_value(ceiling)} ({ceiling.qualifier})"
    return f"the competitive ratio lies between {rounded_down(lower):g} and {ceiling}"


def _is_attained(ceiling: Ceiling, lower: float) -> bool:
    return ceiling.grade != "searched" and math.isclose(lower, ceiling.ceiling, rel_tol=1e-6)


def _exact_value(ceiling: Ceiling) -> str:
    fraction = Fraction(ceiling.ceiling).limit_denominator(10**6)
    is_simple = math.isclose(fraction, ceiling.ceiling, rel_tol=1e-15)
    return str(fraction) if is_simple else f"{ceiling.ceiling:.6g}"


def rounded_down(ratio: float) -> float:
    """A measured 21.9999999 is 22: no lap's ratio is known to more than some digits."""
    return float(Context(4, ROUND_FLOOR).create_decimal(f"{ratio:.6g}"))
