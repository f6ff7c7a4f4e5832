"""Programs and files of a release keep working. tests/formats/1 holds samples of format 1."""

import importlib
import json
import shutil
from pathlib import Path

import gymnasium
import pytest

from adversaries import attack, report, sweep, train
from metalloc_gym import load_ceiling, load_certificate, verify
from metalloc_gym.experiments.results.storage import read_results
from tests import surface
from tests.games import SAMPLES

RELEASED = json.loads((SAMPLES / "surface.json").read_text())
OWN = "own.py:Halfway,share=0.25"


@pytest.fixture
def samples(tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(SAMPLES, tmp_path / "samples"))


@pytest.mark.parametrize("name", RELEASED["names"])
def test_a_public_name_takes_the_same_calls(name):
    package, _, attribute = name.partition(".")
    assert attribute in importlib.import_module(package).__all__
    then, now = RELEASED["names"][name], surface.parameters(name)
    positional = [each for each in then if each[1] == "POSITIONAL_OR_KEYWORD"]
    assert [each[:2] for each in now[: len(positional)]] == [each[:2] for each in positional]
    if all(kind != "VAR_KEYWORD" for _, kind, _ in now):
        assert {each[0] for each in then if "VAR" not in each[1]} <= {each[0] for each in now}

    def required(listed):
        return {name for name, kind, optional in listed if not optional and "VAR" not in kind}

    assert required(now) <= required(then)


@pytest.mark.parametrize("command", RELEASED["flags"])
def test_a_command_keeps_its_flags(command):
    assert set(RELEASED["flags"][command]) <= set(surface.flags(command))


def test_what_was_registered_stays_with_its_defaults():
    now = surface.registered()
    for title, entries in RELEASED["registered"].items():
        for name, parameters in entries.items():
            assert parameters.items() <= now[title][name].items(), name


@pytest.mark.slow
def test_every_keyword_is_still_taken(tmp_path):
    keywords = RELEASED["keywords"]
    env = gymnasium.make("metalloc_gym/MetricAllocation-v0", **keywords["environment"])
    assert env.action_space.nvec.tolist() == [8, 18, 7]
    assert attack("lower-bound", steps=400, **keywords["attack"]).ratio == pytest.approx(22)
    small = {"points": 2, "games": 2, "steps": 64}
    assert train(out=tmp_path, **keywords["train"] | small).steps == 64


@pytest.mark.parametrize(
    "name", ["frt.json", "greedy.json", "service.json", "run-hinge", "run-own"]
)
def test_a_certificate_keeps_its_ratio(name, samples):
    lap = load_certificate(name)
    verdict = verify(lap, OWN if name == "run-own" else None)
    assert (verdict.valid, verdict.ratio) == (True, pytest.approx(lap.ratio, rel=1e-5))


@pytest.mark.slow
@pytest.mark.parametrize(("folder", "again"), [("run-hinge", {}), ("run-own", {"algorithm": OWN})])
@pytest.mark.usefixtures("brief_cutting")
def test_a_run_is_resumed_under_its_own_rules(folder, again, samples):
    before = load_certificate(folder)
    resumed = train(resume=folder, steps=192, **again)
    after = resumed.certificate
    assert (resumed.steps, after.algorithm) == (192, before.algorithm)
    assert (after.accounting, after.objective) == (before.accounting, before.objective)
    assert after.ratio >= before.ratio * (1 - 1e-6)


def test_a_sweep_goes_on_with_the_one_cell_that_it_lacks(samples):
    before, cells = read_results(Path("wide/results.json")), sorted(Path("wide/cells").iterdir())
    header = Path("wide/results.csv").read_text().splitlines()[0]
    shutil.rmtree(cells[-1])
    kept = {path: path.stat().st_mtime_ns for path in Path("wide/cells").glob("*/*")}
    after = sweep("wide.toml", out="wide", workers=1)
    assert sorted(Path("wide/cells").iterdir()) == cells
    assert kept == {path: path.stat().st_mtime_ns for path in kept}
    assert [(cell.pairing, cell.headline) for cell in after] == [
        (cell.pairing, cell.headline) for cell in before
    ]
    assert Path("wide/results.csv").read_text().splitlines()[0].startswith(header)


def test_an_evaluation_is_reported(samples):
    report(["evaluation"], "report.html")
    assert "lower-bound" in Path("report.html").read_text()


@pytest.mark.parametrize("name", ["Stamps", "Balance", "Rand"])
def test_a_ceiling_with_an_abstraction_stays_proved(name, samples):
    verdict = verify(load_ceiling(f"abstractions/{name}.json"), f"abstractions/policies.py:{name}")
    assert (verdict.ceiling, verdict.grade) == (2, "proved")
