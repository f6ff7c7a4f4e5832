"""`mst` and `frt`: the algorithm for trees on any metric."""

import math

import numpy as np
import pytest

from metalloc_gym import run
from metalloc_gym.loading.metrics import make_metric
from metalloc_gym.model.instance import Instance
from metalloc_gym.model.requests import Request
from tests.games import make_game
from tests.random_cases import random_metric, random_play, random_start


def stretches(name, metric):
    apart = ~np.eye(metric.n, dtype=bool)
    return make_game(name, metric=metric).algorithm.tree.table()[apart] / metric.table()[apart]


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
        game = make_game(name, cost, None, metric, random_start(rng, metric.n))
        requests, path = random_play(rng, game, 15), np.empty((15, metric.n))
        paid = game.player().play(requests, path)
        assert paid[:, 1] == pytest.approx(metric.hops(np.vstack([game.start, path])), abs=1e-12)
        assert game.player().twin().play(requests) == pytest.approx(paid, abs=1e-9)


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
