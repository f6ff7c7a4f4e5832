"""The rivals of learning, polishing, and the shipped collection."""

import json
import math
from pathlib import Path

import pytest

from adversaries import attack, polish
from metalloc_gym import load_certificate, save_certificate, verify


def test_annealing_finds_the_known_worst_case_of_a_small_game():
    assert attack("annealing", points=3, steps=100_000).ratio == pytest.approx(7, rel=0.01)


def test_polishing_shrinks_a_long_lap_to_round_numbers(metalloc):
    long = attack("lower-bound", points=3, steps=100)
    save_certificate(long, "lap.json")
    document = json.loads(Path("lap.json").read_text())
    document |= {key: document[key] * 6 for key in ("requests", "offline")}
    document["requests"].append(
        {"point": 0, "cost": "step", "threshold": 0.0123456, "duration": 0.7654321}
    )
    document["offline"] = [[0.5, 0.5, 0]] * 19
    Path("lap.json").write_text(json.dumps(document))
    result = metalloc("polish", "lap.json", "--out", "short.json", "--json").json
    short = load_certificate("short.json")
    assert (result["before"]["requests"], result["requests"], result["ratio"]) == (
        19,
        3,
        pytest.approx(7),
    )
    assert {(request.threshold, request.duration) for request in short.instance.requests} == {
        (0.5, 0.1)
    }
    assert verify(short).valid
    assert short.found_by == "lower-bound, polished"


@pytest.mark.slow
def test_polishing_improves_a_weak_lap_and_keeps_99_percent():
    weak = attack("mts", algorithm="uniform", points=3, steps=200)
    better = polish(weak, steps=60_000)
    assert verify(better).valid
    assert better.ratio > 1.2 * weak.ratio
    assert polish(better, steps=0).ratio >= 0.99 * better.ratio


def test_an_unbounded_lap_stays_unbounded():
    assert polish(attack("lower-bound", algorithm="greedy", points=4, steps=200)).ratio == math.inf


def test_only_a_valid_certificate_is_polished(metalloc):
    save_certificate(attack("lower-bound", points=3, steps=100), "lap.json")
    Path("lap.json").write_text(json.dumps(json.loads(Path("lap.json").read_text()) | {"ratio": 3}))
    metalloc("polish", "lap.json", "--out", "short.json").assert_refused("not valid")
