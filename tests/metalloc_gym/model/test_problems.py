"""Paging, k-server and task systems, in and out."""

from pathlib import Path

import numpy as np
import pytest
from scipy.integrate import solve_ivp

from metalloc_gym import run
from metalloc_gym.files.certificates import load_instance
from metalloc_gym.game.problem_units import own_units
from metalloc_gym.loading.metrics import make_metric
from metalloc_gym.model.instance import Instance
from metalloc_gym.model.metrics import UniformMetric
from metalloc_gym.model.reductions import k_server, paging, task_system
from metalloc_gym.model.requests import Request
from metalloc_gym.offline.optimum import optimum
from tests.random_cases import random_metric
from tests.textbook import belady_misses, grid_optimum, work_function


@pytest.mark.parametrize("size", [1, 3, 7, 30])
def test_paging_is_belady(size):
    trace = np.random.default_rng(size).zipf(1.3, 400) % 20
    found = optimum(paging(trace.tolist(), size))
    assert (size * found.lower, size * found.upper) == pytest.approx(
        [belady_misses(trace, size)] * 2
    )


@pytest.mark.slow
def test_citi_bike_has_beladys_8489_misses(public_data, metalloc):
    metalloc(
        "import", "paging", public_data / "citibike-01.txt", "--servers", 100, "--out", "bikes.json"
    )
    found = optimum(load_instance("bikes.json"))
    assert (100 * found.lower, 100 * found.upper) == pytest.approx((8489, 8489), rel=1e-9)


def test_the_stated_k_server_optima(public_data):
    paths = sorted((public_data / "k-server").glob("k*-opt*.json"))
    assert len(paths) == 8
    for path in paths:
        servers, stated = map(int, path.stem.removeprefix("k").split("-opt"))
        found = optimum(load_instance(path))
        assert (servers * found.lower, servers * found.upper) == pytest.approx(
            (stated, stated), rel=1e-9
        )


def test_paging_comes_back_in_misses(metalloc):
    Path("trace.txt").write_text("a\nb\nc\na\nb\n")
    assert metalloc("import", "paging", "trace.txt", "--servers", 2, "--out", "p.json").status == 0
    result = metalloc("run", "p.json", "--algorithm", "uniform", "--json").json
    own = result["own_units"]
    assert (own["unit"], own["optimum"]["upper"]) == ("misses", pytest.approx(4))
    assert own["cost"] == pytest.approx(2 * result["movement"])
    assert result["names"] == ["a", "b", "c", "(empty)"]
    assert (own["allocation"][1], sum(own["allocation"])) == pytest.approx((1, 2))


def test_k_server_comes_back_in_distance(metalloc):
    Path("calls.txt").write_text("1\n2\n" * 10)
    where = "--metric", "line", "--points", 8, "--start", 0, "--start", 7
    metalloc("import", "k-server", "calls.txt", *where, "--servers", 2, "--out", "k.json")
    own = metalloc("run", "k.json", "--algorithm", "greedy", "--json").json["own_units"]
    # Greedy shuttles one server for ever. The optimum fetches the other.
    assert (own["cost"], own["optimum"]["upper"]) == pytest.approx((20, 6))
    assert own["allocation"] == pytest.approx([0, 0, 1, 0, 0, 0, 0, 1])


def test_k_server_refuses_a_wrong_start():
    with pytest.raises(ValueError, match="3 servers start"):
        k_server(make_metric("line", 4), [1], 3, [0, 1])


@pytest.mark.parametrize("family", ["uniform", "star", "tree", "matrix"])
def test_task_systems_are_the_dynamic_program(family):
    for seed in range(8):
        rng = np.random.default_rng(seed)
        metric = random_metric(rng, family, decades=2)
        tasks = rng.exponential(metric.diameter / 2, (25, metric.n)) * (
            rng.uniform(size=(25, metric.n)) < 0.5
        )
        found, expected = (
            optimum(task_system(metric, tasks.tolist())),
            work_function(metric.table(), tasks, 0),
        )
        assert np.array([found.lower, found.upper]) * (metric.n - 1) == pytest.approx(expected)


def test_appendix_b_carries_an_algorithm_over_to_rising_costs():
    """`tree` on the mirrored instance is mass fleeing from the charged state, at the same cost."""
    n, charge = 4, 0.8
    instance = task_system(UniformMetric(n), [[charge, 0, 0, 0]])
    own = own_units(instance, run(instance, "tree"))
    fleeing = solve_ivp(
        lambda _, z: [-charge * z[0] * (1 - 1 / n), charge * z[0]],
        (0, 1),
        [1, 0],
        rtol=1e-10,
        atol=1e-12,
    )
    left, service = fleeing.y[:, -1]
    assert own.allocation == pytest.approx([left, *[(1 - left) / 3] * 3])
    assert own.cost == pytest.approx(service + 2 * (1 - left))


def test_appendix_b_in_the_other_direction():
    """Falling costs, mirrored into rising ones and back, have 1/(n − 1)² of their optimum.

    At n = 2 mirroring is exact. Beyond, rising costs let a point go negative, so it is a bound.
    """
    for n in (2, 3):
        rng = np.random.default_rng(n)
        requests = [
            Request(int(rng.integers(n)), rng.integers(1, 7) / 6, rng.uniform(0, 5))
            for _ in range(8)
        ]
        falling, tasks = Instance(UniformMetric(n), requests), []
        for request in requests:
            kink = (1 - request.threshold) / (n - 1)
            rising = [(0, 0), (kink, 0), (1, request.duration * (1 - kink))]
            tasks.append([rising if point == request.point else 0 for point in range(n)])
        twice = optimum(task_system(falling.metric, tasks, falling.start)).upper * (n - 1) ** 2
        expected = grid_optimum(falling, 6)
        assert twice == pytest.approx(expected) if n == 2 else 0 < twice <= expected * (1 + 1e-9)


def test_task_files(metalloc, json_file):
    Path("tasks.csv").write_text("on,off\n3,0\n0,0.25\n")
    metalloc("import", "mts", "tasks.csv", "--out", "table.json")
    document = {
        "format": 1,
        "metric": {"kind": "uniform", "n": 2, "weight": 0.5},
        "tasks": [[[[0, 0], [1, 3]], 0], [0, 0.25]],
    }
    metalloc("import", "mts", json_file(document), "--out", "knots.json")
    for name in ("table.json", "knots.json"):
        own = metalloc("run", name, "--algorithm", "stay", "--json").json["own_units"]
        assert (own["cost"], own["optimum"]["upper"], own["allocation"]) == (3, 1.25, [1, 0])
    falling = json_file(document | {"tasks": [[[[0, 1], [1, 0]], 0]]})
    metalloc("import", "mts", falling, "--out", "x.json").assert_refused(
        "task 0", "not non-decreasing"
    )
