"""Whatever is registered gets these tests."""

import numpy as np
import pytest

from metalloc_gym.loading.algorithms import ALGORITHMS, algorithm_class
from metalloc_gym.model.curves import Curve
from metalloc_gym.model.requests import GeneralRequest, charge
from tests.games import make_game
from tests.random_cases import random_metric, random_play, random_start

CLASSIC = [name for name in ALGORITHMS if hasattr(algorithm_class(name), "problems")]
GENERAL = [name for name in ALGORITHMS if name not in CLASSIC]


def games_of(name):
    kind = algorithm_class(name)
    for seed in range(8):
        rng = np.random.default_rng(seed)
        # Where a short edge lies between long ones, `hst` is stiff and takes that many more steps.
        decades = 4 if name == "hst" else 6
        metric = random_metric(rng, "matrix" if kind.metrics == "any" else kind.metrics, decades)
        cost = "step" if kind.costs == "any" and seed % 2 else "hinge"
        game = make_game(name, cost, None, metric, random_start(rng, metric.n))
        yield game, random_play(rng, game, 12, endless=0 if name == "stay" else 0.15)


@pytest.mark.parametrize("name", GENERAL)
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


@pytest.mark.parametrize("name", GENERAL)
def test_an_algorithm_takes_costs_at_several_points(name):
    player = make_game(name, "hinge", 3).player()
    request = GeneralRequest((Curve.hinge(0, 0.45, 9), Curve.hinge(1, 0.45, 9)), 1)
    assert sum(player.serve(request)) > 0
    assert player.x.min() >= 0 and player.x.sum() == pytest.approx(1, abs=1e-12)
    assert name == "stay" or player.x[2] < 0.2


@pytest.mark.parametrize("name", CLASSIC)
def test_a_classic_serves_each_of_its_problems_and_pays_for_every_move(name):
    assert algorithm_class(name).promise
    for problem in algorithm_class(name).problems:
        game = make_game(name, points=5, problem=problem, servers=None if problem == "mts" else 3)
        player, batch = game.player(), game.player().batch(1)
        for t, request in enumerate(requests := game.sample()[:30]):
            before, copy, paid = player.x, player.copy(), player.serve(request)
            columns = requests.points, requests.thresholds, requests.durations, requests.steps
            assert (
                tuple(batch.serve(*(column[[t]] for column in columns))[0])
                == copy.serve(request)
                == paid
            )
            assert paid.movement >= game.metric.distance(before, player.x) - 1e-12
            assert paid.service == pytest.approx(charge(request, player.x))
            assert player.x.min() >= 0 and player.x.sum() == pytest.approx(1, abs=1e-12)
