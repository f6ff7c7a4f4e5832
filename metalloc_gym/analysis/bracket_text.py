"""This module puts a lower and an upper bound on the ratio into words, each rounded outward."""

import math
from decimal import ROUND_FLOOR, Context

from metalloc_gym.verification.upper.ceiling import Ceiling


def between(lower: float | None, ceiling: Ceiling | str | None) -> str:
    if lower == math.inf:
        return "the ratio is unbounded"
    if lower is None:
        return f"the ratio is at most {ceiling}" if ceiling else "neither side was found"
    if ceiling is None:
        return f"the ratio is at least {rounded_down(lower):g}"
    return f"the ratio lies between {rounded_down(lower):g} and {ceiling}"


def rounded_down(ratio: float) -> float:
    """A measured 21.9999999 is 22: no lap's ratio is known to more than some digits."""
    return float(Context(4, ROUND_FLOOR).create_decimal(f"{ratio:.6g}"))
