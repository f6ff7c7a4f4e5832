"""The candidate for trees: against the star's kernel, the printed equations, and its one lemma."""

import numpy as np
import pytest

from metalloc_gym import InputError, Request, TreeMetric, load_certificate, make_metric
from metalloc_gym.candidates.drafts import replayed
from metalloc_gym.model.requests import Requests
from metalloc_gym.online.player import RequestColumns
from tests.games import make_game
from tests.random_cases import random_metric, random_play, random_start

INNER = ["felt", "summed", "copied"]
PAPERS = "pull_gap=1,pull_rho=0,fall_gap=1,fall_rho=0"
SECTION_4 = "pull_gap=0,pull_rho=6,fall_gap=0,fall_rho=0.5"


def assert_same_play(game, other, rng):
    player, reference = game.player(), other.player()
    for request in random_play(rng, game, 15):
        paid = reference.serve(request)
        tolerance = 1e-5 * sum(paid) + 1e-9 * game.metric.diameter
        assert player.serve(request) == pytest.approx(paid, abs=tolerance)
        assert player.coordinates() == pytest.approx(reference.coordinates(), abs=1e-6)


@pytest.mark.parametrize("inner", INNER)
@pytest.mark.parametrize(
    ("constants", "star", "family"),
    [
        ("follow=1", "uniform-tuned", "uniform"),
        (f"spread=1,{PAPERS}", "uniform", "uniform"),
        (f"spread=0.01,{SECTION_4}", f"weighted-star,switch=1,{SECTION_4},delta=DELTA", "star"),
    ],
)
def test_at_depth_1_it_is_a_star_algorithm(inner, constants, star, family):
    for seed in range(4):
        rng = np.random.default_rng(seed)
        metric = random_metric(rng, family, decades=2)
        start, named = random_start(rng, metric.n), star.replace("DELTA", str(0.01 / metric.n))
        names = f"hst,inner={inner},{constants}", named
        assert_same_play(*(make_game(name, "hinge", None, metric, start) for name in names), rng)


@pytest.mark.slow
@pytest.mark.parametrize("constants", ["inner=summed", "inner=copied", SECTION_4, "inherit=1e-6"])
def test_a_variant_agrees_with_its_twin(constants):
    for seed, metric in enumerate([make_metric("line", 5), make_metric("hst,branching=3", 14)]):
        rng = np.random.default_rng(seed)
        game = make_game(f"hst,{constants}", "hinge", None, metric, random_start(rng, metric.n))
        player = game.player()
        for request in random_play(rng, game, 25):
            twin, paid = player.twin(), player.serve(request)
            assert twin.serve(request) == pytest.approx(paid, abs=1e-6 * sum(paid) + 1e-11)
            assert twin.memory() == pytest.approx(player.memory(), abs=1e-5)


def test_it_moves_as_the_printed_equations_say():
    """Solved by hand on root(a(0, 1), 2), with w_a = 2, all other edges 1, and all ρ_i = 1/3.

    The margins are m_root = 1/8 and m_a = (2/3 + 1/8)/8. A request at 0 with α = 1/2 has the pull
    3/8 + 1/12, and the two voltages follow from x_a′ = x_0′ + x_1′ = −x_2′.
    """
    metric = TreeMetric([-1, 0, 1, 1, 0], [0, 2, 1, 1, 1])
    top, low, pull = 1 / 8, (2 / 3 + 1 / 8) / 8, 3 / 8 + 1 / 12
    a = np.array([2 / 3, -(2 / 3 + top)]) / 2  # x_a′ by (V_a, V_root)
    system = [np.add(a, [2 * (1 / 3 + low), 0]), np.subtract(a, [0, 1 / 3 + top])]
    v_a, v_root = np.linalg.solve(system, [pull, 0])
    x = np.array([pull - (1 / 3 + low) * v_a, -(1 / 3 + low) * v_a, -(1 / 3 + top) * v_root])
    b_a = (pull - x[0] - x[1] - 2 / 3 * v_a) / 2

    player, tau = make_game("hst", "hinge", None, metric).player(), 1e-6
    before = player.memory()
    player.serve(Request(0, 1 / 3 + 1 / 2, tau))
    assert (player.x - 1 / 3) / tau == pytest.approx(x, rel=1e-4)
    assert (player.memory() - before) / tau == pytest.approx([1 / 2, 0, 0, 2 * b_a], abs=1e-5)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(
    ("constants", "highest", "pull"), [(PAPERS, 0.16, 1), ("follow=1", 0.16, 2), ("follow=1", 1, 2)]
)
def test_movement_is_at_most_twice_the_pull_at_each_level(constants, highest, pull, seed):
    """The pull is the service where it is α and no point runs empty, and twice that by default."""
    rng, metric = np.random.default_rng(seed), make_metric("hst", 8)
    player = make_game(f"hst,{constants}", "hinge", None, metric).player()
    points, thresholds = rng.integers(8, size=12), rng.uniform(0.1, highest, 12)
    lap = Requests.from_columns(points, thresholds, 10 ** rng.uniform(-1, 1.5, 12), False)
    lap = lap + Requests.from_columns(range(8), 0.125, 5.0, False)
    player.play(lap * 300)
    service, movement = player.play(lap * 20).sum(axis=0)
    assert 0 < movement <= 2 * 3 * pull * service


def test_its_dynamics_carry_the_inner_baselines():
    game = make_game("hst", "hinge", 7, "hst")
    player, requests = game.player(), random_play(np.random.default_rng(0), game, 20)
    dynamics = player.dynamics()
    states = dynamics.state[None].copy()
    columns = RequestColumns(
        requests.points, requests.thresholds, requests.durations, requests.steps
    )
    halves = columns.take(slice(10)), columns.take(slice(10, 20))
    paid = np.vstack([dynamics.serve(states, np.zeros(10, np.int64), half) for half in halves])
    assert np.array_equal(paid, player.play(requests))
    assert np.array_equal(states[0], player.dynamics().state)
    assert player.rates().shape == player.batch(1).rates()[0].shape == (7,)


@pytest.mark.parametrize("name", ["copied", "summed", "local", "eager"])
def test_a_counterexample_to_a_variant_does_far_less_to_the_candidate(name):
    lap = load_certificate(f"collection/hst-{name}")
    mended = replayed(make_game("hst", "hinge", None, lap.instance.metric), lap)
    assert mended.ratio < 0.55 * lap.ratio


@pytest.mark.parametrize(
    "wrong", ["inner=flat", "follow=0", "inherit=0", "spread=-1", "pull_gap=2", "pull_rho=0"]
)
def test_constants_outside_its_domain_are_refused(wrong):
    with pytest.raises(InputError, match=wrong.split("=")[0]):
        make_game(f"hst,{wrong}", "hinge", 4, "hst")
