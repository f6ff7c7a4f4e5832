"""The offline optimum, against the textbook program."""

import math

import numpy as np
import pytest

from metalloc_gym.model.instance import Instance
from metalloc_gym.model.metrics import StarMetric, TreeMetric, UniformMetric
from metalloc_gym.model.requests import Request, Requests
from metalloc_gym.offline import dual_bounds, min_cost_flow, network_simplex
from metalloc_gym.offline.flow_network import Routes
from metalloc_gym.offline.incremental import RunningFixed, RunningOptimum
from metalloc_gym.offline.optimum import OptimumBounds, optimum
from metalloc_gym.offline.ramps import Ramps
from metalloc_gym.offline.schedule import infeasibility, price
from tests.random_cases import random_metric, random_start
from tests.textbook import dense_optimum


def random_instance(rng, metric, length, steps=0.0):
    durations = metric.diameter * 10 ** rng.uniform(-1.5, 0.7, length)
    durations[rng.uniform(size=length) < 0.1] = math.inf
    thresholds = np.minimum(rng.uniform(0, 3 / metric.n, length), 1)
    points, kinds = rng.integers(metric.n, size=length), rng.uniform(size=length) < steps
    requests = Requests.from_columns(points, thresholds, durations, kinds)
    return Instance(metric, requests, random_start(rng, metric.n))


def assert_exact(instance, lap):
    found, expected = optimum(instance, lap=lap), dense_optimum(instance, lap)
    assert (found.lower, found.upper) == pytest.approx((expected, expected), rel=1e-6, abs=1e-6)
    assert infeasibility(found.schedule) is None


@pytest.mark.parametrize("lap", [False, True])
@pytest.mark.parametrize("steps", [0.0, 0.7], ids=["hinges", "mixed"])
@pytest.mark.parametrize("family", ["uniform", "star", "tree", "matrix"])
def test_the_optimum_is_the_textbook_programs(family, steps, lap):
    for seed in range(12):
        rng = np.random.default_rng(seed)
        metric = random_metric(rng, family, decades=3)
        assert_exact(random_instance(rng, metric, 8 if steps else 30, steps), lap)


@pytest.mark.parametrize("lap", [False, True])
@pytest.mark.parametrize("steps", [0.0, 0.7], ids=["hinges", "mixed"])
def test_mass_that_waits_at_inner_vertices(steps, lap):
    """A bushy tree, where routes go through the vertices and not by a table."""
    rng = np.random.default_rng(0)
    parents = [-1, 0, 0, 1, 1, 2, *np.repeat([0, 2, 3, 4, 5], 3).tolist()]
    for _ in range(4):
        metric = TreeMetric(parents, np.append(0, rng.uniform(0.1, 2, len(parents) - 1)))
        assert_exact(random_instance(rng, metric, 12 if steps else 40, steps), lap)


def test_the_dual_bound_holds_before_it_is_clamped():
    for seed in range(40):
        rng = np.random.default_rng(seed)
        instance = random_instance(rng, random_metric(rng, "tree"), 60)
        for lap in (False, True):
            search = OptimumBounds(instance, lap)
            assert search.lower == pytest.approx(search.upper, rel=1e-6)


@pytest.mark.parametrize("family", ["uniform", "star", "tree", "matrix"])
def test_the_simplex_and_shortest_paths_agree(family):
    for seed in range(50):
        rng = np.random.default_rng(seed)
        metric = random_metric(rng, family, decades=3)
        instance = random_instance(rng, metric, 200)
        hinges, start = Ramps.of(instance.requests, metric.diameter).envelope(), instance.start
        rows, prices = network_simplex.solve_simplex(Routes.of(metric), hinges, start, 200)
        expected = min_cost_flow.solve_flow(Routes.of(metric), hinges, start, 200).growth.sum()
        lower = dual_bounds.bound_from_start(metric, hinges, prices, start)
        upper = price(metric, instance.requests, rows, start).total
        assert (lower, upper) == pytest.approx((expected, expected), rel=1e-10)


def test_a_simplex_that_stops_early_is_not_believed(monkeypatch):
    def stay(routes, hinges, start, length):
        return np.tile(start, (length, 1)), np.zeros(len(hinges.times))

    monkeypatch.setattr("metalloc_gym.offline.optimum.solve_simplex", stay)
    assert_exact(random_instance(np.random.default_rng(0), UniformMetric(6), 30), lap=False)


def test_long_step_instances_get_bounds_within_the_time_limit():
    instance = random_instance(np.random.default_rng(0), UniformMetric(8), 600, steps=1.0)
    found = optimum(instance, time_limit=0.2)
    assert 0.7 * found.upper < found.lower <= found.upper
    assert (
        price(instance.metric, instance.requests, found.schedule, instance.start).total
        == found.upper
    )


def test_steps_that_miss_by_a_solvers_tolerance_are_paid_for():
    """Together they need 1 + 1e-9, so the offline player must move that much, there and back."""
    requests = [Request(0, 0.5 + 1e-9, 1, "step"), Request(1, 0.5, 1, "step")]
    found = optimum(Instance(UniformMetric(2), requests), lap=True)
    assert found.upper == pytest.approx(4e-9, rel=1e-3)


def test_no_requests_cost_nothing():
    found = optimum(Instance(UniformMetric(3), []))
    assert (found.lower, found.upper, found.schedule.shape) == (0, 0, (0, 3))


def test_windows_bracket_the_exact_optimum(monkeypatch):
    rng = np.random.default_rng(1)
    instance = random_instance(rng, StarMetric(rng.uniform(0.5, 2, 8)), 3000)
    exact = optimum(instance)
    assert exact.lower == pytest.approx(exact.upper, rel=1e-9)
    monkeypatch.setattr(min_cost_flow, "WINDOW_ARCS", 4000)
    search = OptimumBounds(instance, lap=False)
    assert 0.99 * exact.upper <= search.lower <= exact.upper * (1 + 1e-9)
    assert exact.upper * (1 - 1e-9) <= search.upper <= 1.01 * exact.upper


def running_costs(kind, instance, window):
    running, requests = kind(instance.metric, instance.start, 1, window), instance.requests
    columns = requests.points, requests.thresholds, requests.durations
    growth = [
        running.extend(*(column[t : t + 1] for column in columns))[0] for t in range(len(requests))
    ]
    assert running.y.min() >= 0
    assert running.y.sum() == pytest.approx(1, abs=1e-12)
    return np.cumsum(growth)


@pytest.mark.parametrize("family", ["star", "tree", "matrix"])
def test_the_running_optimum_is_exact_within_its_window(family):
    for seed in range(6):
        rng = np.random.default_rng(seed)
        instance = random_instance(rng, random_metric(rng, family, decades=3), 40)
        expected = dense_optimum(instance)
        assert running_costs(RunningOptimum, instance, 64)[-1] == pytest.approx(expected, rel=1e-6)
        assert running_costs(RunningOptimum, instance, 7)[-1] >= expected * (1 - 1e-6)


@pytest.mark.parametrize("family", ["uniform", "tree"])
def test_the_running_step_player_never_beats_the_optimum(family):
    for seed in range(20):
        rng = np.random.default_rng(seed)
        instance = random_instance(rng, random_metric(rng, family, decades=2), 12, steps=1.0)
        total = running_costs(RunningFixed, instance, 8)[-1]
        assert dense_optimum(instance) * (1 - 1e-6) <= total < math.inf
