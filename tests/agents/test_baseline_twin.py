"""The twins of `uniform` and `weighted-star`: as exact as SciPy, and deaf to their kernel."""

import math

import numpy as np
import pytest

from metalloc_agents.baseline import family
from metalloc_gym import verify
from metalloc_gym.candidates.drafts import draft_certificate
from metalloc_gym.model.requests import Request, Requests
from tests.games import make_game
from tests.on_scipy import on_scipy
from tests.random_cases import FAMILIES, random_metric, random_play, random_start

NAMES = ["uniform", "weighted-star"]


@pytest.mark.parametrize("name", NAMES)
def test_the_twin_equals_scipy_far_inside_the_kernels_error(name):
    for seed in range(8):
        rng = np.random.default_rng(seed)
        metric = random_metric(rng, FAMILIES[name], decades=3)
        game = make_game(name, "hinge", None, metric, random_start(rng, metric.n))
        fast = game.player()
        for request in random_play(rng, game, 10):
            twin, reference = fast.twin(), on_scipy(fast)
            paid = reference.serve(request)
            allowed = 1e-8 * sum(paid) + 1e-14 * metric.diameter
            assert twin.serve(request) == pytest.approx(paid, abs=allowed)
            assert twin.coordinates() == pytest.approx(reference.coordinates(), abs=1e-9)
            fast.serve(request)


def test_the_twin_of_uniform_on_two_points_has_its_closed_form():
    """From b_r = s it slides: ρ_r = α and S = 1, so α′ = −α·(3/2 − α)/2, which is logistic."""
    twin = make_game("uniform", "hinge", 2).player().twin()
    service, movement = twin.serve(Request(0, 1.0, 3.0))
    gap = 1.5 / (1 + 2 * math.exp(0.75 * 3))
    assert (twin.x[1], movement) == pytest.approx((gap, 1 - 2 * gap), rel=1e-10)
    assert service == pytest.approx(2 * math.log(1.5 - gap), rel=1e-10)


@pytest.mark.parametrize("name", NAMES)
def test_points_that_run_empty_together_are_all_exactly_empty(name):
    game = make_game(name, "hinge", 40, start=[0.5, 0.462, *[0.001] * 38])
    fast, request = game.player(), Request(0, 0.9, math.inf)
    twin = fast.twin()
    assert twin.serve(request) == pytest.approx(fast.serve(request), rel=1e-6)
    assert not twin.x[2:].any()


@pytest.mark.parametrize(
    ("name", "constant"),
    [
        ("uniform", "delta"),
        ("uniform", "pull_gap"),
        ("uniform", "switch"),
        ("weighted-star", "pull_rho"),
        ("weighted-star", "switch"),
        ("weighted-star", "fall_rho"),
    ],
)
def test_a_kernel_with_a_wrong_constant_is_caught(name, constant, monkeypatch):
    block = (0, 0.8, 0.3), (1, 0.3, 20.0), (2, 0.3, 1.0), (1, 0.35, 0.2)
    lap = Requests(Request((r + k) % 4, s, tau) for k in range(4) for r, s, tau in block)
    game = make_game(name, "hinge", 4)
    honest, law = verify(draft_certificate(game, lap)), game.algorithm.law()
    wrong = law._replace(**{constant: 1.25 * getattr(law, constant)})
    kernel = family.run_baseline_flow
    monkeypatch.setattr(family, "run_baseline_flow", lambda _, *rest: kernel(wrong, *rest))
    verdict = verify(draft_certificate(make_game(name, "hinge", 4), lap))
    assert honest.valid and not verdict.valid
    assert verdict.ratio is None or verdict.ratio == pytest.approx(honest.ratio, rel=1e-4)
