"""Anyone's files are safe to open, and those of every release stay readable.

tests/formats holds one sample of each stored format. Add to it, and never rewrite it.
"""

import contextlib
import json
import pickle
import shutil
from pathlib import Path

import pytest
import torch
from hypothesis import HealthCheck, given, settings, strategies as st

from adversaries import evaluate, report, sweep, train
from adversaries.rl.checkpoints import read_stored
from adversaries.rl.run_folder import read_record
from metalloc_gym import (
    InputError,
    load_ceiling,
    load_certificate,
    load_instance,
    make_metric,
    run,
    verify,
)
from metalloc_gym.experiments.results.storage import read_results
from metalloc_gym.experiments.sweep.sweep_file import read_tasks
from metalloc_gym.experiments.tuning.tuning_folder import read_record as read_tuning
from metalloc_gym.files.certificates import load_file
from metalloc_gym.files.tasks import read_task_system
from metalloc_gym.files.traces import read_trace
from tests.games import SAMPLES


@pytest.fixture
def samples(tmp_path, monkeypatch):
    """A copy to work in. Unpickling anything fails the test."""
    for module, names in ((pickle, ["load", "loads"]), (torch, ["load"])):
        for name in names:
            original = getattr(module, name)
            monkeypatch.setattr(module, name, guard(original))
    monkeypatch.chdir(shutil.copytree(SAMPLES, tmp_path / "samples"))


def guard(unpickle):
    def guarded(*arguments, **keywords):
        import sys

        # numba keeps its own cache of compiled code in pickles, in the user's cache folder.
        assert sys._getframe(1).f_globals["__name__"].startswith("numba"), "a file was unpickled"
        return unpickle(*arguments, **keywords)

    return guarded


def test_format_1_instances_open_whole(samples):
    instance = load_instance("instance.json")
    assert (instance.metric.names, instance.start.tolist()) == (("a", "b", "c"), [0.5, 0.5, 0])
    assert [request.demands() for request in instance.requests] == [
        [(2, 0.5)],
        [(0, 1)],
        [(1, 0.8)],
        [(0, 0.5), (2, 0.25)],
    ]
    # Staying pays 0.5 for the hinge, 2 for the step, 0.3 for the curve and 3 for the stairs.
    assert run(instance, "stay").total == pytest.approx(5.8)
    assert load_instance("paging.json").problem.servers == 2
    assert len(read_task_system("tasks.json").requests) == 2


def test_a_format_1_certificate_is_verified(samples):
    verdict = verify(load_certificate("certificate.json"))
    assert (verdict.valid, verdict.ratio) == (True, pytest.approx(7))


@pytest.mark.slow
@pytest.mark.parametrize("folder", ["run", "run-sac"])
@pytest.mark.usefixtures("brief_cutting")
def test_a_format_1_run_is_verified_played_tuned_and_resumed(folder, samples):
    lap = load_certificate(folder)
    assert verify(lap).valid
    assert all(
        cell.spread("episode_ratio").least >= 1
        for cell in evaluate(["tree"], [folder], seeds=1, steps=200)
    )
    config = read_record(folder).config
    assert train(
        init=folder,
        learner=config.learner,
        width=config.width,
        points=4,
        games=2,
        steps=1,
        out="tuned",
    ).steps
    resumed = train(resume=folder, steps=config.steps + 64)
    assert resumed.steps == config.steps + 64 and resumed.ratio >= lap.ratio * (1 - 1e-6)


def test_a_format_1_sweep_finds_its_cells_finished(samples):
    before = read_results(Path("sweep/results.json"))
    assert sweep("sweep.toml", out="sweep") == before
    assert before[0].headline == "7"
    assert len(list(Path("sweep/cells").iterdir())) == 1
    report(["sweep", "run"], "report.html")
    assert "Learning curves" in Path("report.html").read_text()


READERS = {
    "instance.json": load_file,
    "certificate.json": load_file,
    **{
        f"ceiling-{kind}.json": load_ceiling
        for kind in ("baseline", "resistors", "table", "hinges")
    },
    "tuning/tuning.json": read_tuning,
    "tasks.json": lambda path: read_task_system(path),
    "run/config.json": lambda path: read_record(path.parent).game(),
    "sweep/results.json": read_results,
    "run/policy.safetensors": read_stored,
    "run/checkpoint.safetensors": read_stored,
    "sweep.toml": lambda path: read_tasks(path, [], "cpu"),
}


@pytest.mark.parametrize("name", READERS)
def test_a_newer_or_truncated_file_gets_a_clear_message(name, samples):
    path, whole = Path(name), Path(name).read_bytes()
    newer = whole.replace(b'"format": 1', b'"format": 2').replace(b'format\\": 1', b'format\\": 2')
    path.write_bytes(newer.replace(b"format = 1", b"format = 2"))
    with pytest.raises(InputError, match=r"format 2.*Upgrade"):
        READERS[name](path)
    for kept in (0.3, 0.95):
        path.write_bytes(whole[: int(kept * len(whole))])
        with pytest.raises(InputError, match=r"truncated|not JSON|not TOML|missing key"):
            READERS[name](path)


def test_weights_of_another_shape_are_refused(samples, metalloc):
    metalloc("train", "--init", SAMPLES / "run", "--out", "new").assert_refused(
        "does not fit the learner and width"
    )
    assert not Path("new").exists()


fuzzing = settings(
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=150,
    suppress_health_check=list(HealthCheck),
)
NUMBERS = st.sampled_from([0, 1, -1, 2, 3, 10**9, 2**63, 10**400, 0.5, 1e-320, 1e308]) | st.floats()
WORDS = st.sampled_from(
    [
        "inf",
        "tree",
        "uniform",
        "step",
        "linear",
        "staircase",
        "matrix",
        "os:system",
        "",
        "\ud800",
        "a\0b",
    ]
) | st.text(max_size=5)
KEYS = (
    st.sampled_from(["kind", "n", "name", "point", "knots", "costs", "weights", "seed", "epsilon"])
    | WORDS
)
VALUES = st.recursive(
    st.none() | st.booleans() | NUMBERS | WORDS,
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(KEYS, inner, max_size=2),
    max_leaves=6,
)


def changed(document, data):
    """`document` with one value somewhere in it replaced, removed or added."""
    keys = (
        list(document)
        if isinstance(document, dict)
        else range(len(document))
        if isinstance(document, list)
        else []
    )
    if not keys or data.draw(st.integers(0, 9)) == 9:
        return data.draw(VALUES)
    key, action = data.draw(st.sampled_from(keys)), data.draw(st.integers(0, 9))
    if action == 9:
        del document[key]
    elif action == 8 and isinstance(document, dict):
        document[data.draw(KEYS)] = data.draw(VALUES)
    else:
        document[key] = changed(document[key], data)
    return document


def read_or_refuse(read, path, content):
    path.parent.mkdir(exist_ok=True)
    path.write_bytes(content)
    with contextlib.suppress(InputError):
        assert read(path) is not None


@pytest.mark.parametrize("name", [name for name in READERS if name.endswith(".json")])
@fuzzing
@given(data=st.data())
def test_a_changed_document_gives_a_result_or_our_own_error(name, data, tmp_path):
    document = changed(json.loads((SAMPLES / name).read_text()), data)
    read_or_refuse(READERS[name], tmp_path / name, json.dumps(document).encode())


@pytest.mark.parametrize("name", READERS)
@fuzzing
@given(data=st.data())
def test_changed_bytes_give_a_result_or_our_own_error(name, data, tmp_path):
    whole = (SAMPLES / name).read_bytes()
    at = data.draw(st.integers(0, min(len(whole), 3000)))
    patch = data.draw(
        st.binary(max_size=3)
        | st.sampled_from([b"9", b"-", b'"', b"[", b"99999999999", b"\\u0000", b"/", b"."])
    )
    read_or_refuse(
        READERS[name],
        tmp_path / name,
        whole[:at] + patch + whole[at + data.draw(st.integers(0, 4)) :],
    )


PIECES = [
    *"0123ab,,,;\t \n\n\n\".-():'[]#{é²",
    "from",
    "to",
    "1.5",
    "1e999",
    "sep=",
    "0,1\n1,0",
    "a,b,1\n",
    "(a:1,b:2)",
]


@pytest.mark.slow
@pytest.mark.parametrize(
    "read",
    [
        make_metric,
        read_trace,
        lambda path: read_trace(path, "a"),
        lambda path: read_task_system(path),
    ],
    ids=["metric", "trace", "column", "tasks"],
)
@settings(fuzzing, max_examples=600)
@given(text=st.lists(st.sampled_from(PIECES), max_size=25).map("".join))
def test_any_table_gives_a_result_or_our_own_error(read, text, tmp_path):
    read_or_refuse(read, tmp_path / "table.csv", text.encode())
