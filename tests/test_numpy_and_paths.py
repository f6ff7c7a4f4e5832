"""Every public call writes the same file from NumPy's numbers and paths as from Python's."""

from pathlib import Path

import numpy as np
import pytest

import metalloc_gym as mg
from adversaries import attack, evaluate, polish
from metalloc_gym import Curve, GeneralRequest, Instance, Request


def star(i, f):
    metric = mg.StarMetric([f(1), f(0.5), f(2)], names=np.array(["a", "b", "c"]))
    return Instance(metric, [Request(i(1), f(0.5), f(2))], [f(0.5), f(0.5), f(0)])


def curves(i, f):
    parts = [Curve.hinge(i(0), f(0.5)), Curve(i(1), [(f(0), f(1)), (f(0.5), f(0))])]
    return Instance(mg.UniformMetric(i(3), f(0.5)), [GeneralRequest(parts, f(2))])


INSTANCES = {
    "star": star,
    "curves": curves,
    "generated": lambda i, f: Instance(mg.make_metric("star,seed=1", i(3)), [Request(i(0), f(1))]),
    "matrix": lambda i, f: Instance(mg.MatrixMetric([[f(0), f(1)], [f(1), f(0)]]), []),
    "paging": lambda i, f: mg.paging([i(5), i(7), i(9), i(5)], i(2)),
    "k-server": lambda i, f: mg.k_server(mg.make_metric("line", i(4)), [i(3)], i(2), [i(0), i(1)]),
    "mapping": lambda i, f: mg.Instance(mg.make_metric({"kind": "uniform", "n": i(3)}), []),
    "tasks": lambda i, f: mg.task_system(mg.UniformMetric(i(2)), [[f(1), f(0)]], [i(0), i(1)]),
}
LAPS = {
    "attack": lambda i, f: attack(
        "lower-bound",
        algorithm={"name": "tree", "floor": np.True_},
        points=i(3),
        seed=i(1),
        steps=i(100),
        start=(i(1),),
    ),
    "polish": lambda i, f: polish(
        attack("lower-bound", points=i(3), steps=i(100)), steps=i(20), keep=f(0.5), seed=i(1)
    ),
}
KINDS = [(int, float, str), (np.int64, np.float32, Path), (np.uint8, np.float64, Path)]


@pytest.mark.parametrize("name", [*INSTANCES, *LAPS])
def test_the_files_are_the_same(name, tmp_path):
    save = mg.save_instance if name in INSTANCES else mg.save_certificate
    written = set()
    for whole, real, path in KINDS:
        save((INSTANCES | LAPS)[name](whole, real), path(tmp_path / "file.json"))
        written.add((tmp_path / "file.json").read_text())
    assert len(written) == 1


def test_runs_and_evaluations_are_the_same(tmp_path):
    results = set()
    for i, f, path in KINDS:
        instance, algorithm = star(i, f), {"name": "frt", "seed": i(1)}
        episode = mg.run(instance, algorithm, time_limit=f(5), samples=i(2))
        played = mg.run(instance, {"name": "weighted-star", "epsilon": f(0.25)})
        best = mg.optimum(instance, lap=np.True_, time_limit=i(5))
        evaluate(
            [{"name": "multiplicative", "servers": i(1)}],
            ["lower-bound"],
            points=i(3),
            seeds=i(1),
            steps=i(50),
            out=path(tmp_path),
            overwrite=np.True_,
        )
        saved = (tmp_path / "results.json").read_text()
        results.add((episode.total, played.total, best.upper, saved))
    assert len(results) == 1
