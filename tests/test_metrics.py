"""Metrics, their generators, and the trees that stand in for them."""

import math

import numpy as np
import pytest
from random_cases import random_metric, random_play, random_start

from metalloc_gym.episode import run
from metalloc_gym.game import Game
from metalloc_gym.instance import Instance
from metalloc_gym.metrics import MatrixMetric, StarMetric
from metalloc_gym.metrics.generators import GENERATORS
from metalloc_gym.metrics.named import make_metric
from metalloc_gym.registry import make_algorithm, make_game
from metalloc_gym.requests import Request


def stretches(name, metric):
    apart = ~np.eye(metric.n, dtype=bool)
    return make_algorithm(name, metric).tree.table()[apart] / metric.table()[apart]


@pytest.mark.parametrize("n", [2, 3, 7, 16])
@pytest.mark.parametrize("name", GENERATORS)
def test_every_generator_gives_a_metric_that_survives_a_file(name, n):
    metric = make_metric(name, n)
    assert metric.n == n
    assert MatrixMetric(metric.table()).diameter == pytest.approx(metric.diameter)
    assert make_metric(metric.to_json()) == metric


@pytest.mark.parametrize(
    ("name", "n", "from_first"),
    [
        ("line", 4, [0, 1, 2, 3]),
        ("circle", 5, [0, 1, 2, 2, 1]),
        ("grid", 5, [0, 1, 2, 1, 2]),
        ("hst", 5, [0, 2, 10, 10, 42]),
        ("hst,branching=3,separation=2", 4, [0, 2, 2, 6]),
        ("uniform,weight=3", 3, [0, 6, 6]),
    ],
)
def test_the_generators_distances(name, n, from_first):
    assert make_metric(name, n).distances_from(0).tolist() == from_first


def test_the_earth_movers_distance_is_the_trees_norm():
    for seed in range(20):
        rng = np.random.default_rng(seed)
        tree = random_metric(rng, "tree", decades=3)
        x, y = random_start(rng, tree.n), random_start(rng, tree.n)
        assert MatrixMetric(tree.table()).distance(x, y) == pytest.approx(tree.distance(x, y))


def test_mst_stretches_by_at_most_n_minus_1():
    for seed in range(30):
        metric = random_metric(np.random.default_rng(seed), "matrix")
        stretch = stretches("mst", metric)
        assert 1 - 1e-12 <= stretch.min() <= stretch.max() <= metric.n - 1
    assert stretches("mst", make_metric("circle", 9)).max() == 8


@pytest.mark.parametrize("name", ["circle", "grid", "star,spread=1000"])
@pytest.mark.parametrize("n", [8, 64])
def test_frt_never_shrinks_and_stretches_by_log_n_on_average(name, n):
    metric = make_metric(name, n)
    stretch = np.array([stretches(f"frt,seed={seed}", metric) for seed in range(60)])
    assert stretch.min() >= 1
    # A centre cuts a pair with chance d/(radius·ln 2) and 1/rank, at two levels, for 4·radius.
    harmonic = sum(1 / rank for rank in range(1, n + 1))
    assert stretch.mean(axis=0).max() <= 8 / math.log(2) * harmonic
    assert stretch.std(axis=0).max() > 0


@pytest.mark.parametrize("name", ["mst", "frt"])
@pytest.mark.parametrize("cost", ["hinge", "step"])
def test_embeddings_pay_in_the_true_metric_and_equal_their_plain_twins(name, cost):
    for seed in range(10):
        rng = np.random.default_rng(seed)
        metric = random_metric(rng, "matrix")
        game = Game(make_algorithm(name, metric), cost, random_start(rng, metric.n))
        requests, path = random_play(rng, game, 15), np.empty((15, metric.n))
        paid = game.player().play(requests, path)
        assert paid[:, 1] == pytest.approx(metric.hops(np.vstack([game.start, path])), abs=1e-12)
        assert game.plain(game.player()).play(requests) == pytest.approx(paid, abs=1e-9)


def test_a_point_with_mass_shields_what_lies_behind_it():
    player = make_game("mst", points=3, metric="line").player()
    assert player.serve(Request(0, 0.5, math.inf, "step")) == pytest.approx((1 / 6, 1 / 6))
    assert player.x == pytest.approx([0.5, 1 / 6, 1 / 3])


def test_frt_is_averaged_over_fresh_trees_unless_it_is_given_one():
    metric = make_metric("circle", 6)
    instance = Instance(metric, [Request(t * t % 6, 0.5, 3) for t in range(20)])
    averaged = run(instance, "frt", samples=40)
    others = np.mean([run(instance, f"frt,seed={seed}").total for seed in range(200)])
    assert averaged.spread.mean == pytest.approx(averaged.total)
    assert averaged.spread.low < others < averaged.spread.high
    assert run(instance, "frt,seed=1").spread is None


def test_an_attack_on_frt_is_also_scored_on_trees_that_it_never_saw(metalloc):
    game = "--algorithm", "frt,seed=5", "--metric", "circle", "--points", 4
    result = metalloc(
        "attack", "--adversary", "lower-bound", *game, "--out", "lap.json", "--json"
    ).json
    assert result["oblivious"]["low"] <= result["oblivious"]["mean"] <= result["oblivious"]["high"]
    assert (result["oblivious"]["samples"], result["bound"]) == (30, None)
    assert metalloc("verify", "lap.json", "--json").json["ratio"] == pytest.approx(result["ratio"])


@pytest.mark.parametrize(
    ("distances", "message", "closed"),
    [
        (
            [[0, 1, 2], [3, 0, 1], [2, 1, 0]],
            r"asymmetric: d\(1, 0\) = 3 but d\(0, 1\) = 1",
            [0, 1, 2],
        ),
        (
            [[0, 1, 5], [1, 0, 2], [5, 2, 0]],
            r"d\(2, 0\) = 5, but d\(2, 1\) = 2 and d\(1, 0\) = 1",
            [0, 1, 3],
        ),
    ],
)
def test_a_matrix_that_is_no_metric_is_refused_or_closed(distances, message, closed):
    with pytest.raises(ValueError, match=message):
        MatrixMetric(distances)
    document = {"kind": "matrix", "distances": distances, "closure": True}
    assert make_metric(document).distances_from(0).tolist() == closed


def test_gr17_has_37_detours(public_data, metalloc):
    attack = (
        "attack",
        "--adversary",
        "lower-bound",
        "--algorithm",
        "mst",
        "--metric",
        public_data / "gr17.csv",
    )
    metalloc(*attack).assert_refused("triangle inequality", "--closure")
    closed = make_metric(public_data / "gr17.csv", closure=True).table()
    table = np.loadtxt(public_data / "gr17.csv", delimiter=",")
    with_one_stop = (table[:, :, None] + table).min(axis=1)
    assert (with_one_stop < table).sum() == 2 * 37
    for stop in range(17):
        table = np.minimum(table, table[:, [stop]] + table[stop])
    assert np.array_equal(closed, table)


def test_a_star_needs_no_table():
    metric = StarMetric(np.arange(1.0, 50_001))
    assert metric.diameter == 99_999
    assert metric.distances_from(1)[:3].tolist() == [3, 0, 5]
