"""The lap of docs/results.md that is worked out on paper: its ratio tends to 1 + 8η(1 − 1/n)."""

import math

import pytest

from metalloc_gym import Request, load_certificate, verify
from metalloc_gym.candidates.drafts import draft_certificate
from metalloc_gym.model.requests import Requests
from tests.games import make_game


def short_lap(n, duration):
    pairs = [
        (Request(i, 1.5 / n, duration), Request((i + 1) % n, 1 / n, math.inf)) for i in range(n)
    ]
    return Requests(request for pair in pairs for request in pair)


def limit(n, epsilon=0.5):
    delta = 1 / max(n * n, math.exp(3 / epsilon))
    return 1 + 8 * (1 + delta) * math.log((1 + delta) / delta) * (1 - 1 / n)


@pytest.mark.parametrize(("n", "epsilon"), [(3, 0.5), (8, 0.5), (5, 0.25), (6, 1.0)])
def test_the_ratio_tends_to_the_formula(n, epsilon):
    game = make_game(f"weighted-star,epsilon={epsilon}", points=n)
    coarse, fine = (draft_certificate(game, short_lap(n, duration)) for duration in (0.002, 0.001))
    assert verify(fine).valid
    assert coarse.ratio < fine.ratio < limit(n, epsilon)
    # The loss is in proportion to the duration, so it can be taken out.
    assert 2 * fine.ratio - coarse.ratio == pytest.approx(limit(n, epsilon), rel=1e-3)


@pytest.mark.parametrize("n", [4, 8, 16, 32])
def test_the_shipped_laps_are_this_one(n):
    lap = load_certificate(f"collection/weighted-star-{n}-short")
    assert lap.instance.requests == short_lap(n, 0.0005)
    assert 0.99 * limit(n) < lap.ratio < limit(n)
