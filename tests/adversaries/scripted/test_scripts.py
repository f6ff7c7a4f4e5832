"""The textbook attacks reach their known ratios."""

import numpy as np
import pytest

from adversaries.registry import make_adversary
from tests.games import attack_game, long_run, make_game


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "n", "expected"),
    [
        ("uniform", 4, 3.8),
        ("uniform", 8, 5.7),
        ("weighted-star", 4, 2.5),
        ("weighted-star", 8, 4.2),
        ("tree", 4, 5.0),
        ("tree", 8, 10.9),
    ],
)
def test_paging_certifies_the_textbook_figures(name, n, expected):
    found = attack_game(make_game(name, "hinge", n), "paging", steps=100 * n * n)
    assert found.ratio == pytest.approx(expected, rel=0.05)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "metric"),
    [
        ("stay", "uniform"),
        ("greedy", "uniform"),
        ("multiplicative", "uniform"),
        ("tree", "line"),
        ("mst", "circle"),
        ("greedy", "grid"),
    ],
)
@pytest.mark.parametrize("n", [4, 9])
def test_the_lower_bound_is_linear_everywhere(name, metric, n):
    """§5.5: the algorithm pays a request's duration every time, and offline once in n."""
    assert attack_game(make_game(name, "step", n, metric), "lower-bound", steps=2000).ratio >= n


@pytest.mark.slow
@pytest.mark.parametrize("n", [4, 9])
def test_the_lower_bound_is_linear_against_follow_optimum(n):
    assert (
        long_run(make_game("follow-optimum", "step", n), "lower-bound", steps=4000).ratio >= 0.9 * n
    )


@pytest.mark.slow
def test_at_a_small_scale_only_the_fixed_scale_update_is_linear():
    def ratios(name, adversary):
        return [
            attack_game(make_game(name, "hinge", n), adversary, steps=200 * n * n).ratio
            for n in (4, 8)
        ]

    assert ratios("uniform", "scale-shift") == pytest.approx(ratios("uniform", "paging"), rel=0.1)
    small, large = ratios("multiplicative", "scale-shift")
    assert large > 1.9 * small
    assert large > 1.5 * ratios("multiplicative", "paging")[1]


def test_scale_shift_plays_in_its_region_and_moves_if_asked():
    game = make_game("uniform", points=4)

    def late_thresholds(settings):
        play = make_adversary(f"scale-shift,{settings}").play(game, 3000, np.random.default_rng(0))[
            0
        ]
        return play.thresholds[-1000:][play.points[-1000:] == 0]

    assert late_thresholds("scale=0.01") == pytest.approx(0.25, abs=0.01)
    assert (
        np.ptp(late_thresholds("scale=0.01,region=3"))
        < 0.01
        < np.ptp(late_thresholds("scale=0.01,region=3,move=2"))
    )
    assert abs(late_thresholds("scale=0.01,region=3").mean() - 0.25) > 0.02


def test_mts_against_tree_has_its_closed_form():
    """Short tasks go round. Each state has probability 1/n, and offline waits one in n out."""
    found = attack_game(make_game("tree", "hinge", 4), "mts,size=0.01")
    assert found.ratio == pytest.approx((3 * 4 - 2) / 4, rel=0.01)
