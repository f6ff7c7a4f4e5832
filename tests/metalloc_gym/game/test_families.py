"""Games that are held to paging, k-server or a task system."""

import json
import math
from pathlib import Path

import gymnasium
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env

from adversaries import attack, evaluate, polish, sweep, train
from metalloc_gym import (
    AlgorithmError,
    OnlineAlgorithm,
    PagingAlgorithm,
    ServerAlgorithm,
    TaskAlgorithm,
    load_certificate,
    paging,
    run,
    verify,
)

ID = "metalloc_gym/MetricAllocation-v1"


class SpreadHole(OnlineAlgorithm):
    """Marking on k + 1 pages. Outside paging it can be made to pay more than H_k."""

    def __init__(self, metric):
        self.memory = np.zeros(metric.n)

    def move(self, x, request):
        self.memory[request.point] = 1
        if self.memory.all():
            self.memory = np.eye(len(x))[request.point]
        return (1 - (1 - self.memory) / (1 - self.memory).sum()) / (len(x) - 1)


class Nearest(ServerAlgorithm):
    def send(self, servers, point):
        return min(servers, key=self.metric.distances_from(point).__getitem__)


class Halving(TaskAlgorithm):
    memory = ()

    def hold(self, chances, costs):
        kept = chances * 0.5**costs
        return kept + (1 - kept.sum()) * (costs == 0) / (costs == 0).sum()


def answering(kind, method, answer):
    return type("Faulty", (kind,), {method: lambda self, where, request: answer})


@pytest.mark.parametrize("actions", ["multidiscrete", "box", "plain"])
@pytest.mark.parametrize(("problem", "servers"), [("paging", 2), ("k-server", 3), ("mts", None)])
def test_the_environment_sends_only_the_problems_requests(problem, servers, actions):
    env = gymnasium.make(
        ID, n=5, algorithm="uniform", problem=problem, servers=servers, actions=actions
    )
    check_env(env.unwrapped)
    env.reset(), env.action_space.seed(0)
    for _ in range(30):
        _, threshold, duration = env.step(env.action_space.sample())[4]["request"]
        assert (threshold, duration == math.inf) == (1 / (servers or 4), bool(servers))


def test_the_environment_counts_misses():
    env = gymnasium.make(ID, n=4, algorithm="lru", servers=2)
    env.reset()
    info = [env.step([page, 0, 0])[4] for page in (0, 2, 1, 0, 2)][-1]
    assert (info["movement"], info["offline"]) == pytest.approx((4, 2))


def test_polishing_does_not_leave_the_problem():
    lap = attack("paging", algorithm=SpreadHole, points=4, problem="paging", steps=200)
    assert polish(lap, SpreadHole, steps=3000).ratio == pytest.approx(11 / 6)


def test_polishing_moves_a_lap_into_a_problem():
    lap = attack("paging", algorithm=SpreadHole, cost="hinge", points=4, steps=200)
    held = polish(lap, SpreadHole, steps=1000, problem="paging")
    assert (lap.problem, held.problem, held.ratio) == (
        "allocation",
        "paging",
        pytest.approx(11 / 6),
    )


def test_a_trace_is_counted_in_misses_for_all_once_a_classic_plays():
    cells = evaluate(["lru", "uniform"], [paging("abcabdca", 2)])
    assert [cell.seeds[0].offline for cell in cells] == pytest.approx([6, 6])


def test_the_papers_algorithms_pay_only_for_misses():
    lap = attack("paging", algorithm="uniform", points=4, problem="paging", servers=2, steps=300)
    verdict = verify(lap)
    assert verdict.service > 0 and lap.ratio == pytest.approx(verdict.movement / verdict.offline)


def test_greedy_servers_are_unbounded_on_a_line():
    assert attack("exact", algorithm=Nearest, metric="line", points=4, servers=2).ratio == math.inf


def test_a_fractional_task_algorithm_pays_its_expected_cost():
    lap = attack("mts,size=1", algorithm=Halving, metric="uniform,weight=1", points=2, steps=200)
    # It goes between 2/3 and 1/3: a task of 1 costs it 1/3, and a move of 2/3. Resting costs 1/2.
    assert lap.ratio == pytest.approx(2)


def test_a_certificate_records_its_problem_and_may_not_leave_it(metalloc, json_file):
    words = (
        "attack --adversary paging --algorithm lru --points 5 --servers 3 --steps 99 --out a.json"
    )
    assert "Misses: 4, against 1.33333 offline" in metalloc(*words.split()).out
    stored = json.loads(Path("a.json").read_text())
    assert stored["problem"] == {"kind": "paging", "servers": 3}
    assert "misses a lap" in metalloc("verify", "a.json").out
    assert metalloc("plot", "a.json", "--out", "a.png").status == 0
    first, *rest = stored["requests"]
    for change in ({"threshold": 0.3}, {"duration": 5.0}, {"cost": "step"}):
        for part, requests in (("requests", [first | change, *rest]), ("prefix", [first | change])):
            outcome = metalloc("verify", json_file(stored | {part: requests}))
            assert (outcome.status, "leaves its problem: request 0" in outcome.out) == (1, True)


@pytest.mark.slow
def test_training_learns_the_ratio_k_and_resumes_in_its_problem(tmp_path):
    train(algorithm="lru", points=4, servers=2, games=8, steps=512, out=tmp_path)
    assert train(resume=tmp_path, steps=1024).ratio == pytest.approx(2)
    assert load_certificate(tmp_path).servers == 2
    cells = evaluate(["fifo", "greedy"], [tmp_path], seeds=1, steps=200)
    assert {(cell.pairing.problem, cell.status) for cell in cells} == {("paging", "done")}


@pytest.mark.slow
def test_evaluating_and_sweeping(tmp_path):
    lap = attack("exact", algorithm="lru", points=4, servers=2)
    cells = evaluate(
        ["fifo", "flush-when-full"],
        [lap, "paging", "collection/tree-4"],
        points=4,
        servers=2,
        steps=99,
    )
    assert [cell.headline for cell in cells] == ["2", "2", "not applicable"] * 2
    grid = tmp_path / "grid.toml"
    grid.write_text(
        'algorithms = ["lru", "marking"]\nadversaries = "exact"\npoints = 3\nservers = [1, 2, 3]'
    )
    found = {
        (cell.pairing.algorithm, cell.pairing.servers): cell.headline
        for cell in sweep(grid, out=tmp_path / "out", workers=1)
    }
    assert [found["marking", k] for k in (1, 2, 3)] == ["1", "1.5", "not applicable"]
    assert found["lru", 2] == "2"


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("--algorithm lru --points 4 --servers 4", "fewer servers than points"),
        ("--algorithm lru --servers 0", "servers must be"),
        ("--algorithm lru --metric line", "needs a uniform metric"),
        ("--algorithm tree --problem paging --metric line", "On that, it is k-server"),
        ("--algorithm lru --problem mts", "plays paging or k-server, not mts"),
        ("--algorithm tree --servers 2", "--servers needs --problem"),
        ("--algorithm tree --problem mts --servers 2", "a task system has no servers"),
        ("--algorithm tree --problem paging --cost step", "not step costs"),
        ("--algorithm double-coverage --metric circle", "needs a tree metric"),
        ("--algorithm lru --points 3 --start 0.6,0.4,0", "whole servers"),
    ],
)
def test_bad_input_names_its_cause(words, cause, metalloc):
    metalloc("attack", "--adversary", "random", *words.split()).assert_refused(cause)


@pytest.mark.parametrize(
    ("kind", "method", "answer", "cause"),
    [
        (PagingAlgorithm, "evict", 3, "evicts page 3, which is not cached"),
        (PagingAlgorithm, "evict", None, "returns None, which is no whole number"),
        (PagingAlgorithm, "evict", [], "no whole number"),
        (PagingAlgorithm, "evict", {0: -1, 1: 2}, "which are no chances"),
        (PagingAlgorithm, "hold", [1, 1, 1, 1], "sum to 3"),
        (PagingAlgorithm, "hold", [1, 1, 1, 0], "leaves only 0 of 1"),
        (ServerAlgorithm, "send", 3, "sends a server from 3, but they are at"),
        (ServerAlgorithm, "send", [0, 1, 2], "with 3 among them"),
        (TaskAlgorithm, "choose", 4, "the points are 0 to 3"),
    ],
)
def test_a_bad_answer_names_its_cause(kind, method, answer, cause):
    with pytest.raises(AlgorithmError, match=cause):
        attack("random", algorithm=answering(kind, method, answer), points=4, steps=50)


def test_a_classic_needs_a_trace_of_its_problem():
    with pytest.raises(ValueError, match="plays mts, not paging"):
        run(paging("abc", 2), Halving)
    with pytest.raises(ValueError, match="must define either evict or hold"):
        run(paging("abc", 2), PagingAlgorithm)
