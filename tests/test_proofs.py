"""The paper's lemmas, and the audit of its potentials."""

import dataclasses
import math

import numpy as np
import pytest
from random_cases import FAMILIES, GAMES, random_metric, random_play, random_start

from adversaries.attacking import attack_game
from agents.tree import Tree
from agents.uniform import Uniform
from agents.weighted_star import WeightedStar
from metalloc_gym.auditing import audit
from metalloc_gym.curves import Curve
from metalloc_gym.files.certificates import save_certificate
from metalloc_gym.game import Game
from metalloc_gym.instance import Instance
from metalloc_gym.metrics import UniformMetric
from metalloc_gym.registry import make_algorithm, make_game
from metalloc_gym.requests import GeneralRequest, Request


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
        algorithm, n, w = make_algorithm(name, metric), metric.n, metric.spokes
        player = algorithm.player(rng.dirichlet(np.full(n, 5)))
        player.rho = rho = rng.uniform(0.05, 0.4, n)
        delta, eta = (1 / n, 1) if name == "uniform" else (algorithm.delta, algorithm.eta)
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
        player = make_algorithm("tree", metric).player(metric.allocation(None))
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


@pytest.mark.parametrize(("name", "cost"), GAMES)
def test_the_audit_finds_no_violation_on_random_runs(name, cost):
    for seed in range(25):
        rng = np.random.default_rng(seed)
        metric = random_metric(rng, FAMILIES[name], decades=6 if seed % 2 else 1)
        game = Game(make_algorithm(name, metric), cost, random_start(rng, metric.n))
        result = audit(Instance(metric, random_play(rng, game, 12), game.start), name)
        assert result.passed, (seed, result)


@pytest.mark.parametrize("name", FAMILIES)
def test_the_audit_covers_general_costs(name):
    curves = Curve(0, ((0, 2), (0.5, 0.5), (0.9, 0.2))), Curve.hinge(1, 0.6)
    requests = [
        GeneralRequest(curves[:1], 3),
        GeneralRequest(curves, 0.02),
        Request(2, 0.5, math.inf),
    ]
    assert audit(Instance(UniformMetric(3), requests), name).passed


def test_the_lower_bound_makes_the_tree_proof_tight(metalloc):
    save_certificate(attack_game(make_game("tree", points=4), "lower-bound", steps=200), "lap.json")
    outcome = metalloc("audit", "lap.json", "--plot", "audit.svg", "--json")
    assert (outcome.status, outcome.json["passed"]) == (0, True)
    assert [row["least_slack"] for row in outcome.json["inequalities"]] == pytest.approx(
        [0] * 3, abs=1e-12
    )
    assert set(outcome.json["potentials"]) == {"P", "Q", "H"}
    assert "no violation" in metalloc("audit", "lap.json").out
    metalloc("audit", "lap.json", "--algorithm", "stay").assert_refused("no potentials")


class SlowUniform(Uniform):
    def law(self):
        return super().law()._replace(pull_gap=0.25)


class HastyStar(WeightedStar):
    def law(self):
        return super().law()._replace(pull_rho=1.5 * self.eta)


class HastyTree(Tree):
    def run(self, job):
        super().run(job._replace(pulls=job.pulls._replace(durations=1.2 * job.pulls.durations)))
        job.paid[:, [0, 2]] /= 1.2


@pytest.mark.parametrize("wrong", [SlowUniform, HastyStar, HastyTree])
def test_the_audit_finds_a_wrong_rate(wrong):
    metric = UniformMetric(6)
    requests = [Request(t % 3, 0.3, 4) for t in range(20)]
    assert audit(Instance(metric, requests), wrong.__base__(metric)).passed
    assert not audit(Instance(metric, requests), wrong(metric)).passed
