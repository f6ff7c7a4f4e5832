"""Seeded random metrics, starts and requests, at every scale."""

import math

import numpy as np

from metalloc_gym.model.metrics import MatrixMetric, StarMetric, TreeMetric, UniformMetric
from metalloc_gym.model.requests import Request, Requests

FAMILIES = {"uniform": "uniform", "weighted-star": "star", "tree": "tree"}
GAMES = [("uniform", "hinge"), ("weighted-star", "hinge"), ("tree", "hinge"), ("tree", "step")]


def random_metric(rng, family, decades=6):
    n = int(rng.integers(2, 9))
    weights = 10 ** rng.uniform(-decades / 2, decades / 2, 2 * n)
    if family == "uniform":
        return UniformMetric(n, weights[0])
    if family == "star":
        return StarMetric(weights[:n])
    if family == "matrix":
        places = rng.uniform(size=(n, 2))
        return MatrixMetric(np.linalg.norm(places[:, None] - places, axis=2))
    parents = [-1, 0, 0] + [int(rng.integers(vertex)) for vertex in range(3, 2 * n)]
    return TreeMetric(parents, np.append(0, weights[1:]))


def random_start(rng, n):
    start = rng.dirichlet(np.ones(n)) * (rng.uniform(size=n) < 0.7)
    start[rng.integers(n)] += 0.01
    return start / start.sum()


def random_play(rng, game, length, endless=0.15):
    """Thresholds from 1e-9 above where the algorithm stands up to 1, and durations of any size."""
    player, played = game.player(), []
    for _ in range(length):
        point = int(rng.integers(game.metric.n))
        threshold = min(player.x[point] + 10 ** rng.uniform(rng.choice([-9, -2]), 0.1), 1)
        scale = rng.choice(game.metric.distances_from(point)) or game.metric.diameter
        duration = math.inf if rng.uniform() < endless else scale * 10 ** rng.uniform(-3, 1.5)
        played.append(Request(point, threshold, duration, game.cost))
        player.serve(played[-1])
    return Requests(played)
