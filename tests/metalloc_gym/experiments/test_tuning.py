"""Tuning, on algorithms whose best parameter is known."""

import importlib
import json
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from tensorboard.backend.event_processing.event_accumulator import EventAccumulator

from adversaries import tune
from metalloc_gym import Request, load_ceiling, load_certificate, verify
from metalloc_gym.candidates.drafts import draft_certificate
from metalloc_gym.experiments.tuning.search_space import ranges_of
from metalloc_gym.experiments.tuning.trial_job import TrialJob, TrialResult, run_job
from metalloc_gym.experiments.tuning.tuning_folder import read_record
from metalloc_gym.loading.algorithms import class_of
from metalloc_gym.loading.code_digest import code_digest
from metalloc_gym.loading.game_options import Setting
from metalloc_gym.model.requests import Requests
from metalloc_gym.runtime import workers
from metalloc_gym.runtime.budget import OutOfTime
from tests.clusters import BIN, LOOPBACK, wait_for
from tests.games import SAMPLES
from tests.processes import python

# A cache that is LRU at `age` 0 only. At any other it keeps its oldest page for ever.
OWN = """
import numpy as np
from metalloc_gym import OnlineAlgorithm, PagingAlgorithm

class Aged(PagingAlgorithm):
    def __init__(self, metric, age: int = 2):
        super().__init__(metric)
        if age == 3:
            raise KeyError("unlucky")
        self.age = age

    def start(self, cache):
        self.order = list(cache)

    def evict(self, cache, page):
        return self.order.pop(self.age)

    def served(self, cache, page):
        self.order = [each for each in self.order if each != page] + [page]

class Leap(OnlineAlgorithm):
    memory = ()

    def __init__(self, metric, speed=1.0):
        self.speed = speed

    def move(self, x, request):
        held = x[request.point]
        held = min(held + self.speed * request.duration, max(request.threshold, held))
        return np.where(np.arange(2) == request.point, held, 1 - held)
"""
AGED = "tune --algorithm own.py:Aged --points 4 --parameter age=0:3 --out t --json"


@pytest.fixture
def own(metalloc, monkeypatch):
    monkeypatch.setattr(workers, "usable_cores", lambda: 1)
    Path("own.py").write_text(OWN)


def test_a_users_algorithm_gets_its_best_parameter_and_both_files(own, metalloc):
    found = metalloc(*AGED.replace("0:3", "0:2").split(), "--workers=1").json
    assert (found["parameters"], found["lower"], found["upper"]) == ({"age": 0}, 3, 3)
    assert verify(load_certificate("t"), found["algorithm"]).valid
    assert verify(load_ceiling("t"), found["algorithm"]).grade == "proved"
    events = EventAccumulator("t").Reload()
    assert {event.value for event in events.Scalars("parameters/age")} == {0, 1, 2}
    assert events.Scalars("answer/upper, proved")[-1].value == 3


@pytest.mark.slow
def test_the_pool_alone_finds_the_speed_derived_on_paper(own, monkeypatch):
    """The ratio is max(2 + 4v, 1 + 1/(2v)), which is least at v = 1/4."""

    def worse_of_two(_, incumbent, *__):
        game, speed = incumbent.game, incumbent.game.algorithm.speed
        holding = [Request(r, 1, 0.01 / speed, "step") for r in (0, 1) for _ in range(101)]
        nudging = [Request(0, 1, 0.01, "step"), *[Request(1, 0.5, 0.001, "step")] * 11]
        for lap in (holding, nudging):
            incumbent.offer(draft_certificate(game, Requests(lap)))

    monkeypatch.setattr("metalloc_gym.experiments.tuning.trial_job.run_attack", worse_of_two)
    monkeypatch.setattr(
        "metalloc_gym.experiments.tuning.trial_job.first_guess", lambda *_: float("inf")
    )
    monkeypatch.setattr("metalloc_gym.experiments.tuning.tune._TUNING", 0.99999)
    found = tune(
        {"speed": (0.02, 2)}, algorithm="own.py:Leap", points=2, trials=20, time_limit=1e4, out="t"
    )
    record = read_record(Path("t/tuning.json"))
    assert (record.minimises, record.laps > 1) == ("attack", True)
    assert 0.18 < found.parameters["speed"] < 0.35


@pytest.mark.slow
def test_a_ceiling_is_minimised_and_the_same_call_goes_on(own, monkeypatch):
    monkeypatch.setattr("metalloc_gym.experiments.tuning.tuner._LONGEST_ATTACK", 0.2)
    monkeypatch.setattr("metalloc_gym.experiments.tuning.tune._TUNING", 0.99999)
    call = {"algorithm": "uniform", "points": 4, "time_limit": 1e4, "out": "t"}
    assert tune(["pull_gap=0.5:1"], trials=1, **call).parameters == {"pull_gap": 1}
    found = tune(["pull_gap=0.5:1"], trials=3, **call)
    papers, *others = read_record(Path("t/tuning.json")).trials
    assert (len(others), papers.parameters) == (2, {"pull_gap": 1})
    assert found.parameters == min(others, key=lambda trial: trial.guess or 99).parameters
    assert min(trial.guess or 99 for trial in others) < papers.guess


@pytest.mark.slow
def test_a_killed_tuning_loses_no_trial_and_a_failing_one_ends_nothing(own, metalloc):
    command = [sys.executable, "-m", "metalloc_gym", *AGED.split(), "--workers=2"]
    with subprocess.Popen(command, stdout=subprocess.DEVNULL) as process:
        path = Path("t/tuning.json")
        wait_for(lambda: path.exists() and read_record(path).trials)
        process.kill()
    before = [trial.parameters for trial in read_record(path).trials]
    assert metalloc(*AGED.split(), "--workers=1").json["parameters"] == {"age": 0}
    after = read_record(path).trials
    assert [trial.parameters for trial in after[: len(before)]] == before
    assert ["unlucky" in (trial.failure or "") for trial in after].count(True) == 1


@pytest.mark.slow
def test_the_trials_run_on_dask(own, metalloc, start, cluster):
    start(BIN / "dask", "worker", cluster[1], *LOOPBACK, "--nthreads", 1, "--no-nanny")
    command = AGED.replace("own.py", str(Path("own.py").resolve())).split()
    assert metalloc(*command, "--scheduler", cluster[1]).json["upper"] == 3


def test_a_stored_tuning_goes_on(own, metalloc):
    shutil.copytree(SAMPLES / "tuning", "t")
    stored = json.loads(Path("t/tuning.json").read_text())
    assert metalloc(*AGED.split(), "--workers=1").json["trials"] == len(stored["trials"]) == 4
    metalloc(*AGED.split(), "--seed=1").assert_refused("differs in its seed")


@pytest.mark.parametrize(
    ("ranges", "words"),
    [
        ("pull_gap", "NAME=LOW:HIGH"),
        ("pull_gap=1", "NAME=LOW:HIGH"),
        ("pull_gap=1:0.5", "must rise"),
        ("pull_gap=0:nan", "must be between"),
        ("pul_gap=0:1", "Did you mean 'pull_gap'"),
        ("switch=1:2 switch=1:3", "two ranges"),
        ("floor=0:1", "no number"),
    ],
)
def test_bad_ranges_are_refused(ranges, words, metalloc):
    command = "tune --algorithm uniform --out t --parameter " + ranges
    metalloc(*command.split()).assert_refused(words)


def test_a_tuning_in_which_all_trials_failed_does_not_block_its_folder(metalloc):
    command = "tune --algorithm uniform --out t --workers 1 --parameter pull_gap=2:{0} --trials {0}"
    for end in (4, 3):
        metalloc(*command.format(end).split()).assert_refused(f"all {end} trials failed")


def test_another_commands_folder_is_refused(metalloc):
    shutil.copytree(SAMPLES / "run", "t")
    outcome = metalloc("tune", "--algorithm=uniform", "--parameter=switch=1:2", "--out=t")
    outcome.assert_refused("no tuning's")


def test_the_first_trial_is_the_algorithms_own_value_where_that_is_in_range():
    ranges = {"switch": (0.5, 3), "delta": (0.01, 1), "fall_gap": (2, 3)}
    assert ranges_of("uniform,switch=2", ranges)[1] == {"switch": 2, "delta": 0.1, "fall_gap": 2.5}


def test_failed_trials_are_counted_and_their_error_is_shown(own, metalloc):
    command = *AGED.split()[:-1], "--workers=1"
    assert "1 of 4 trials. The first was age=3: on being created, it raised KeyError" in (
        metalloc(*command).out
    )
    (failed,) = metalloc(*command, "--json").json["failed"]
    assert failed["parameters"] == {"age": 3} and "unlucky" in failed["error"]


@pytest.mark.slow
def test_a_trial_that_runs_out_of_time_is_not_unbounded_and_is_tried_again(
    own, metalloc, monkeypatch
):
    def slow_for_the_best(game, rng):
        if game.algorithm.age == 0:
            raise OutOfTime
        return 5.0

    command = *AGED.replace("0:3", "0:1").replace(":Aged", ":Aged,age=1").split(), "--workers=1"
    Path("own.py").write_text(OWN.replace("self.order.pop(self.age)", "self.order.pop(0)"))
    with monkeypatch.context() as patch:
        patch.setattr("metalloc_gym.experiments.tuning.trial_job.first_guess", slow_for_the_best)
        found = metalloc(*command).json
    assert (found["parameters"], found["unjudged"]) == ({"age": 1}, [{"age": 0}])
    assert "unbounded" not in Path("t/tuning.json").read_text()
    found = metalloc(*command).json
    assert (found["parameters"], found["unjudged"]) == ({"age": 0}, [])


@pytest.mark.slow
def test_old_figures_do_not_decide_after_the_code_has_changed(own, metalloc):
    command = *AGED.replace("0:3", "0:2").split(), "--workers=1"
    assert metalloc(*command).json["parameters"] == {"age": 0}
    stored = Path("t/tuning.json").read_text()
    Path("own.py").write_text("# A comment changes nothing.\n" + OWN)
    metalloc(*command)
    assert Path("t/tuning.json").read_text() == stored
    Path("own.py").write_text(OWN.replace("pop(self.age)", "pop(2 - self.age)"))
    found = metalloc(*command).json
    assert (found["parameters"], found["upper"]) == ({"age": 2}, 3)


@pytest.mark.slow
def test_a_class_from_a_notebook_is_tuned_by_several_workers(tmp_path):
    call = f"tune({{'age': (0, 1)}}, algorithm=Aged, points=3, workers=2, out={str(tmp_path)!r})"
    done = python(f"{OWN}\nfrom adversaries import tune\nprint({call})")
    assert done.stdout.startswith("with age=0, the competitive ratio is exactly 2 (proved)"), (
        done.stderr
    )
    assert "does not have the code" not in done.stderr


def test_a_class_that_was_changed_after_its_import_is_tuned_as_it_is(own, monkeypatch):
    monkeypatch.syspath_prepend(Path.cwd())
    Path("edited_later.py").write_text(OWN)
    kind = importlib.import_module("edited_later").Aged
    kind.evict = lambda self, cache, page: self.order.pop(1 - self.age)
    found = tune({"age": (0, 1)}, algorithm=kind, points=3, workers=2, out="t")
    assert (found.parameters, found.upper) == ({"age": 1}, 2)


def test_a_call_that_is_cut_short_is_a_timeout_and_no_failure(own):
    Path("own.py").write_text("import time" + OWN.replace("= list(cache)", "= time.sleep(60)"))
    setting = Setting(algorithm="own.py:Aged", points=3)
    job = TrialJob(0, setting, code_digest(class_of(setting.algorithm)), 0.3, 0, guesses=True)
    assert run_job(job) == TrialResult(error=None, finished=False)
