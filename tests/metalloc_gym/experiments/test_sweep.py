"""Sweeps, in local processes and on a real Dask cluster."""

import json
from pathlib import Path

import pytest

from adversaries import sweep
from metalloc_agents.paging.queues import Lru
from metalloc_gym.experiments.sweep.cell_job import rechecked
from metalloc_gym.experiments.sweep.sweep_file import read_tasks
from tests.clusters import BIN, LOOPBACK, wait_for
from tests.games import SAMPLES

pytestmark = pytest.mark.xdist_group("sweep")
GRID = """
points = [3, 4]
steps = 600

[[grid]]
algorithms = ["tree", "uniform"]
adversaries = ["lower-bound", "random"]
seeds = [0, 1]

[[grid]]
algorithms = "tree"
adversaries = "learned,games=8"
points = 3
polish = true
"""
FAULTY = """
import os
from metalloc_gym import OnlineAlgorithm

class Raises(OnlineAlgorithm):
    def move(self, x, request):
        raise KeyError("oops")

class Dies(OnlineAlgorithm):
    def move(self, x, request):
        os._exit(3)
"""


@pytest.fixture(scope="module")
def local(tmp_path_factory):
    folder = tmp_path_factory.mktemp("sweep")
    (folder / "grid.toml").write_text(GRID)
    return folder, sweep(folder / "grid.toml", out=folder / "local", workers=1)


@pytest.mark.slow
def test_a_sweep_runs_the_whole_grid(local):
    folder, cells = local
    table = {
        (cell.pairing.algorithm, cell.pairing.adversary, cell.pairing.points): cell
        for cell in cells
    }
    assert len(table) == 10
    assert [table["tree", "lower-bound", n].headline for n in (3, 4)] == ["7", "10"]
    assert [seed.seed for seed in table["uniform", "random", 4].seeds] == [0, 1]
    assert table["uniform", "lower-bound", 3].status == "not applicable"
    learned, polished = (
        table["tree", name, 3].spread("sustained_ratio").median
        for name in ("learned,games=8", "learned,games=8, polished")
    )
    assert polished >= 0.99 * learned
    assert "| tree | uniform, steps | 4 | 10 |" in (folder / "local/ratios.md").read_text()
    assert (folder / "local/ratios.png").exists()


def test_finished_cells_are_skipped(local):
    folder, cells = local
    written = {path: path.stat().st_mtime_ns for path in (folder / "local/cells").rglob("*")}
    assert sweep(folder / "grid.toml", out=folder / "local") == cells
    assert written == {
        path: path.stat().st_mtime_ns for path in (folder / "local/cells").rglob("*")
    }


@pytest.mark.slow
def test_a_failed_cell_is_reported_stops_no_other_and_is_tried_again(metalloc):
    Path("faulty.py").write_text(FAULTY)
    names = ["faulty.py:Dies", "faulty.py:Raises"]
    Path("grid.toml").write_text(
        f'algorithms = {[*names, "tree"]}\nadversaries = "lower-bound"\npoints = 3\nsteps = 50'
    )
    command = "sweep", "grid.toml", "--algorithm", names[0], "--algorithm", names[1], "--workers", 1
    outcome = metalloc(*command)
    assert outcome.status == 1
    assert (
        "died with status 3" in outcome.out
        and "KeyError: 'oops'" in outcome.out
        and " 7 " in outcome.out
    )
    Path("faulty.py").write_text(
        FAULTY.replace('raise KeyError("oops")', "return x").replace("os._exit(3)", "return x")
    )
    assert [cell["status"] for cell in metalloc(*command, "--json").json["cells"]] == ["done"] * 3


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ('algorithm = "tree"\nadversaries = "random"', "unknown key `algorithm`"),
        ('algorithms = "tre"\nadversaries = "random"', "Did you mean 'tree'"),
        ('algorithms = "tree"\nadversaries = "learned,entropi=1"', "Did you mean 'entropy'"),
        ('algorithms = "tree"\nadversaries = "learned,metric=line"', "belongs to the sweep"),
        ('algorithms = "tree"\nadversaries = "random"\nseeds = []', "seeds is empty"),
        ('algorithms = "tree"\nadversaries = "random"\npoints = 1', "points"),
        ('format = 2\nalgorithms = "tree"', "Upgrade"),
        ('algorithms = ["tree"', "not TOML"),
        pytest.param("a." * 10**5 + "a = 1", "dotted parts", id="endless key"),
    ],
)
def test_a_bad_sweep_file_is_refused_before_any_cell_runs(text, words, metalloc):
    Path("grid.toml").write_text(text)
    metalloc("sweep", "grid.toml").assert_refused("grid.toml", words)
    assert not Path("runs").exists()


def test_the_device_is_passed_to_torch(metalloc):
    Path("grid.toml").write_text('algorithms = "tree"\nadversaries = "learned"')
    metalloc("sweep", "grid.toml", "--device", "abacus").assert_refused(
        "torch cannot use the device 'abacus'"
    )
    metalloc("train", "--device", "cuda:99").assert_refused("torch cannot use the device")


@pytest.mark.slow
def test_a_lost_scheduler_gets_one_message_and_fails_no_cell(start, cluster, tmp_path):
    from distributed import Client

    (scheduler, address), grid = cluster, tmp_path / "grid.toml"
    grid.write_text(GRID)
    sweeping = start(BIN / "metalloc", "sweep", grid, "--scheduler", address, "--out", tmp_path)
    with Client(address, set_as_default=False) as client:
        wait_for(lambda: client.run_on_scheduler(lambda dask_scheduler: len(dask_scheduler.tasks)))
    scheduler.kill()
    assert sweeping.wait(60) == 1
    log = sweeping.log.read_text()
    assert log.count("error: lost the Dask scheduler") == 1 and "Traceback" not in log
    assert not (tmp_path / "cells").exists()


@pytest.mark.slow
def test_dask_gives_the_local_results_though_a_worker_is_killed(local, start, cluster, tmp_path):
    from distributed import Client

    (folder, _), (_, address) = local, cluster
    with Client(address, set_as_default=False) as client:
        workers = {
            name: start(
                BIN / "dask",
                "worker",
                address,
                *LOOPBACK,
                "--nthreads",
                1,
                "--no-nanny",
                "--name",
                name,
            )
            for name in ("doomed", "spared")
        }
        client.wait_for_workers(2, timeout=120)
        doomed = next(
            key
            for key, about in client.scheduler_info()["workers"].items()
            if about["name"] == "doomed"
        )
        sweeping = start(
            BIN / "metalloc",
            "sweep",
            folder / "grid.toml",
            "--scheduler",
            address,
            "--out",
            tmp_path / "remote",
        )
        wait_for(
            lambda: (
                any(tmp_path.glob("remote/cells/*/results.json")) and client.processing()[doomed]
            )
        )
        workers["doomed"].kill()
        assert sweeping.wait(300) == 0
    for pattern in ("results.json", "cells/*/*.json", "cells/*/policy.safetensors"):
        ours, theirs = (
            {
                path.relative_to(root): path.read_bytes()
                for path in root.glob(pattern)
                if path.name != "config.json"
            }
            for root in (folder / "local", tmp_path / "remote")
        )
        assert ours and ours == theirs


@pytest.mark.slow
def test_a_cell_is_run_again_when_its_code_has_changed(metalloc):
    own = (SAMPLES / "own.py").read_text()
    Path("own.py").write_text(own)
    Path("g.toml").write_text(
        'algorithms = "own.py:Halfway"\nadversaries = "mts"\npoints = 2\nsteps = 50'
    )
    command = "sweep", "g.toml", "--algorithm", "own.py:Halfway", "--workers", 1, "--json"
    before = metalloc(*command).json["cells"]
    Path("own.py").write_text(own + "\nHalfway.move = lambda self, x, request: x\n")
    after = metalloc(*command).json["cells"]
    assert before[0]["movement"]["median"] > 0 == after[0]["movement"]["median"]


def test_a_workers_figure_counts_only_if_its_lap_verifies_here(local):
    (folder, _) = local
    task = read_tasks(folder / "grid.toml", [], "cpu")[0]
    files = {
        path.name: path.read_bytes() for path in (folder / "local/cells" / task.name).iterdir()
    }
    assert rechecked(task, files) == files
    lap, results = json.loads(files["certificate.json"]), json.loads(files["results.json"])
    results["cells"][0]["seeds"][0]["sustained_ratio"] = 6.5
    for name, forged in (("certificate.json", lap | {"ratio": 6.5}), ("results.json", results)):
        assert (
            b'"failed"'
            in rechecked(task, files | {name: json.dumps(forged).encode()})["results.json"]
        )


@pytest.mark.slow
@pytest.mark.usefixtures("brief_cutting")
def test_a_patched_class_shares_no_cell_with_the_shipped_one(tmp_path, monkeypatch):
    def ratio():
        return sweep(tmp_path / "g.toml", out=tmp_path / "out", workers=1)[0].headline

    (tmp_path / "g.toml").write_text('algorithms = "lru"\nadversaries = "exact"\npoints = 3')
    assert ratio() == "2"
    with monkeypatch.context() as patch:
        patch.setattr(Lru, "evict", lambda self, cache, page: self.queue.pop(), raising=False)
        assert ratio() == "unbounded"
    assert ratio() == "2"
