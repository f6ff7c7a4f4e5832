"""The checker of ceilings, against the kernels that it never calls."""

import dataclasses
import json
import math
from fractions import Fraction

import numpy as np
import pytest

from metalloc_gym import (
    Instance,
    Request,
    audit,
    ceiling,
    collection,
    load_ceiling,
    load_certificate,
    save_ceiling,
    verify,
)
from metalloc_gym.loading import best_known
from metalloc_gym.loading.algorithms import algorithm_class
from metalloc_gym.loading.best_known import known_ceiling
from metalloc_gym.loading.games import game_of
from metalloc_gym.shipped import collection_file, shipped_ceilings
from metalloc_gym.verification.upper.ceiling import rounded_up
from metalloc_gym.verification.upper.resistor_network import ResistorNetwork
from metalloc_gym.verification.upper.tree_potential import ResistorPotential
from tests.games import SAMPLES, make_game
from tests.random_cases import random_metric


def shipped(name):
    return json.loads(collection_file(f"collection/{name}-ceiling").read_text())


def excess(top, game, x, rho, y, request):
    """ALG + ΔΦ − c·OFF on the kernel, for each unit of ALG."""
    player, at = game.player(), top.potential.formula(game)
    player.x[:] = x
    player.rho[:] = rho[: len(player.rho)]
    before, owed = at(player, y), request.rate(y) and request.rate(y) * request.duration
    paid = float(game.score(np.array(player.serve(request))))
    rounding = 1e-14 * (abs(before) + top.ceiling * game.metric.diameter)
    return (paid + at(player, y) - before - top.ceiling * owed - rounding) / max(paid, 1e-7)


@pytest.mark.slow
@pytest.mark.parametrize("name", shipped_ceilings())
def test_every_shipped_ceiling_is_proved(name):
    verdict = verify(load_ceiling(name))
    assert (verdict.valid, verdict.grade) == (True, "proved"), verdict.reason


@pytest.mark.parametrize("name", collection())
def test_every_shipped_lap_is_under_a_shipped_ceiling(name):
    lap = load_certificate(name)
    game = game_of(lap)
    tops = [top for top in map(load_ceiling, shipped_ceilings()) if top.speaks_of(game)]
    tops = [top for top in tops if best_known.is_played_by(game, top.algorithm)]
    assert tops or lap.algorithm.name not in ("uniform", "weighted-star", "tree")
    assert all(lap.ratio <= top.ceiling * (1 + 1e-9) for top in tops)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["uniform-8", "uniform-16", "weighted-star-8-star", "tree-8-hst"])
def test_the_potential_holds_along_a_lap(name, metalloc):
    outcome = metalloc(
        "audit", f"collection/{name}", "--ceiling", f"collection/{name}-ceiling", "--json"
    )
    values = outcome.json["potentials"]["Φ"]
    assert outcome.json["passed"] and outcome.json["grade"] == "proved"
    assert abs(values[-1] - values[0]) < 1e-2 * np.ptp(values)


def test_an_audit_sees_a_lowered_number():
    top, lap = load_ceiling("collection/tree-8-ceiling"), load_certificate("collection/tree-8")
    assert not audit(lap, ceiling=dataclasses.replace(top, ceiling=21.5)).passed
    assert audit(lap.instance, ceiling=top).passed
    with pytest.raises(ValueError, match="claims to be searched"):
        audit(lap, ceiling=dataclasses.replace(top, grade="searched"))


@pytest.mark.parametrize(
    "name", ["uniform-4", "uniform-8", "weighted-star-8", "weighted-star-8-star", "tree-8-line"]
)
def test_the_potential_holds_on_the_kernel_in_a_climb_over_whole_states(name):
    top = load_ceiling(f"collection/{name}-ceiling")
    game, rng, n = game_of(top), np.random.default_rng(0), top.metric.n

    def at(genes, r, free):
        x = np.maximum(1 + genes[0], 0) + np.eye(n)[r] / 9  # some points are empty
        x /= x.sum()
        y = (x + 1e-3) * np.exp(genes[1] / 3)
        y /= y.sum()
        level = y[r] if free else x[r] + np.exp(2 * genes[3, 0]) / n
        request = Request(r, min(level, 1), np.exp(2 * genes[3, 1] - 3))
        if request.rate(x) * request.duration < 1e-6:
            return -math.inf
        return excess(top, game, x, np.exp(2 * genes[2]) / n / 3, y, request)

    worst = -math.inf
    for climb in range(4):
        genes, best, r = rng.normal(size=(4, n)), -math.inf, rng.integers(n)
        for _ in range(400):
            trial = genes + rng.normal(size=(4, n)) * (rng.random((4, n)) < 0.2)
            if (value := at(trial, r, climb % 2)) >= best:
                genes, best = trial, value
        worst = max(worst, best)
    # It holds, and the states came near enough to tell.
    assert -0.2 < worst < 1e-7


@pytest.mark.parametrize(
    ("name", "harm"),
    [
        ("uniform-4", "lowered"),
        ("uniform-1024", "lowered"),
        ("weighted-star-tuned-8", "lowered"),
        ("uniform-8", "damaged"),
        ("uniform-32", "damaged"),
        ("weighted-star-8", "damaged"),
    ],
)
def test_the_state_that_is_shown_breaks_the_ceiling_on_the_kernel(name, harm, metalloc, json_file):
    document = shipped(name)
    if harm == "lowered":
        document["ceiling"] *= 0.97
    else:
        document["potential"]["values"][15] += 0.05
    outcome = metalloc("verify", path := json_file(document), "--json")
    verdict, top = outcome.json, load_ceiling(path)
    assert (outcome.status, verdict["valid"], verdict["ceiling"]) == (1, False, None)
    groups = verdict["state"]["groups"]
    rho, lead = (
        np.repeat([each[key] for each in groups], [each["points"] for each in groups])
        for key in ("rho", "lead")
    )
    gap, x = verdict["state"]["gap"], np.full(len(rho), 1 / len(rho))
    # The state is a limit. This is one near it, in which the kernel has digits left.
    grown = max(1e-4 / max(rho[0], gap), 1)
    lead[abs(lead).argmax()] -= (grown - 1) * lead[0]
    rho[0], lead[0], gap = grown * rho[0], grown * lead[0], grown * max(gap, 1e-3 * rho[0])
    scale = 0.5 * x[0] / max(gap, abs(lead).max(), 1)
    requests = (Request(0, x[0] + scale * gap, 10.0**-power) for power in range(3, 11))
    game, y = game_of(top), x - scale * lead
    assert max(excess(top, game, x, scale * rho, y, request) for request in requests) > 0


@pytest.mark.parametrize(
    ("name", "change", "words"),
    [
        ("uniform-8", {"grade": "searched"}, "claims to be searched"),
        ("uniform-8", {"metric": {"kind": "uniform", "n": 9}}, "exceeds"),
        ("uniform-8", {"algorithm": "tree"}, "with a baseline"),
        ("weighted-star-8", {"ceiling": 43}, "offline player moves"),
        ("weighted-star-8", {"algorithm": "weighted-star,epsilon=0.3"}, "exceeds"),
        ("weighted-star-4", {"metric": {"kind": "star", "weights": [1, 1, 1, 2]}}, "unequal"),
        ("tree-8", {"ceiling": 21.999999}, "exceeds"),
        ("tree-8", {"algorithm": "greedy"}, "resistors"),
        ("tree-8", {"metric": {"kind": "uniform", "n": 9}}, "exceeds"),
    ],
)
def test_nothing_in_a_file_is_trusted(name, change, words, metalloc, json_file):
    outcome = metalloc("verify", json_file(shipped(name) | change))
    assert (outcome.status, outcome.out[:8]) == (1, "REJECTED")
    assert words in outcome.out


def test_a_searched_ceiling_cannot_pass_for_a_proved_one(metalloc, json_file):
    document = json.loads((SAMPLES / "ceiling-hinges.json").read_text()) | {"grade": "proved"}
    verdict = metalloc("verify", json_file(document), "--json").json
    assert (verdict["valid"], verdict["grade"]) == (False, None)


@pytest.mark.parametrize("seed", range(8))
def test_exact_currents_are_those_of_the_twin(seed):
    metric = random_metric(np.random.default_rng(seed), "tree", decades=2)
    twin, network = make_game(metric=metric).player().twin(), ResistorNetwork(metric.geometry)
    for r, leaf in enumerate(metric.leaves):
        speeds = network.velocities(leaf)
        assert sum(speeds[each] for each in metric.leaves) == Fraction(0)
        assert [float(speeds[each]) for each in metric.leaves] == pytest.approx(
            twin.velocity(r, 1 - np.eye(metric.n)[r]), rel=1e-7, abs=1e-12
        )


@pytest.mark.parametrize("seed", range(8))
def test_the_tree_algorithm_has_3n_minus_2_on_any_tree(seed):
    metric = random_metric(np.random.default_rng(seed), "tree")
    top = ceiling(algorithm="tree", metric=metric)
    assert (top.ceiling, top.grade) == (3 * metric.n - 2, "proved")
    lower = top.ceiling - 0.01
    assert not verify(
        dataclasses.replace(top, ceiling=lower, potential=ResistorPotential(lower, 3, 1))
    ).valid


def test_a_lowered_table_shows_the_requests_that_break_it(metalloc, json_file):
    document = json.loads((SAMPLES / "ceiling-table.json").read_text())
    assert metalloc("verify", json_file(document), "--json").json["ceiling"] == 2
    verdict = metalloc("verify", json_file(document | {"ceiling": 1.99}), "--json").json
    assert not verdict["valid"]
    assert {"reached_by", "offline"} <= verdict["state"].keys()


@pytest.mark.parametrize("size", [1e-14, 1e14])
def test_no_cost_is_rounded_to_nothing_in_a_table(size, metalloc, json_file):
    table = {"kind": "table", "ratio": [0, 1], "tasks": [size], "table": [[0, 0]]}
    document = json.loads((SAMPLES / "ceiling-table.json").read_text()) | {
        "algorithm": "stay",
        "ceiling": 0,
        "metric": {"kind": "uniform", "n": 2},
        "start": [0, 1],
        "problem": {"kind": "mts"},
        "potential": table,
    }
    verdict = metalloc("verify", json_file(document), "--json").json
    assert not verdict["valid"]
    assert "no simple fractions" in verdict["reason"]


def test_a_subclass_does_not_inherit_the_proof():
    class Lazy(algorithm_class("tree")):
        def run(self, job):
            pass

    assert not verify(load_ceiling("collection/tree-4-ceiling"), Lazy).valid


def test_a_table_is_followed_in_cost_units():
    top = load_ceiling(SAMPLES / "ceiling-table.json")
    misses = [Request(page % 3, 0.5, math.inf) for page in range(2, 12)]
    followed = audit(Instance(top.metric, misses, top.start), ceiling=top)
    assert followed.passed
    assert followed.least("ALG + ΔΦ ≤ c·offline service")[0] == pytest.approx(0)


def test_a_lap_above_a_shipped_ceiling_fails_loudly(metalloc, monkeypatch):
    top = known_ceiling(make_game("tree", points=4))
    monkeypatch.setattr(
        best_known, "_ceilings", lambda: {dataclasses.replace(top, ceiling=9.0): ""}
    )
    for command in ("verify collection/tree-4", "attack --adversary lower-bound --points 4"):
        outcome = metalloc(*command.split())
        assert outcome.status == 1
        assert "above the ceiling 9 (proved). That is a bug" in outcome.out


def test_a_ceiling_speaks_only_of_its_own_game():
    assert known_ceiling(make_game("uniform", points=8, accounting="discrete")).metric.n == 8
    assert known_ceiling(make_game("weighted-star,epsilon=0.3", points=8)) is None
    assert known_ceiling(make_game("uniform", points=7)) is None


@pytest.mark.parametrize("kind", ["baseline", "resistors", "table", "hinges"])
def test_a_file_is_written_as_it_was_read(kind, tmp_path):
    save_ceiling(load_ceiling(path := SAMPLES / f"ceiling-{kind}.json"), tmp_path / "again.json")
    assert json.loads((tmp_path / "again.json").read_text()) == json.loads(path.read_text())


def test_a_ceiling_in_place_of_a_lap_is_refused(metalloc):
    for command in ("run", "audit", "plot --out a.png", "polish --out a.json"):
        metalloc(*command.split(), "collection/tree-8-ceiling").assert_refused("is a ceiling")
    audit_under = "audit", "collection/tree-8", "--ceiling"
    metalloc(*audit_under, "collection/tree-8").assert_refused("not a ceiling")
    metalloc(*audit_under, "collection/tree-4-ceiling").assert_refused("another metric")
    metalloc("verify", "collection/tree-9-ceiling").assert_refused("Did you mean")


def test_a_ceiling_is_never_shown_lower_than_it_is():
    assert [rounded_up(each) for each in (22, 15.5001, 25 / 12, 0.1)] == [22, 15.51, 2.084, 0.1]
