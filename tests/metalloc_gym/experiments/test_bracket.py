"""Both sides at once."""

import dataclasses
import math
import time
from pathlib import Path

import pytest

from adversaries import bracket
from adversaries.base import Finding
from adversaries.exact import methods
from metalloc_gym import load_ceiling, load_certificate, save_ceiling, verify
from metalloc_gym.experiments import bracket as bracket_module
from metalloc_gym.runtime import workers
from metalloc_gym.runtime.budget import checkpoint, seconds_left
from tests.games import EXAMPLES


@pytest.fixture
def one_core(monkeypatch):
    monkeypatch.setattr(workers, "usable_cores", lambda: 1)


def test_the_sides_meet_and_leave_their_files(metalloc):
    outcome = metalloc("bracket", "--points=4", "--time-limit=1e4", "--out=b")
    assert outcome.out.splitlines()[-1] == "the competitive ratio is exactly 10 (proved)"
    assert verify(load_certificate("b")).valid
    assert verify(load_ceiling("b")).ceiling == 10
    assert Path("b/bracket.png").stat().st_size > 10_000


@pytest.mark.slow
def test_an_attack_stops_at_a_ceiling_that_no_paper_gave(one_core):
    algorithm = f"{EXAMPLES}/proportional.py:Proportional"
    top = dataclasses.replace(load_ceiling("collection/tree-4-ceiling"), ceiling=6.02)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(
            bracket_module, "find_ceiling", lambda found, *_: setattr(found, "ceiling", top)
        )
        found = bracket(algorithm=algorithm, points=2, time_limit=1e4)
    assert found.lower == pytest.approx(6, rel=0.01)


def test_a_finite_algorithm_is_exact(metalloc, one_core):
    found = metalloc("bracket", "--algorithm=lru", "--points=4", "--out=b", "--json").json
    assert found == {"lower": 3, "upper": 3, "grade": "proved", "reason": None}
    assert Path("b/bracket.png").exists()


def test_a_missing_side_is_null_and_leaves_no_stale_file(metalloc, one_core):
    metalloc("bracket", "--points=3", "--out=b")
    other = "bracket", "--algorithm=stay", "--points=3", "--out=b", "--json"
    metalloc(*other).assert_refused("another algorithm or game", "--overwrite")
    assert load_ceiling("b").ceiling == 7
    found = metalloc(*other, "--overwrite").json
    assert (found["lower"], found["upper"], found["grade"]) == (None, None, None)
    assert "unbounded" in found["reason"]
    assert load_certificate("b").ratio == math.inf
    assert not Path("b/ceiling.json").exists()


def test_a_rerun_keeps_the_better_sides_that_still_verify(one_core, tmp_path, monkeypatch):
    game = {"metric": "star", "points": 3, "out": tmp_path}
    bracket(**game)
    monkeypatch.setattr(bracket_module, "_both_sides", lambda *_: (Finding(), "none"))
    again = bracket(**game)
    assert (again.lower, again.upper) == (pytest.approx(7, rel=0.01), 7)
    save_ceiling(dataclasses.replace(again.ceiling, ceiling=6.5), tmp_path / "ceiling.json")
    assert bracket(**game).upper is None
    (tmp_path / "certificate.json").write_text("mine")
    with pytest.raises(ValueError, match="cannot read"):
        bracket(**game)


def test_a_lap_above_the_ceiling_fails_loudly(metalloc, one_core, monkeypatch):
    top = dataclasses.replace(load_ceiling("collection/tree-4-ceiling"), ceiling=9.0)
    monkeypatch.setattr(bracket_module, "known_ceiling", lambda _: top)
    outcome = metalloc("bracket", "--points=4", "--out=b", "--json")
    assert (outcome.status, outcome.out) == (1, "")
    assert "above the ceiling 9 (proved). That is a bug" in outcome.err
    assert load_certificate("b").ratio == pytest.approx(10)


def test_bad_input_is_refused_before_any_work(metalloc):
    Path("file").write_text("")
    metalloc("bracket", "--out=file").assert_refused("cannot write")
    metalloc("bracket", "--time-limit=0").assert_refused("time_limit")
    metalloc("ceiling", "--seed=-1").assert_refused("seed")


LEAD = """
from metalloc_gym import TaskAlgorithm

class Lead(TaskAlgorithm):
    lead = 2.0  # of state 0 in the work function

    def choose(self, state, costs):
        self.lead = float(min(max(self.lead + costs[1] - costs[0], -2), 2))
        return int(self.lead < 0) if abs(self.lead) == 2 else state
"""


@pytest.mark.slow
def test_a_ceiling_on_the_menu_is_shown_though_smaller_tasks_beat_it(metalloc, monkeypatch):
    monkeypatch.setattr("adversaries.best._FINER_MENUS", ())
    Path("lead.py").write_text(LEAD)
    words = "bracket --algorithm lead.py:Lead --points 2 --time-limit 8 --out b"
    found = metalloc(*words.split(), "--json").json
    assert 2.75 < found["lower"] <= 3 and found["upper"] is None
    assert found["menu_ceiling"] == {"upper": 2.75, "tasks": [0.5, 1, 2, 4], "grade": "proved"}
    assert load_ceiling("b").ceiling == 2.75


@pytest.mark.slow
def test_where_no_lap_counts_the_best_episode_is_shown(metalloc, monkeypatch, one_core):
    monkeypatch.setattr("metalloc_gym.candidates.drafts._closure", lambda *_: None)
    printed = metalloc("bracket", "--algorithm", "fifo", "--points", 3, "--time-limit", 4).out
    assert "best episode ratio" in printed and "which is no bound" in printed
    assert "at most 2 (proved)" in printed


@pytest.mark.slow
def test_the_exact_solver_is_not_cut_off_before_the_end(monkeypatch, one_core):
    solve = methods.Methods.by_comparing

    def late(self, comparison):
        while seconds_left() > 3:
            time.sleep(0.05)
            checkpoint()
        return solve(self, comparison)

    monkeypatch.setattr(methods.Methods, "by_comparing", late)
    found = bracket(algorithm="clock", points=3, time_limit=8)
    assert (found.upper, found.certificate.exact.ratio) == (3, 3)
