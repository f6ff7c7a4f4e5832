"""A user's own adversary."""

import json
from pathlib import Path

import pytest

from adversaries import ScriptedAdversary, attack
from metalloc_gym import (
    Request,
)
from tests.games import EXAMPLES


def test_a_scripted_adversary_plugs_in_the_same_way(metalloc):
    outcome = metalloc(
        "attack",
        "--adversary",
        f"{EXAMPLES}/round_robin.py:RoundRobin",
        "--points",
        4,
        "--out",
        "lap.json",
        "--json",
    )
    assert outcome.json["ratio"] == pytest.approx(10, rel=1e-3)
    assert json.loads(Path("lap.json").read_text())["found_by"] == "RoundRobin"


@pytest.mark.parametrize(
    ("wrong", "message"),
    [
        (Request(9, 0.5), "request 1: point 9 is out of range"),
        (Request(0, 0.5, 1, "step"), "request 1 is a step"),
        ((0, 0.5), "not a Request"),
    ],
)
def test_a_scripts_bad_request_is_refused(wrong, message):
    class Careless(ScriptedAdversary):
        def requests(self, game, x, rng):
            yield from (Request(0, 0.5), wrong)

    with pytest.raises(ValueError, match=message):
        attack(Careless, algorithm="uniform", points=3)
