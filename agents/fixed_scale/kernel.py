"""This module serves hinges and steps for §1.1's update, in closed form.

What each point gives is a known function of one common clock. A safeguarded Newton iteration finds
the clock's value at which the points together have given enough.
"""

import math

import numpy as np

from metalloc_gym.online.compiled.algorithm import KernelCall
from metalloc_gym.runtime.jit import kernel, leaf_kernel
from metalloc_gym.support.array_types import Floats


@leaf_kernel
def _give(
    x: Floats, weights: Floats, level: float, r: int, clock: float, given: Floats
) -> tuple[float, float]:
    """What each point has given once it has run for `clock` at its own rate; the sum; its slope."""
    delta, total, slope = level * level, 0.0, 0.0
    for i in range(len(x)):
        above, own = max(x[i] - level, 0.0), clock / weights[i]
        given[i], rate = delta * own, delta
        if given[i] > above:
            rate += max(level - x[i], 0.0)
            growth = rate * math.expm1(own - above / delta)
            given[i], rate = above + growth, rate + growth
        if i == r or given[i] >= x[i]:
            given[i], rate = x[i] * (i != r), 0.0
        total, slope = total + given[i], slope + rate / weights[i]
    return total, slope


@kernel
def _share_out(
    x: Floats, weights: Floats, level: float, r: int, amount: float, given: Floats
) -> None:
    """Find the clock at which `amount` has been given: Newton's method inside a bracket."""
    early, late, clock = 0.0, 2 * weights.max() / level**2, 0.0
    for _ in range(300):
        total, slope = _give(x, weights, level, r, clock, given)
        if abs(total - amount) <= 1e-14 * amount or late - early <= 1e-15 * late:
            return
        early, late = (clock, late) if total < amount else (early, clock)
        clock += (amount - total) / slope
        if not early < clock < late:
            clock = 0.5 * (early + late)


@kernel
def run_multiplicative(weights: Floats, level: float, job: KernelCall) -> None:
    given, requests = np.empty(len(weights)), job.requests
    for k, game in enumerate(job.games):
        x, r, duration = job.x[game], requests.points[k], requests.durations[k]
        gap, short = requests.thresholds[k] - x[r], requests.stops[k] - x[r]
        if short > 0 and duration > 0:
            run = duration / weights[r]
            amount = min(short, run if requests.steps[k] else -gap * math.expm1(-run))
            _share_out(x, weights, level, r, amount, given)
            x -= given
            x[r] = requests.stops[k] if amount == short else x[r] + amount
            taken = weights[r] * (amount if requests.steps[k] else -math.log1p(-amount / gap))
            job.paid[k, 0] = weights[r] * amount
            job.paid[k, 1] = (given * (weights + weights[r])).sum()
            job.paid[k, 2] = min(taken, duration)
        if job.path.size:
            job.path[k] = x
