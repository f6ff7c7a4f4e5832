"""Whatever is registered gets these tests."""

import numpy as np
import pytest
from random_cases import random_metric, random_play, random_start

from adversaries.attacking import ADVERSARIES, attack_game, long_run
from metalloc_gym.curves import Curve
from metalloc_gym.game import Game
from metalloc_gym.laps.verify import verify
from metalloc_gym.metrics.generators import GENERATORS
from metalloc_gym.registry import ALGORITHMS, algorithm_class, make_algorithm, make_game
from metalloc_gym.requests import GeneralRequest, Request


def games_of(name):
    kind = algorithm_class(name)
    for seed in range(8):
        rng = np.random.default_rng(seed)
        metric = random_metric(rng, "matrix" if kind.metrics == "any" else kind.metrics)
        cost = "step" if kind.costs == "any" and seed % 2 else "hinge"
        game = Game(make_algorithm(name, metric), cost, random_start(rng, metric.n))
        yield game, random_play(rng, game, 12, endless=0 if name == "stay" else 0.15)


@pytest.mark.parametrize("name", ALGORITHMS)
def test_an_algorithm_stays_feasible_and_agrees_with_its_batch_and_its_twin(name):
    for game, requests in games_of(name):
        player, batch, tolerance = game.player(), game.batch(2), 1e-12 * game.metric.diameter
        for t, request in enumerate(requests):
            plain, paid = game.plain(player), player.serve(request)
            columns = requests.points, requests.thresholds, requests.durations, requests.steps
            assert batch.serve(*(column[[t, t]] for column in columns))[1] == pytest.approx(paid)
            assert plain.serve(request) == pytest.approx(paid, abs=1e-6 * sum(paid) + tolerance)
            assert plain.x == pytest.approx(player.x, abs=1e-7)
            assert player.x.min() >= 0 and player.x.sum() == pytest.approx(1, abs=1e-12)


@pytest.mark.parametrize("name", ALGORITHMS)
def test_an_algorithm_takes_costs_at_several_points(name):
    player = make_game(name, "hinge", 3).player()
    request = GeneralRequest((Curve.hinge(0, 0.45, 9), Curve.hinge(1, 0.45, 9)), 1)
    assert sum(player.serve(request)) > 0
    assert player.x.min() >= 0 and player.x.sum() == pytest.approx(1, abs=1e-12)
    assert name == "stay" or player.x[2] < 0.2


@pytest.mark.parametrize("name", ADVERSARIES)
def test_an_adversary_gives_a_verified_lap_and_the_same_one_again(name):
    game = make_game("tree", ADVERSARIES[name].costs[0], 3)
    first, again = (attack_game(game, name, seed=1, steps=1500) for _ in range(2))
    assert verify(first).valid
    assert (first.found_by, first.instance.requests) == (name, again.instance.requests)


def test_list_shows_all_that_is_registered(metalloc):
    listed, text = metalloc("list", "--json").json, metalloc("list").out
    for title, names in (
        ("algorithms", ALGORITHMS),
        ("adversaries", ADVERSARIES),
        ("metrics", GENERATORS),
    ):
        assert [entry["name"] for entry in listed[title]] == list(names)
        assert all(entry["summary"] and entry["name"] in text for entry in listed[title])
    assert listed["algorithms"][1]["parameters"]["epsilon"] == 0.5


def test_greedy_takes_from_the_nearest_point_first():
    player = make_game("greedy", points=4, metric="line").player()
    assert player.serve(Request(0, 0.6, 1e-9, "step")) == pytest.approx((0, 0.25 + 2 * 0.1))
    assert player.x == pytest.approx([0.6, 0, 0.15, 0.25])


def test_follow_optimum_rents_and_then_buys():
    player = make_game("follow-optimum", "hinge", 2).player()
    paid = [player.serve(Request(0, 1, 0.75)) for _ in range(4)]
    assert paid == [(0.375, 0), (0.375, 0), (0, 1), (0, 0)]


def test_follow_optimum_gets_an_episode_ratio_and_no_lap(metalloc):
    game = make_game("follow-optimum", points=3)
    with pytest.raises(ValueError, match="does not declare its memory"):
        attack_game(game, "lower-bound")
    result = metalloc(
        "attack",
        "--adversary",
        "lower-bound",
        "--algorithm",
        "follow-optimum",
        "--points",
        3,
        "--json",
    ).json
    assert (result["ratio"], result["certificate"]) == (None, None)
    assert result["episode"]["ratio"] == long_run(game, "lower-bound").ratio


def test_stay_is_unbounded(metalloc):
    result = metalloc(
        "attack", "--adversary", "lower-bound", "--algorithm", "stay", "--out", "lap.json", "--json"
    ).json
    checked = metalloc("verify", "lap.json", "--json").json
    assert (result["ratio"], result["reason"]) == (None, "unbounded")
    assert (checked["valid"], checked["ratio"]) == (True, None)
    assert checked["reason"].startswith("unbounded")
