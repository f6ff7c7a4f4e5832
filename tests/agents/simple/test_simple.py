"""The algorithms to compare with."""

import pytest

from metalloc_gym.model.requests import Request
from tests.games import attack_game, long_run, make_game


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
