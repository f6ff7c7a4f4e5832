"""Algorithms that draw from our generator are scored by their expected cost."""

import dataclasses
import math
from pathlib import Path

import numpy as np
import pytest

from metalloc_gym import Instance, OnlineAlgorithm, Request, UniformMetric, run, verify
from metalloc_gym.analysis.oblivious_score import oblivious_score
from metalloc_gym.candidates.drafts import draft_certificate
from metalloc_gym.model.requests import Requests
from metalloc_gym.verification.lower.certificate import Certificate
from metalloc_gym.verification.lower.verifier import accepted
from tests.games import make_game

TUG = Requests([Request(0, 1, 4.0), Request(1, 1, 4.0)])
COIN = """
import numpy as np
from metalloc_gym import OnlineAlgorithm

class Coin(OnlineAlgorithm):
    memory = ()

    def __init__(self, metric, rng, chance=0.5):
        self.rng, self.chance = rng, chance

    def move(self, x, request):
        return np.eye(len(x))[request.point] if self.rng.random() < self.chance else x
"""


def coin_ratio(p):
    """It is away from a request with the chance q = 1/(2 − p), and then pays 2 or 4. OPT is 2."""
    return (2 * p + 4 * (1 - p)) / (2 - p) / 2


class Coin(OnlineAlgorithm):
    memory = ()

    def __init__(self, metric, rng):
        self.rng, self.calls, self.patience = rng, 0, math.inf

    def move(self, x, request):
        self.calls += 1
        goes = self.rng.random() < 0.5 or self.calls > self.patience
        return np.eye(2)[request.point] if goes else x


class Marking(OnlineAlgorithm):
    """The hole goes to a random unmarked page."""

    def __init__(self, metric, rng):
        self.rng, self.memory, self.hole = rng, np.zeros(metric.n), 0

    def move(self, x, request):
        self.memory[request.point] = 1
        if self.memory.all():
            self.memory = np.eye(len(x))[request.point]
        if request.point == self.hole:
            self.hole = self.rng.choice(np.flatnonzero(self.memory == 0))
        return (np.arange(len(x)) != self.hole) / (len(x) - 1)


def certified(algorithm, lap, n=2):
    game = make_game(algorithm, "hinge", n)
    return accepted(game, draft_certificate(game, lap))


@pytest.mark.slow
def test_marking_has_its_harmonic_ratio_and_a_claim_outside_the_interval_is_rejected():
    """On 4 pages a phase costs 1 + ½ + ⅓ misses, and the offline player one."""
    lap = certified(Marking, Requests(Request(r, 1 / 3, math.inf) for r in range(4)), 4)
    verdict = verify(lap, Marking)
    assert verdict.valid and verdict.ratio == lap.ratio
    spread = verdict.spread
    assert spread.samples == 30 and spread.low < lap.ratio < spread.high < 1.02 * spread.low
    assert abs(lap.ratio - 11 / 6) < spread.high - spread.low
    assert "is off" in verify(dataclasses.replace(lap, ratio=3.0), Marking).reason


def test_a_run_is_averaged_over_seeds_unless_it_is_given_one(metalloc):
    Path("coin.py").write_text(COIN)
    instance = Instance(UniformMetric(2), TUG * 100)
    mean = run(instance, "coin.py:Coin,chance=0.25")
    assert mean.ratio == pytest.approx(coin_ratio(0.25), rel=0.03) and mean.spread.samples == 30
    seeded = [run(instance, f"coin.py:Coin,seed={seed}") for seed in (1, 1, 2)]
    assert seeded[0].spread is None
    assert np.array_equal(seeded[0].service, seeded[1].service)
    assert seeded[0].service != seeded[2].service


@pytest.mark.slow
def test_an_attack_and_its_file_show_the_interval(metalloc):
    Path("coin.py").write_text(COIN)
    game = "--algorithm", "coin.py:Coin"
    found = metalloc(
        "attack",
        "--adversary",
        "mts",
        *game,
        "--points",
        2,
        "--steps",
        40,
        "--out",
        "a.json",
        "--json",
    ).json
    checked = metalloc("verify", "a.json", *game, "--json").json
    assert checked["valid"] and checked["ratio"] == found["ratio"] == found["oblivious"]["mean"]
    assert checked["spread"]["low"] == found["oblivious"]["low"] < found["ratio"]


@pytest.mark.slow
def test_an_expected_cost_must_last_too():
    class Impatient(Coin):
        def __init__(self, metric, rng):
            super().__init__(metric, rng)
            self.patience = 10**7

    long = Requests([Request(0, 1, 40.0), Request(1, 1, 40.0)])
    lap = certified(Coin, long)
    assert "`calls`" in verify(lap, Impatient).reason


def test_no_sample_shows_unbounded():
    game = make_game(Coin, "hinge", 2)
    lap = Instance(game.metric, [Request(0, 0.5), Request(1, 0.5)])
    claim = Certificate(lap, game.spec, 0, 1, np.full((2, 2), 0.5), math.inf)
    assert "no sample shows" in verify(claim, Coin).reason


def test_one_draw_at_the_start_is_scored_as_a_random_tree_is():
    class Either(OnlineAlgorithm):
        def __init__(self, metric, rng):
            self.follows = bool(rng.random() < 0.5)

        def move(self, x, request):
            return np.eye(2)[request.point] if self.follows else x

    long = Requests([Request(0, 1, 12.0), Request(1, 1, 12.0)])
    lap = certified(Either, long)
    score = oblivious_score(make_game(Either, "hinge", 2), lap)
    assert lap.ratio in (1, 3) and score.verified == 30
    assert score.ratio.low < 2 < score.ratio.high
