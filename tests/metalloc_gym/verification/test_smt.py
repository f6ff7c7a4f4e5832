"""Proofs by z3 for users' code, against ratios that are known, and against planted flaws."""

import dataclasses
import json
import math
from pathlib import Path

import numpy as np
import pytest

from metalloc_gym import OnlineAlgorithm, PagingAlgorithm, TaskAlgorithm, make_metric, verify
from metalloc_gym.verification.upper.ceiling import Ceiling
from metalloc_gym.verification.upper.hinge_potential import HingePotential
from tests.games import make_game

slow = pytest.mark.slow


class Balanced(OnlineAlgorithm):
    """On two points it moves until that has cost half the service. Its ratio is 3."""

    memory, costs = (), "convex"

    def move(self, x, request):
        tau = request.duration
        amount = request.rate(x) * (1 if tau == math.inf else tau / (4 + tau))
        return x + amount * (2 * np.eye(2)[request.point] - 1)


class Even(OnlineAlgorithm):
    """All points that have mass give alike. With steps its ratio is 3n − 2."""

    memory = ()

    def velocity(self, x, request):
        asked = np.arange(len(x)) == request.point
        giving = (x > 0) | asked
        return request.rate(x) * (asked - giving / giving.sum())


def distance(game, weight, ceiling, smt=True):
    """Φ = weight·Σ[x − y]₊"""
    points = np.eye(game.metric.n)
    terms = np.array([[weight, 0, *each, *-each] for each in points])
    return Ceiling.of(game, ceiling, HingePotential(terms, smt))


@pytest.mark.parametrize(
    ("algorithm", "game", "weight", "ratio"),
    [
        (Balanced, {"points": 2}, 6, 3),
        (Balanced, {"metric": {"kind": "matrix", "distances": [[0, 2], [2, 0]]}}, 6, 3),
        (Even, {"points": 2}, 4, 4),
        pytest.param(Even, {"points": 3}, 7, 7, marks=slow),
    ],
)
def test_the_known_ratio_is_proved_and_nothing_less(algorithm, game, weight, ratio):
    game = make_game(algorithm, **game)
    assert verify(distance(game, weight, ratio), algorithm).grade == "proved"
    for share, claim in ((1, 0.9999), (0.9999, 0.9999), (0.9999, 1), (1.0001, 1)):
        verdict = verify(distance(game, weight * share, ratio * claim), algorithm)
        assert not verdict.valid and sum(verdict.state["allocation"]) == pytest.approx(1)


class Following(PagingAlgorithm):
    def hold(self, held, page):
        return np.eye(2)[page]


class Fleeing(TaskAlgorithm):
    """It moves until that has cost as much as the task, which gives the ratio 4."""

    def hold(self, held, costs):
        gone = np.subtract(*(held * costs / (2 + costs)))
        return held + np.array([-gone, gone])


@pytest.mark.parametrize(("algorithm", "weight", "ratio"), [(Following, 2, 1), (Fleeing, 4, 4)])
def test_hold_is_traced_too(algorithm, weight, ratio):
    game = make_game(algorithm, points=2)
    assert verify(distance(game, weight, ratio), algorithm).grade == "proved"
    assert not verify(distance(game, weight / 4, ratio / 4), algorithm).valid


def with_a_window(width):
    class Jumping(Balanced):
        def move(self, x, request):
            return x[::-1] if 0.3183 < x[0] < 0.3183 + width else super().move(x, request)

    return Jumping


def test_the_proof_finds_a_flaw_in_any_small_region():
    flawed = with_a_window(1e-12)
    verdict = verify(distance(make_game(flawed, points=2), 6.1, 3.1), flawed)
    assert verdict.state["allocation"][0] == pytest.approx(0.3183)


def after(requests):
    class Tiring(Balanced):
        served = 0

        def move(self, x, request):
            self.served += 1
            return x[::-1] if self.served > requests else super().move(x, request)

    return Tiring


@slow
@pytest.mark.parametrize("flawed", [with_a_window(1e-3), with_a_window(1e-7), after(900)])
def test_the_search_finds_a_flaw_at_a_number_of_the_code_or_after_many_requests(flawed):
    assert not verify(distance(make_game(flawed, points=2), 6.1, 3.1, smt=False), flawed).valid


class Smooth(Balanced):
    def move(self, x, request):
        return super().move(x, request) + 0 * np.exp(x)


class Dividing(Balanced):
    def move(self, x, request):
        return super().move(x, request) + 0 / (x[0] - x[1] ** 2)


class Typed(Balanced):
    def move(self, x, request):
        return super().move(x, request) if isinstance(x, np.ndarray) else x


@pytest.mark.parametrize(
    ("algorithm", "words"),
    [
        (Smooth, f"`exp`, which the solver lacks ({__file__}, line"),
        (Dividing, "may divide by 0"),
        (Typed, "`isinstance`"),
        (after(10**9), "remembers more than its allocation"),
    ],
)
def test_what_cannot_be_traced_is_searched_and_says_why(algorithm, words, monkeypatch):
    monkeypatch.setattr("metalloc_gym.verification.upper.falsifier.REQUESTS", 200)
    verdict = verify(distance(make_game(algorithm, points=2), 6.1, 3.1), algorithm)
    assert verdict.grade == "searched" and words in verdict.reason


def test_no_answer_in_time_leaves_it_searched(monkeypatch):
    monkeypatch.setattr("metalloc_gym.verification.upper.falsifier.REQUESTS", 200)
    monkeypatch.setattr("metalloc_gym.verification.upper.smt.proof.solved", lambda *_: (None, None))
    verdict = verify(distance(make_game(Balanced, points=2), 6.1, 3.1), Balanced)
    assert verdict.grade == "searched" and "gave no answer" in verdict.reason


@slow
def test_a_bracket_is_proved_and_its_file_is_checked_anew(metalloc, json_file):
    game = "--algorithm", f"{__file__}:Balanced"
    found = metalloc("bracket", *game, "--points", 2, "--out", "b", "--json").json
    assert found["grade"] == "proved" and 2.97 < found["lower"] <= 3 <= found["upper"] < 3.03
    assert "·[x0 − y0]₊" in found["potential"]
    stored = json.loads(Path("b/ceiling.json").read_text())
    assert "(proved)" in metalloc("verify", "b/ceiling.json", *game).out
    assert metalloc("verify", json_file(stored | {"ceiling": 2.999}), *game).status == 1
    stored["potential"]["terms"][0][0] *= 0.99
    assert metalloc("verify", json_file(stored), *game).status == 1


def test_a_ceiling_for_one_metric_fails_on_a_wider_one():
    found = distance(make_game(Balanced, points=2), 6, 3)
    wider = dataclasses.replace(found, metric=make_metric({"kind": "star", "weights": [1, 2]}))
    assert not verify(wider, Balanced).valid
