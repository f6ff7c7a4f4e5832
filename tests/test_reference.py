"""reference_cases.json holds instances with what each algorithm pays, and their optima.

The online values come from the paper's equations in Euler steps of 2.5e-7, with the floor on.
They are good to about 2e-5 of a case's total. The optima come from the dense LP or MILP.
"""

import json
from pathlib import Path

import pytest

from metalloc_gym.files.certificates import from_document
from metalloc_gym.offline.optimum import optimum
from metalloc_gym.offline.schedule import infeasibility, price
from tests.games import make_game

CASES = json.loads(Path(__file__).with_name("reference_cases.json").read_text())
ONLINE = [
    pytest.param(case, name, id=f"{case['name']}: {name}")
    for case in CASES
    for name in case["online"]
]


def assert_matches(expected, service, movement, allocation):
    tolerance = 1e-4 * (expected["service"] + expected["movement"])
    assert service == pytest.approx(expected["service"], abs=tolerance)
    assert movement == pytest.approx(expected["movement"], abs=tolerance)
    assert allocation == pytest.approx(expected["allocation"], abs=1e-4)


@pytest.mark.parametrize(("case", "name"), ONLINE)
def test_run_matches_the_reference(case, name, metalloc, json_file):
    result = metalloc("run", json_file(case["instance"]), "--algorithm", name, "--json").json
    assert_matches(
        case["online"][name], result["service"], result["movement"], result["allocation"]
    )
    assert result["total"] == pytest.approx(result["service"] + result["movement"])
    assert result["ratio"] == pytest.approx(result["total"] / case["optimum"])


@pytest.mark.parametrize(("case", "name"), ONLINE)
def test_plain_implementation_matches_the_reference(case, name):
    instance = from_document(case["instance"])
    player = make_game(name, None, None, instance.metric, instance.start).player().twin()
    assert_matches(case["online"][name], *player.play(instance.requests).sum(axis=0), player.x)


@pytest.mark.parametrize("lap", [False, True], ids=["from the start", "lap"])
@pytest.mark.parametrize("case", CASES, ids=lambda case: case["name"])
def test_optimum_matches_the_reference(case, lap):
    instance = from_document(case["instance"])
    found, expected = optimum(instance, lap=lap), case["lap_optimum" if lap else "optimum"]
    assert (found.lower, found.upper) == pytest.approx((expected, expected), abs=1e-6)
    assert infeasibility(found.schedule) is None
    start = None if lap else instance.start
    assert price(instance.metric, instance.requests, found.schedule, start).total == found.upper
