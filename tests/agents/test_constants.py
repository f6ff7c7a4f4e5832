"""The constants of the algorithms with a baseline, as parameters."""

import math

import numpy as np
import pytest

from metalloc_gym import (
    Curve,
    GeneralRequest,
    Instance,
    Request,
    audit,
    load_ceiling,
    load_certificate,
)
from metalloc_gym.experiments.ceiling import first_ceiling
from tests.games import make_game
from tests.random_cases import FAMILIES, random_metric, random_play, random_start

LAWS = [
    "uniform,pull_gap=0.5,fall_gap=2,switch=0.6,delta=0.04",
    "uniform,pull_gap=0.4,pull_rho=0.3,fall_rho=0.7,switch=1.5",
    "weighted-star,pull_rho=3,delta=0.02,switch=1.2,fall_rho=0.9",
    "weighted-star,pull_gap=0.3,pull_rho=2,fall_gap=0.5,switch=3",
]


@pytest.mark.parametrize("law", LAWS)
@pytest.mark.parametrize("seed", range(6))
def test_kernel_and_twin_follow_the_constants_alike(law, seed):
    rng = np.random.default_rng(seed)
    metric = random_metric(rng, FAMILIES[law.partition(",")[0]], decades=2)
    game = make_game(law, "hinge", None, metric, random_start(rng, metric.n))
    fast = game.player()
    for request in random_play(rng, game, 15):
        twin, paid = fast.twin(), fast.serve(request)
        assert twin.serve(request) == pytest.approx(paid, abs=1e-6 * sum(paid) + 1e-12)
        assert twin.coordinates() == pytest.approx(fast.coordinates(), abs=1e-7)


@pytest.mark.slow
@pytest.mark.parametrize("law", LAWS[1::2])
def test_they_do_so_under_costs_at_several_points(law):
    fast = make_game(law, "hinge", 3).player()
    twin, request = fast.twin(), GeneralRequest((Curve.hinge(0, 0.5), Curve.hinge(1, 0.45, 2)), 1)
    assert twin.serve(request) == pytest.approx(fast.serve(request), rel=1e-3)


@pytest.mark.parametrize("law", LAWS)
def test_an_empty_points_baseline_falls_as_under_the_papers_repair(law):
    start = [0.0, 0.2, 0.3, 0.5]
    floored, raw = (
        make_game(name, "hinge", 4, start=start).player() for name in (law, f"{law},floor=false")
    )
    floored.serve(Request(1, 0.7, 0.4))
    for _ in range(1000):
        raw.serve(Request(1, 0.7, 0.4 / 1000))
        raw.serve(Request(0, 0.0, math.inf))
    assert 0.25 - floored.rho[0] > 5e-3
    assert 0.25 - raw.rho[0] == pytest.approx(0.25 - floored.rho[0], rel=0.02)


@pytest.mark.slow
@pytest.mark.parametrize("law", LAWS[1::2])
def test_a_ceiling_follows_the_constants(law):
    game, rng = make_game(law, points=4), np.random.default_rng(0)
    top = first_ceiling(game, rng)
    assert audit(Instance(game.metric, random_play(rng, game, 200, 0)), ceiling=top).passed


@pytest.mark.parametrize(
    ("algorithm", "claimed"),
    [
        ("uniform,pull_gap=1,delta=0.125", True),
        ("uniform,pull_gap=0.5", False),
        ("weighted-star,switch=2", True),
        ("weighted-star,delta=0.001", False),
        ("uniform-tuned", False),
    ],
)
def test_the_papers_bound_is_claimed_for_its_own_constants_only(algorithm, claimed):
    game = make_game(algorithm)
    assert (game.bound is not None, game.proof() is not None) == (claimed, claimed)


def test_a_file_names_only_the_constants_that_were_changed():
    assert str(make_game("uniform,switch=1,pull_gap=0.5").spec) == "uniform,floor=true,pull_gap=0.5"


@pytest.mark.parametrize(
    ("constants", "words"),
    [
        ("pull_gap=1.5", "at most 1"),
        ("pull_gap=0", "above 0"),
        ("fall_gap=-1", "fall_gap"),
        ("fall_rho=1", "needs a pull_rho"),
        ("delta=0", "delta"),
        ("switch=0.3,pull_rho=9", "keep up with the switch"),
    ],
)
def test_constants_that_leave_the_domain_are_refused(constants, words, metalloc):
    metalloc("ceiling", "--algorithm", f"uniform,{constants}").assert_refused(words)


@pytest.mark.parametrize("n", [8, 16, 32])
@pytest.mark.parametrize("name", ["uniform", "weighted-star"])
def test_a_tuned_ceiling_is_below_an_attack_on_the_papers_algorithm(name, n):
    attack = load_certificate(f"collection/{name}-{n}-{'best' if name == 'uniform' else 'short'}")
    assert load_ceiling(f"collection/{name}-tuned-{n}-ceiling").ceiling < attack.ratio


@pytest.mark.parametrize("n", [8, 16, 32])
def test_the_tuned_star_keeps_the_promise_on_service(n):
    top = load_ceiling(f"collection/weighted-star-tuned-{n}-service-ceiling")
    assert (top.objective, top.ceiling <= 1.5) == ("service", True)
