"""The algorithms for servers and task systems, against their definitions written out."""

import itertools
import math

import numpy as np
import pytest

from metalloc_gym import Instance, TreeMetric, k_server, make_metric, run, task_system
from metalloc_gym.loading.sibling_packages import import_agents

RNG = np.random.default_rng


def travelled(metric, trace, start, algorithm):
    return len(start) * run(k_server(metric, trace, len(start), start), algorithm).movement


@pytest.mark.parametrize("seed", range(4))
def test_double_coverage_on_a_line(seed):
    trace, start = RNG(seed).integers(9, size=60).tolist(), [0, 0, 5]
    servers, cost = list(start), 0
    for point in trace:
        left = max((at for at in servers if at <= point), default=None)
        right = min((at for at in servers if at >= point), default=None)
        near = [at for at in (left, right) if at is not None]
        way = min(abs(point - at) for at in near)
        for at in near:
            servers[servers.index(at)] += way if at < point else -way
            cost += way
    assert travelled(make_metric("line", 9), trace, start, "double-coverage") == pytest.approx(cost)


def test_double_coverage_on_a_tree_stops_a_server_that_another_has_passed():
    # The servers at 1 and 2 both climb by 1. Then the one from 1 is ahead, and goes on alone.
    metric = TreeMetric([-1, 0, 0, 0], [0, 3, 1, 2])
    assert travelled(metric, [0], [1, 2], "double-coverage") == pytest.approx(4)
    # So the other is 1 from the centre, and reaches point 1 first.
    assert travelled(metric, [0, 1], [1, 2], "double-coverage") == pytest.approx(4 + 3)


def test_harmonic_pays_the_harmonic_mean_of_the_distances():
    assert travelled(make_metric("line", 5), [1], [0, 4], "harmonic") == pytest.approx(
        2 / (1 + 1 / 3)
    )


@pytest.mark.parametrize("table", [True, False])
@pytest.mark.parametrize("seed", range(3))
def test_the_work_function_for_servers(seed, table, monkeypatch):
    if not table:
        monkeypatch.setattr(import_agents("servers.work_function"), "_MOST_CONFIGURATIONS", 0)
    places = RNG(seed).uniform(size=(5, 2))
    d = np.linalg.norm(places[:, None] - places, axis=2)
    trace, servers, cost = RNG(seed).integers(5, size=25).tolist(), [0, 1], 0.0
    pairs = list(itertools.product(range(5), repeat=2))

    def apart(one, other):
        return min(d[one, other].sum(), d[one, other[::-1]].sum())

    work = {pair: apart((0, 1), pair) for pair in pairs}
    for point in trace:
        work = {x: min(work[y] + apart(y, x) for y in pairs if point in y) for x in pairs}
        if point not in servers:
            i = min((0, 1), key=lambda i: work[point, servers[1 - i]] + d[servers[i], point])
            cost, servers[i] = cost + d[servers[i], point], point
    metric = {"kind": "matrix", "distances": d.tolist()}
    assert travelled(make_metric(metric), trace, [0, 1], "work-function") == pytest.approx(cost)


def test_the_work_function_on_two_states_rents_until_it_has_paid_a_round_trip():
    metric = make_metric("line", 2)
    tasks = [[0.25, 0]] * 12
    assert run(task_system(metric, tasks), "work-function").total == pytest.approx(2 + 1)


def test_the_work_function_takes_tasks_with_costs_in_several_states():
    metric, tasks = make_metric("line", 4), RNG(0).uniform(0, 2, (200, 4)).tolist()
    episode = run(task_system(metric, tasks), "work-function")
    assert 1 <= episode.ratio <= 7 and math.isfinite(episode.total)


def test_an_instance_that_does_not_name_its_problem_is_recognised():
    named = k_server(make_metric("line", 6), [3, 0, 5, 2, 4], 2, [0, 1])
    plain = Instance(named.metric, named.requests, named.start)
    assert run(plain, "double-coverage").total == run(named, "double-coverage").total > 0
