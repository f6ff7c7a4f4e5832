"""This module multiplies, evaluates and inverts the truncated power series of the Taylor kernel.

A series is held as the array of its coefficients.
"""

import numpy as np

from metalloc_gym.runtime.jit import inline_kernel
from metalloc_gym.support.array_types import Floats


@inline_kernel
def _add_run(value: float, first: Floats, second: Floats, k: int, run: int) -> float:
    """The terms that the binary digit `run` of k + 1 stands for."""
    if (k + 1) & run:
        start = (k + 1) & (run - 1)
        for j in range(run):  # unsigned indices spare the check for negative ones
            value += first[np.uint64(start + j)] * second[np.uint64(k - start - j)]
    return value


@inline_kernel
def product(first: Floats, second: Floats, k: int) -> float:
    """Coefficient k < 15 of the product. Runs of a fixed length compile to no loop at all."""
    value = _add_run(0.0, first, second, k, 1)
    value = _add_run(value, first, second, k, 2)
    value = _add_run(value, first, second, k, 4)
    return _add_run(value, first, second, k, 8)


@inline_kernel
def rise(series: Floats, order: int, t: float) -> float:
    """series(t) − series(0), without the cancellation."""
    value = 0.0
    for k in range(order, 0, -1):
        value = (value + series[k]) * t
    return value


@inline_kernel
def time_to_rise(series: Floats, order: int, amount: float, end: float) -> float:
    """When the series has risen by `amount`, or `end` if it has risen less by then.

    A negative amount is a fall. Newton's method, kept inside a bracket.
    """
    sign = 1.0 if amount > 0 else -1.0
    if sign * (rise(series, order, end) - amount) <= 0:
        return end
    early, late = 0.0, end
    t = amount / series[1]
    for _ in range(200):
        if not early < t < late:
            t = 0.5 * (early + late)
        value = slope = 0.0
        for k in range(order, 0, -1):
            slope = slope * t + k * series[k]
            value = (value + series[k]) * t
        if abs(value - amount) <= 1e-14 * abs(amount):
            return t
        if sign * (value - amount) > 0:
            late = t
        else:
            early = t
        if late - early <= 1e-15 * late:
            break
        t -= (value - amount) / slope
    return late
