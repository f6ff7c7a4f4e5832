"""The verifier, and the attacks that it accepts."""

import copy
import dataclasses
import json
import math
from pathlib import Path

import numpy as np
import pytest

from adversaries.cycle_extraction import extract_lap
from metalloc_agents.trees import tree as tree_module
from metalloc_gym import run, verify
from metalloc_gym.candidates.drafts import draft_certificate
from metalloc_gym.candidates.incumbent import Incumbent
from metalloc_gym.files.certificates import from_document
from metalloc_gym.model.instance import Instance
from metalloc_gym.model.metrics import MatrixMetric
from metalloc_gym.model.requests import Request, Requests
from metalloc_gym.online.guarantees import Guarantee
from metalloc_gym.runtime.budget import Budget
from metalloc_gym.verification.lower.certificate import Certificate
from tests.games import attack_game, make_game

# §5.5 at n = 3, worked out on paper. Each request costs the algorithm (1 + 2·⅔)/9, and the
# offline player pays 1/9 for the third one.
ON_PAPER = {
    "format": 1,
    "metric": {"kind": "uniform", "n": 3},
    "requests": [
        {"point": i, "cost": "step", "threshold": 0.5, "duration": 1 / 9} for i in range(3)
    ],
    "algorithm": {"name": "tree"},
    "warmup_laps": 0,
    "laps": 1,
    "offline": [[0.5, 0.5, 0]] * 3,
    "ratio": 7,
}


def verdict_on(**changes):
    return verify(from_document(copy.deepcopy(ON_PAPER) | changes))


def test_a_certificate_worked_out_on_paper_is_accepted(metalloc, json_file):
    outcome = metalloc("verify", json_file(ON_PAPER), "--json")
    assert (outcome.status, outcome.json["valid"]) == (0, True)
    assert outcome.json["ratio"] == pytest.approx(7, rel=1e-12)


@pytest.mark.parametrize("n", [2, 4, 8, 16, 32])
def test_the_lower_bound_certifies_3n_minus_2(n, metalloc):
    game = "--algorithm", "tree", "--cost", "step", "--points", n
    found = metalloc("attack", "--adversary", "lower-bound", *game, "--out", "lap.json", "--json")
    checked = metalloc("verify", "lap.json", "--json")
    assert (found.status, checked.status) == (0, 0)
    assert checked.json["ratio"] == pytest.approx(3 * n - 2, rel=1e-3)
    assert found.json["ratio"] == json.loads(Path("lap.json").read_text())["ratio"]


@pytest.mark.slow
@pytest.mark.parametrize("name", ["uniform", "weighted-star", "tree"])
def test_random_play_is_verified_weak_and_seeded(name):
    game = make_game(name, points=6)
    first, again, other = (attack_game(game, "random", seed=seed, steps=1000) for seed in (3, 3, 4))
    assert verify(first).valid
    assert 1 <= first.ratio < game.bound
    assert first.instance.requests == again.instance.requests != other.instance.requests


@pytest.mark.parametrize("claim", [7.01, 6.99, "unbounded", None])
def test_a_claim_that_is_off_is_rejected(claim, metalloc, json_file):
    outcome = metalloc("verify", json_file(ON_PAPER | {"ratio": claim}), "--json")
    assert (outcome.status, outcome.json["valid"]) == (1, False)
    assert "0.1% off" in outcome.json["reason"]
    assert outcome.json["ratio"] == pytest.approx(7)


@pytest.mark.parametrize(
    "row", [[0.5, 0.5, 0.5], [0.5, 0.5, 1e-12], [0.5, 0.6, -0.1], [0.5, 0.4, 0]]
)
def test_an_infeasible_schedule_is_rejected(row):
    verdict = verdict_on(offline=[row] * 3)
    assert not verdict.valid
    assert "infeasible" in verdict.reason


def test_a_threshold_that_is_nearly_met_is_paid_for():
    assert verdict_on(offline=[[0.5 - 1e-12, 0.5, 1e-12]] * 3).ratio == pytest.approx(3.5)


def test_the_schedule_pays_for_its_way_back():
    verdict = verdict_on(offline=[[0.5, 0.5, 0], [0.5, 0.5, 0], [0, 0.5, 0.5]])
    assert verdict.offline == pytest.approx(2.0)


def test_a_schedule_that_misses_an_endless_request_is_rejected():
    endless = [request | {"duration": "inf"} for request in ON_PAPER["requests"]]
    assert "row 2 misses its request, which has an infinite" in verdict_on(requests=endless).reason


def test_a_lap_that_has_not_closed_is_rejected():
    slow = [{"point": 0, "cost": "step", "threshold": 0.9, "duration": 1e-3}]
    verdict = verdict_on(requests=slow, offline=[[1, 0, 0]], ratio="unbounded")
    assert (verdict.valid, verdict.ratio) == (False, None)
    assert "not closed" in verdict.reason


def test_closure_counts_the_memory():
    """At a small scale x repeats at once, but the baselines take thousands of laps to fall."""
    game = make_game("uniform", points=2)
    lap = Requests(Request(i, 0.5 + 1e-4, math.inf) for i in range(2))
    settled = draft_certificate(game, lap)
    assert verify(settled).valid
    assert "not closed" in verify(dataclasses.replace(settled, warmup_laps=5)).reason


@pytest.mark.parametrize("name", ["uniform", "weighted-star", "tree"])
def test_a_trick_that_pays_once_gets_no_sustained_ratio(name):
    """Take a little from everywhere, then ask the other points for what they had, over and over."""
    game = make_game(name, "hinge", 8)
    refill = Requests(Request(i, 1 / 8, math.inf) for i in range(1, 8))
    trick = Requests([Request(0, 1 / 8 + 0.01, math.inf)]) + refill[:-1] * 30
    assert run(Instance(game.metric, trick), name).ratio > 3
    assert draft_certificate(game, trick) is None
    extract_lap(found := Incumbent(game), [trick * 3], Budget())
    assert found.lap is None


def test_a_ratio_above_the_proven_bound_is_rejected(monkeypatch):
    monkeypatch.setattr(tree_module, "Guarantee", lambda total: Guarantee(total=6))
    assert "above the proven bound" in verdict_on().reason


def test_the_measured_laps_do_not_rest_on_the_fast_kernel(monkeypatch):
    honest = tree_module.run_resistors

    def inflated(*arguments):
        honest(*arguments)
        arguments[-1].paid[:, 0] *= 0.5

    monkeypatch.setattr(tree_module, "run_resistors", inflated)
    draft = draft_certificate(
        make_game("tree", points=3), from_document(ON_PAPER).instance.requests
    )
    assert draft.ratio == pytest.approx(5.5)
    assert (verify(draft).valid, verify(draft).ratio) == (False, pytest.approx(7))


def test_a_prefix_is_played_before_the_warm_up():
    lap = [{"point": i, "cost": "step", "threshold": 0.5, "duration": 1e-3} for i in range(3)]
    stuck = {"requests": lap, "start": [1, 0, 0]}
    assert not verdict_on(**stuck).valid
    prefix = [
        {"point": 1, "threshold": 0.45, "duration": "inf"},
        {"point": 2, "threshold": 0.3, "duration": "inf"},
    ]
    assert verdict_on(**stuck, prefix=prefix).valid


def test_an_episode_ratio_is_undefined_where_the_optimum_is_zero(metalloc, json_file):
    instance = {
        "format": 1,
        "metric": {"kind": "uniform", "n": 2},
        "requests": [{"point": 0, "threshold": 0.5}],
    }
    result = metalloc("run", json_file(instance), "--algorithm", "tree", "--json").json
    assert (result["ratio"], result["reason"]) == (None, "the offline optimum is 0")
    assert np.array_equal(result["allocation"], [0.5, 0.5])


@pytest.mark.slow
@pytest.mark.parametrize("epsilon", [0.01, 0.05, 0.1])
def test_both_implementations_agree_on_a_lap_at_a_small_epsilon(epsilon):
    """A speck of ρ that is left behind when a gap closes grows back exponentially there."""
    asked = (2, 0.4, math.inf), (0, 0.4, math.inf), (2, 0.8, 1), (0, 0.4, 1), (1, 0.8, math.inf)
    game = make_game(f"weighted-star,epsilon={epsilon}", points=3)
    draft = draft_certificate(game, Requests(Request(*fields) for fields in asked))
    assert verify(draft).ratio == pytest.approx(draft.ratio, rel=1e-5)


def test_slow_convergence_in_an_embedding_tree_does_not_pass_for_unbounded():
    places = np.array([0, 1, 1 + 2e-7, 2])
    metric = MatrixMetric(np.abs(places[:, None] - places))
    creeping = Requests([Request(1, 1, 1e-3, "step")])
    for seed in range(8):
        game = make_game(f"frt,seed={seed}", metric=metric, start=[0, 0, 1, 0])
        lap = Instance(metric, creeping, game.start)
        claim = Certificate(lap, game.spec, 0, 1, np.array([[0.0, 1, 0, 0]]), math.inf)
        assert not verify(claim).valid
