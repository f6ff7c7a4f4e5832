"""Intervals hold the exact result, and a polynomial lies within its net."""

import operator
from fractions import Fraction

import numpy as np
import pytest

from metalloc_gym.verification.upper.baseline.interval_arithmetic import Interval, Polynomial


@pytest.mark.parametrize("seed", range(5))
def test_a_chain_of_operations_encloses_that_in_fractions(seed):
    rng = np.random.default_rng(seed)
    numbers = rng.normal(size=(12, 40)) * 10.0 ** rng.integers(-4, 5, (12, 40))
    interval, exact = Interval(numbers[0]), list(map(Fraction, numbers[0]))
    for row in numbers[1:]:
        apply = rng.choice([operator.add, operator.sub, operator.mul, operator.truediv])
        interval = apply(interval, row)
        exact = [apply(each, Fraction(other)) for each, other in zip(exact, row, strict=True)]
    for low, value, high in zip(interval.lower, exact, interval.upper, strict=True):
        assert Fraction(low) <= value <= Fraction(high)
    assert np.median(interval.radius / abs(interval.middle)) < 1e-13


def test_a_divisor_near_zero_gives_no_bound():
    assert (1 / Interval(1.0, 0.9)).upper == np.inf


def test_a_polynomial_lies_within_its_net_and_meets_it_at_the_corners():
    factors = np.random.default_rng(0).normal(size=(4, 3))
    polynomial = Polynomial({at: np.full((1, 1), factor) for at, factor in np.ndenumerate(factors)})
    net = polynomial.net((1, 1), (3, 3))[0, :, 0]
    values = np.polynomial.polynomial.polygrid2d(*[np.linspace(0, 1, 30)] * 2, factors)
    assert net.lower.min() <= values.min() < values.max() <= net.upper.max()
    assert net.middle[::3, ::3] == pytest.approx(values[::29, ::29])
