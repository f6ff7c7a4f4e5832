"""Bad input gets one message that names the cause, and exit status 2, before any kernel runs."""

import math
import shutil
from pathlib import Path

import pytest

from metalloc_gym import Instance, audit, optimum, run, verify
from metalloc_gym.files.certificates import load_instance
from metalloc_gym.model.requests import Request
from tests.games import SAMPLES

GOOD = {
    "format": 1,
    "metric": {"kind": "uniform", "n": 3},
    "requests": [{"point": 0, "threshold": 0.5}],
}


@pytest.fixture(autouse=True)
def no_kernel_runs(monkeypatch):
    monkeypatch.setattr(
        "metalloc_gym.online.compiled.algorithm.KernelCall", lambda *_: pytest.fail("a kernel ran")
    )


def request(**fields):
    return {"requests": [{"point": 0, "threshold": 0.5}, {"point": 0, "threshold": 0.5} | fields]}


def tree(parents, weights):
    return {"metric": {"kind": "tree", "parents": parents, "weights": weights}}


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (request(point=3), ["request 1", "point 3 is out of range"]),
        (request(point=-1), ["request 1", "point", "-1"]),
        (request(point=10**30), ["request 1", "point"]),
        (request(point=1.5), ["requests[1].point"]),
        (request(point=True), ["requests[1].point"]),
        (request(threshold=math.nan), ["request 1", "threshold", "nan"]),
        (request(threshold=1.2), ["threshold", "1.2"]),
        (request(threshold="0.5"), ["requests[1].threshold"]),
        (request(duration=-1), ["duration", "-1"]),
        (request(duration=math.nan), ["duration", "nan"]),
        (request(duration="long"), ["requests[1].duration"]),
        (request(cost="hing"), ["Did you mean 'hinge'"]),
        (request(treshold=0.5), ["unknown key `treshold`"]),
        ({"requests": [{"point": 0}]}, ["threshold"]),
        ({"start": [0.5, 0.5, 0.5]}, ["start is no allocation", "1.5"]),
        ({"start": [1.5, -0.5, 0]}, ["start is no allocation"]),
        ({"start": [math.nan, 0.5, 0.5]}, ["start is no allocation", "nan"]),
        ({"start": [1]}, ["start has 1 entries"]),
        ({"colour": "red"}, ["unknown key `colour`"]),
        ({"format": 2}, ["format 2", "Upgrade"]),
        ({"format": "1"}, ["format"]),
        ({"metric": {"kind": "ring", "n": 3}}, ["unknown kind 'ring'"]),
        ({"metric": {"kind": "uniform", "n": 10**12}}, ["number of points"]),
        ({"metric": {"kind": "uniform", "n": 3, "m": 1}}, ["unknown key `m`"]),
        ({"metric": {"kind": "star", "weights": [1, 0, 1]}}, ["weights[1]"]),
        ({"metric": {"kind": "star", "weights": [1, math.inf]}}, ["weights[1]"]),
        (tree([-1, 2, 1, 0, 0], [0, 1, 1, 1, 1]), ["cycle"]),
        (tree([-1, -1, 0], [0, 0, 1]), ["one root"]),
        (tree([-1, 0, 7], [0, 1, 1]), ["parents[2]"]),
        (tree([-1, 0, 0], [1, 1, 1]), ["root"]),
        (tree([-1, 0, 0], [0, 0, 0]), ["distance 0"]),
    ],
)
def test_a_bad_instance_is_refused(change, words, metalloc, json_file):
    path = json_file(GOOD | change)
    metalloc("run", path, "--algorithm", "tree", "--json").assert_refused(*words)
    with pytest.raises(ValueError, match=r"file\.json"):
        load_instance(path)


@pytest.mark.parametrize(
    ("content", "word"),
    [
        (b"", "empty"),
        (b'{"format": 1, "met', "truncated"),
        (b"[]", "JSON object"),
        (b"\x80\x81\0\xd8\xd8", "not text"),
        (b'{"format": 1, "format": 1}', "twice"),
        (b"[" * 100_000, "nested"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_a_file_that_is_no_document_is_refused(content, word, metalloc, tmp_path):
    (tmp_path / "bad.json").write_bytes(content)
    metalloc("verify", "bad.json").assert_refused("bad.json", word)


@pytest.mark.parametrize(
    ("arguments", "word"),
    [
        ("run missing.json", "missing.json"),
        ("run file.json --algorithm uniform", "uniform takes convex costs only"),
        ("run file.json --algorithm weighted-star,epsilon=0", "between 0.01 and 100"),
        ("run file.json --algorithm weighted-star,eps=1", "epsilon"),
        ("run file.json --algorithm tree,floor=3", "floor"),
        ("run file.json --time-limit nan", "time_limit"),
        ("run file.json --colour", "--colour"),
        ("verify file.json", "not a certificate"),
        ("attack --adversary lower-bond", "Did you mean 'lower-bound'"),
        ("attack --adversary lower-bound --cost hinge", "plays step costs"),
        ("attack --adversary random --points 1", "points"),
        ("attack --adversary random --seed -1", "seed"),
        ("attack --adversary random --out .", "folder"),
        ("train --algorithm weighted-star --cost step", "convex"),
        ("train --steps 0", "steps"),
        ("train --points many", "--points"),
        ("trian", "trian"),
    ],
)
def test_a_bad_command_is_refused(arguments, word, metalloc, json_file, tmp_path):
    json_file(GOOD | request(cost="step"))
    metalloc(*arguments.split()).assert_refused(word)
    assert [path.name for path in tmp_path.iterdir()] == ["file.json"]


@pytest.mark.parametrize(
    "fields", [(-1, 0.5), (0, math.nan), (0, 0.5, -1.0), (0, 0.5, 1.0, "square"), (0.5, 0.5)]
)
def test_a_bad_request_is_a_value_error(fields):
    with pytest.raises(ValueError, match=r"must be|unknown"):
        Request(*fields)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("import paging pages.txt --servers 2 --out pages.txt", "an input too"),
        ("report run/certificate.json --out run/certificate.json", "an input too"),
        ("attack --adversary random --out run/certificate.json", "belongs to a training run"),
        ("polish collection/tree-8 --out run/config.json", "belongs to a training run"),
        ("train --points 2 --games 2 --out mine --overwrite", "not ours"),
        ("train --points 2 --games 2 --out sweep", "an evaluation or a sweep"),
        ("sweep sweep.toml --out tables", "no sweep's"),
        ("train --resume run --games 128", "trained with games 2, not 128"),
        ("train --resume run --steps 10", "has done 128 steps"),
    ],
)
def test_nothing_is_lost(arguments, words, metalloc):
    shutil.copytree(SAMPLES, ".", dirs_exist_ok=True)
    for name in ("pages.txt", "mine/config.json", "tables/results.csv"):
        Path(name).parent.mkdir(exist_ok=True)
        Path(name).write_text("a\nb\n")
    before = {path: path.read_bytes() for path in Path().rglob("*.*")}
    metalloc(*arguments.split()).assert_refused(words)
    assert before == {path: path.read_bytes() for path in before}


@pytest.mark.parametrize("call", [verify, run, optimum, audit, lambda path: Instance(path, [])])
def test_a_path_in_place_of_an_object_is_a_value_error(call):
    with pytest.raises(ValueError, match="Load or make one first"):
        call("lap.json")
