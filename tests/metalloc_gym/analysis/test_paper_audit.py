"""The paper's lemmas, and the audit of its potentials."""

import math

import numpy as np
import pytest

from metalloc_agents.baseline.uniform import Uniform
from metalloc_agents.baseline.weighted_star import WeightedStar
from metalloc_agents.trees.tree import Tree
from metalloc_gym import audit
from metalloc_gym.files.certificates import save_certificate
from metalloc_gym.model.curves import Curve
from metalloc_gym.model.instance import Instance
from metalloc_gym.model.metrics import UniformMetric
from metalloc_gym.model.requests import GeneralRequest, Request
from tests.games import attack_game, make_game
from tests.random_cases import FAMILIES, GAMES, random_metric, random_play, random_start


@pytest.mark.parametrize(("name", "cost"), GAMES)
def test_the_audit_finds_no_violation_on_random_runs(name, cost):
    for seed in range(25):
        rng = np.random.default_rng(seed)
        metric = random_metric(rng, FAMILIES[name], decades=6 if seed % 2 else 1)
        game = make_game(name, cost, None, metric, random_start(rng, metric.n))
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
        longer = job.requests._replace(durations=1.2 * job.requests.durations)
        super().run(job._replace(requests=longer))
        job.paid[:, [0, 2]] /= 1.2


@pytest.mark.parametrize("wrong", [SlowUniform, HastyStar, HastyTree])
def test_the_audit_finds_a_wrong_rate(wrong):
    metric = UniformMetric(6)
    requests = [Request(t % 3, 0.3, 4) for t in range(20)]
    assert audit(Instance(metric, requests), wrong.__base__(metric)).passed
    assert not audit(Instance(metric, requests), wrong(metric)).passed
