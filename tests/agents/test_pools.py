"""Points of one weight are integrated together, and must move as they do one by one."""

import math

import numpy as np
import pytest

from metalloc_agents.baseline import kernel
from metalloc_agents.baseline.weight_classes import pools_of
from metalloc_gym.loading.games import game_of
from metalloc_gym.model.instance import Instance
from metalloc_gym.model.metrics import StarMetric
from metalloc_gym.model.reductions import paging
from metalloc_gym.model.requests import Requests


def hinges(weights):
    rng = np.random.default_rng(0)
    thresholds = rng.choice([0.01, 0.05, 0.3, 1], 200) * rng.uniform(size=200)
    thresholds[::37] = 1
    durations = rng.choice([0.1, 3, math.inf], 200)
    requests = Requests.from_columns(rng.integers(80, size=200), thresholds, durations)
    return Instance(StarMetric(rng.permutation(np.resize(weights, 80))), requests)


def played(instance, name):
    player, path = game_of(instance, name).player(), np.empty((len(instance.requests), 80))
    return player.play(instance.requests, path), path, player.rho


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "instance"),
    [
        ("uniform", hinges([2.0])),
        ("weighted-star", hinges([0.3, 1, 7])),
        ("weighted-star", hinges([1.0] * 79 + [50.0])),
        ("weighted-star,floor=false", hinges([0.3, 1, 7])),
        ("weighted-star,epsilon=0.05", hinges([1e-3, 1, 1e3])),
        # Long enough for the baselines of empty points to reach 0.
        ("weighted-star", paging([*range(79), *[0, 1, 2, 3] * 600, *range(20)], 2)),
    ],
)
def test_pools_change_nothing_but_rounding(name, instance, monkeypatch):
    assert pools_of(instance.metric.spokes) is not None
    pooled = played(instance, name)
    monkeypatch.setattr(kernel, "LEAST_POINTS", math.inf)
    for ours, expected in zip(pooled, played(instance, name), strict=True):
        np.testing.assert_allclose(ours, expected, rtol=1e-8, atol=1e-10)


def test_games_of_a_batch_keep_their_own_pools():
    instance = hinges([0.3, 1, 7])
    game, requests = game_of(instance, "weighted-star"), instance.requests
    columns = requests.points, requests.thresholds, requests.durations, requests.steps
    batch = game.player().batch(2)
    for t in range(0, 60, 2):
        batch.serve(*(column[t : t + 2] for column in columns))
    for row in range(2):
        alone = game.player()
        alone.play(requests[row:60:2])
        np.testing.assert_allclose(batch.x[row], alone.x, atol=1e-14)
