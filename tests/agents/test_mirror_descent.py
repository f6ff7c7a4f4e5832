"""The dynamics are the mirror descent that the paper derives them from."""

import dataclasses

import numpy as np
import pytest

from metalloc_gym.model.metrics import UniformMetric
from metalloc_gym.model.requests import Request
from tests.games import make_game
from tests.random_cases import random_metric


def velocity(player, request):
    """x′, by Richardson's extrapolation from two short requests."""
    moves = []
    for share in (1, 2):
        twin = player.copy()
        twin.serve(dataclasses.replace(request, duration=request.duration / share))
        moves.append((twin.x - player.x) * share / request.duration)
    return 2 * moves[1] - moves[0]


@pytest.mark.parametrize("name", ["uniform", "weighted-star"])
def test_the_dynamics_are_appendix_cs_mirror_descent(name):
    """∇²Φ·x′ = f − λ·1, with the Hessian taken numerically from the regularizer."""
    for seed in range(10):
        rng = np.random.default_rng(seed)
        metric = UniformMetric(5) if name == "uniform" else random_metric(rng, "star", decades=1)
        n, w = metric.n, metric.spokes
        game = make_game(name, metric=metric, start=rng.dirichlet(np.full(n, 5)))
        algorithm, player = game.algorithm, game.player()
        player.rho = rho = rng.uniform(0.05, 0.4, n)
        delta, eta = (1 / n, 1) if name == "uniform" else (algorithm.law().delta, algorithm.eta)
        baseline, scale, alpha = player.x + rho, rho.sum(), 0.1

        def regularizer(x, baseline=baseline, scale=scale, delta=delta, weights=w / eta):
            return weights * (baseline - x + delta * scale) * np.log((baseline - x) / scale + delta)

        hessian = (
            regularizer(player.x + 1e-4) - 2 * regularizer(player.x) + regularizer(player.x - 1e-4)
        ) / 1e-8
        control = np.eye(n)[0] * (alpha if name == "uniform" else rho[0]) / (rho[0] + delta * scale)
        multiplier = control - hessian * velocity(player, Request(0, player.x[0] + alpha, 1e-5))
        assert multiplier == pytest.approx(multiplier[1], rel=1e-4)


def test_the_two_lemmas_of_section_5_2():
    """The multipliers are positive, and mass rises exactly on the way to the requested leaf."""
    for seed in range(30):
        rng = np.random.default_rng(seed)
        metric = random_metric(rng, "tree", decades=1)
        parents, weights, leaves, order, _ = metric.geometry
        r = int(rng.integers(metric.n))
        rates = np.zeros(len(parents))
        player = make_game("tree", metric=metric).player()
        rates[leaves] = velocity(player, Request(r, 1, 1e-3, "step"))
        multipliers, on_the_way = np.zeros(len(parents)), np.arange(len(parents)) == leaves[r]
        for u in order[:0:-1]:
            # §5.1's equation gives the parent's multiplier, and all children must agree on it.
            implied = (u == leaves[r]) + multipliers[u] - weights[u] * rates[u]
            assert multipliers[parents[u]] in (0, pytest.approx(implied, abs=1e-9))
            multipliers[parents[u]] = implied
            rates[parents[u]] += rates[u]
            on_the_way[parents[u]] |= on_the_way[u]
        assert np.delete(multipliers, leaves).min() > 0
        assert np.array_equal(rates[1:] > 0, on_the_way[1:])
