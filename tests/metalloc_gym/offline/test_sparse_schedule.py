"""The optimum on large stars, which holds its schedule as changes."""

import math
import tracemalloc

import numpy as np
import pytest

from metalloc_gym.model.curves import Curve
from metalloc_gym.model.instance import Instance
from metalloc_gym.model.metrics import StarMetric, UniformMetric
from metalloc_gym.model.reductions import paging
from metalloc_gym.model.requests import GeneralRequest, Request, Requests
from metalloc_gym.offline import dual_bounds, min_cost_flow, optimum as solver
from metalloc_gym.offline.flow_decomposition import Transfers
from metalloc_gym.offline.optimum import optimum
from metalloc_gym.offline.ramps import Ramps
from metalloc_gym.offline.schedule import infeasibility, price
from metalloc_gym.offline.sparse_schedule import Changes
from tests.metalloc_gym.offline.test_optimum import random_instance
from tests.random_cases import random_metric
from tests.textbook import belady_misses, dense_optimum


def by_changes(instance, monkeypatch):
    """The optimum as a large instance gets it, checked against its own dense schedule."""
    with monkeypatch.context() as patch:
        patch.setattr(solver, "DENSE_ENTRIES", 0)
        found = optimum(instance)
    assert isinstance(found._held, Changes)
    assert infeasibility(found.schedule) is None
    paid = price(instance.metric, instance.requests, found.schedule, instance.start)
    assert paid.total == pytest.approx(found.upper, rel=1e-12)
    return found


def several_hinges(rng, n):
    points = rng.choice(n, 3, replace=False).tolist()
    return GeneralRequest(
        tuple(Curve.hinge(point, rng.uniform(0, 0.6), rng.uniform(0, 30)) for point in points)
    )


@pytest.mark.parametrize("family", ["uniform", "star"])
def test_it_is_the_textbook_programs_optimum(family, monkeypatch):
    for seed in range(12):
        rng = np.random.default_rng(seed)
        instance = random_instance(rng, random_metric(rng, family, decades=3), 30)
        found, expected = by_changes(instance, monkeypatch), dense_optimum(instance)
        assert (found.lower, found.upper) == pytest.approx((expected, expected), rel=1e-6)


def test_costs_at_several_points_get_the_dense_optimum(monkeypatch):
    for seed in range(10):
        rng = np.random.default_rng(seed)
        metric = StarMetric(rng.uniform(0.2, 3, 9))
        requests = [*random_instance(rng, metric, 20).requests, Request(0, 0.0, 0.0)]
        requests += [several_hinges(rng, 9) for _ in range(20)]
        instance = Instance(metric, [requests[t] for t in rng.permutation(len(requests))])
        found, dense = by_changes(instance, monkeypatch), optimum(instance)
        assert (found.lower, found.upper) == pytest.approx((dense.lower, dense.upper), rel=1e-9)


def test_the_bound_on_a_star_is_the_general_one_for_any_prices():
    rng = np.random.default_rng(0)
    metric = StarMetric(rng.uniform(0.2, 3, 9))
    instance = Instance(metric, [several_hinges(rng, 9) for _ in range(40)])
    hinges = Ramps.of(instance.requests, metric.diameter)
    for highest in (0.1, 3, 100):
        prices = rng.uniform(-highest, highest, len(hinges.times))
        expected = dual_bounds.bound_from_start(metric, hinges, prices, instance.start)
        found = dual_bounds.bound_on_star(metric.spokes, hinges, prices, instance.start)
        assert found == pytest.approx(expected, rel=1e-12)


def test_windows_give_the_dense_bounds(monkeypatch):
    rng = np.random.default_rng(1)
    instance = random_instance(rng, StarMetric(rng.uniform(0.5, 2, 30)), 2000)
    exact = optimum(instance).upper
    monkeypatch.setattr(min_cost_flow, "WINDOW_ARCS", 4000)
    found, dense = by_changes(instance, monkeypatch), optimum(instance)
    assert found.lower < exact < found.upper
    assert (found.lower, found.upper) == pytest.approx((dense.lower, dense.upper), rel=1e-6)


def test_weights_over_the_whole_range(monkeypatch):
    rng = np.random.default_rng(0)
    instance = random_instance(rng, StarMetric(np.logspace(-12, 12, 9)), 200)
    found = by_changes(instance, monkeypatch)
    assert (found.lower, found.upper) == pytest.approx((optimum(instance).upper,) * 2, rel=1e-6)


def test_an_endless_request_that_the_moves_nearly_meet_is_met():
    metric, requests = UniformMetric(3), Requests([Request(0, 1.0, math.inf)])
    moves = Transfers(np.array([0]), np.array([1]), np.array([0]), np.array([0.5 - 1e-9]))
    start, hinges = np.array([0.5 - 1e-9, 0.5, 1e-9]), Ramps.of(requests, metric.diameter)
    changes = Changes.of(start, 1, moves, hinges, steep=4.0)
    assert changes.infeasibility() is None
    assert changes.price(metric.spokes, requests) == pytest.approx((0, 1 + 2e-9), abs=1e-13)


@pytest.mark.parametrize(
    ("values", "words"), [([-0.5, 1.5], "row 1 holds -0.5"), ([0.5, 0.5 + 1e-12], "row 1 sums to")]
)
def test_changes_that_leave_the_simplex_are_no_schedule(values, words):
    changes = Changes(np.full(2, 0.5), 2, np.array([1, 1]), np.arange(2), np.array(values))
    assert words in changes.infeasibility()


def test_a_trace_beyond_any_array_gets_beladys_misses_in_little_memory():
    rng = np.random.default_rng(0)
    trace = rng.permutation(np.append(np.arange(14_200), rng.zipf(1.3, 6000) % 14_200)).tolist()
    instance = paging(trace, 30)
    optimum(paging(trace[:3000], 30))  # compiling takes memory too
    tracemalloc.start()
    found = optimum(instance)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 2000 * (len(trace) + instance.metric.n)
    misses = belady_misses(trace, 30)
    assert (30 * found.lower, 30 * found.upper) == pytest.approx((misses, misses), rel=1e-10)
    with pytest.raises(ValueError, match="20,200 requests on 14,201 points is too large to hold"):
        _ = found.schedule
