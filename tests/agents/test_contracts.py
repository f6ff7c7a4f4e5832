"""Whatever is registered gets these tests."""

import numpy as np
import pytest

from metalloc_gym.model.curves import Curve
from metalloc_gym.model.requests import GeneralRequest
from metalloc_gym.naming.algorithms import ALGORITHMS, algorithm_class
from tests.games import make_game
from tests.random_cases import random_metric, random_play, random_start


def games_of(name):
    kind = algorithm_class(name)
    for seed in range(8):
        rng = np.random.default_rng(seed)
        metric = random_metric(rng, "matrix" if kind.metrics == "any" else kind.metrics)
        cost = "step" if kind.costs == "any" and seed % 2 else "hinge"
        game = make_game(name, cost, None, metric, random_start(rng, metric.n))
        yield game, random_play(rng, game, 12, endless=0 if name == "stay" else 0.15)


@pytest.mark.parametrize("name", ALGORITHMS)
def test_an_algorithm_stays_feasible_and_agrees_with_its_batch_and_its_twin(name):
    for game, requests in games_of(name):
        player, batch, tolerance = (
            game.player(),
            game.player().batch(2),
            1e-12 * game.metric.diameter,
        )
        for t, request in enumerate(requests):
            plain, paid = player.twin(), player.serve(request)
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
