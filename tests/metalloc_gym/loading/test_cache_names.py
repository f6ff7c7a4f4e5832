"""A library's cache works wherever an algorithm is named, and no stored file imports one."""

import json
import pickle
import shlex
import shutil
import sys
from pathlib import Path

import cloudpickle
import gymnasium
import pytest

from adversaries import evaluate
from metalloc_gym import UniformMetric, paging, save_instance
from metalloc_gym.loading.algorithms import class_of
from metalloc_gym.loading.code_digest import code_digest
from metalloc_gym.loading.games import game_on
from tests.metalloc_gym.loading.traces import trace
from tests.processes import python

pytest.importorskip("cachetools")
pytest.importorskip("libcachesim")
PLUGINS = Path(__file__).parent / "plugins"
NAMES = ["cachetools:LRUCache", "mine.py:Mine", "plugin.py", "libcachesim:LRU"]


@pytest.fixture(autouse=True)
def files(metalloc):
    shutil.copy(PLUGINS / "lru.py", "plugin.py")
    Path("mine.py").write_text("import cachetools\nclass Mine(cachetools.LRUCache): pass\n")


@pytest.mark.parametrize("name", NAMES)
def test_no_theorem_is_tied_to_an_outside_cache(name):
    game = game_on(UniformMetric(3), name)
    assert not game.is_shipped and game.bound is None


@pytest.mark.parametrize("name", NAMES[:3])
def test_the_printed_command_verifies_and_the_file_alone_does_not(name, metalloc):
    game = "--algorithm", name, "--points", 3
    printed = metalloc("attack", "--adversary", "exact", *game, "--out", "lap.json").out
    command = next(line for line in printed.splitlines() if "metalloc verify lap.json" in line)
    assert metalloc(*shlex.split(command.partition("metalloc ")[2])).status == 0
    assert metalloc("verify", "lap.json", "--algorithm", name).status == 0
    metalloc("verify", "lap.json").assert_refused("a file never makes us import")


def test_a_file_that_names_a_plugin_imports_nothing(metalloc):
    metalloc(
        "attack", "--adversary", "exact", "--algorithm", "lru", "--points", 3, "--out", "a.json"
    )
    Path("trap.py").write_text("open('imported', 'w').close()\n")
    lap = json.loads(Path("a.json").read_text()) | {"algorithm": {"name": "trap.py"}}
    Path("a.json").write_text(json.dumps(lap))
    metalloc("verify", "a.json").assert_refused("a file never makes us import")
    assert not Path("imported").exists()


@pytest.mark.parametrize("name", [NAMES[0], NAMES[3], "mine.py:Mine"])
def test_a_missing_library_gets_the_command_to_install_it(name, metalloc, monkeypatch):
    library = "libcachesim" if name == NAMES[3] else "cachetools"
    monkeypatch.setitem(sys.modules, library, None)
    outcome = metalloc("attack", "--adversary", "random", "--algorithm", name)
    outcome.assert_refused(f"pip install {library}")


def test_an_evaluation_goes_on_past_a_cache_that_is_refused():
    save_instance(paging(trace(3), 3), "trace.json")
    refused, *cells = evaluate(["libcachesim:S3FIFO", "lru", *NAMES], ["trace.json"])
    assert refused.seeds[0].status == "not applicable"
    assert len({cell.seeds[0].movement for cell in cells}) == 1 and cells[0].seeds[0].movement


def test_the_digest_follows_a_users_code():
    before = [code_digest(class_of(name)) for name in ("plugin.py", "mine.py:Mine")]
    for path, old, new in ("plugin.py", "False", "True"), ("mine.py", "pass", "size = 1"):
        Path(path).write_text(Path(path).read_text().replace(old, new))
    after = [code_digest(class_of(name)) for name in ("plugin.py", "mine.py:Mine")]
    assert len({*before, *after}) == 4


@pytest.mark.slow
@pytest.mark.parametrize("dumps", [pickle.dumps, cloudpickle.dumps], ids=["pickle", "cloudpickle"])
@pytest.mark.parametrize("name", NAMES)
def test_an_environment_goes_on_in_another_process(name, dumps):
    env = gymnasium.make("metalloc_gym/MetricAllocation-v1", algorithm=name, points=3).unwrapped
    env.reset(seed=0)
    env.action_space.seed(0)
    actions = [env.action_space.sample() for _ in range(20)]
    Path("env.pickle").write_bytes(dumps((env, actions, class_of(name))))
    code = (
        "import pickle\nfrom metalloc_gym.loading.code_digest import code_digest\n"
        "env, actions, kind = pickle.load(open('env.pickle', 'rb'))\n"
        "print([env.step(each)[1] for each in actions], code_digest(kind))"
    )
    expected = f"{[env.step(each)[1] for each in actions]} {code_digest(class_of(name))}\n"
    outcome = python(code, cwd=Path.cwd())
    assert outcome.stdout == expected, outcome.stderr


@pytest.mark.slow
def test_a_sweep_runs_them_in_worker_processes(metalloc):
    grid = f"algorithms = {json.dumps(NAMES)}\nadversaries = 'random'\npoints = 3\nsteps = 100"
    Path("grid.toml").write_text(f"format = 1\n[[grid]]\n{grid}\n")
    metalloc("sweep", "grid.toml").assert_refused("a file never makes us import")
    named = [word for name in NAMES for word in ("--algorithm", name)]
    assert metalloc("sweep", "grid.toml", "--workers", 2, "--out", "out", *named).status == 0
    cells = json.loads(Path("out/results.json").read_text())["cells"]
    assert len(cells) == 4 and all(cell["seeds"][0]["movement"] > 0 for cell in cells)
