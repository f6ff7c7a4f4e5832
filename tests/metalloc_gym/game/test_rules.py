"""An option of the game is declared once, and reaches everything from there."""

import json
import shutil
from pathlib import Path

import pytest

from adversaries import attack, train
from tests.games import ROOT, make_game
from tests.processes import python

USE = """
import json, gymnasium, metalloc_gym
from pathlib import Path
from adversaries import attack, evaluate, sweep, train
from metalloc_gym.cli import main

assert Path(metalloc_gym.__file__).is_relative_to(Path.cwd())
small = ["--points", "2", "--steps", "64", "--colour", "red"]
assert main(["attack", "--adversary", "lower-bound", "--out", "lap.json", *small]) == 0
assert main(["train", "--games", "2", "--out", "run", *small]) == 0
assert main(["evaluate", "--algorithm", "tree", "--adversary", "mts", "--out", "all", *small]) == 0
Path("grid.toml").write_text(
    'algorithms = "tree"\\nadversaries = "mts"\\npoints = 2\\nsteps = 64\\ncolours = ["red"]'
)
env = gymnasium.make("metalloc_gym/MetricAllocation-v0", colour="red")
found = [
    env.unwrapped._core.game,
    attack("mts", points=2, steps=64, colour="red"),
    metalloc_gym.load_certificate("lap.json"),
    train(resume="run", steps=128).certificate,
    evaluate(["tree"], ["lap.json"])[0].pairing,
    sweep("grid.toml", workers=1)[0].pairing,
]
print(json.dumps([each.colour for each in found]))
"""


@pytest.mark.slow
def test_a_new_rule_needs_one_line(tmp_path):
    # Only `game` is copied, so that the kernels elsewhere need no compiling.
    source, package = ROOT / "metalloc_gym", tmp_path / "metalloc_gym"
    shutil.copytree(source / "game", package / "game")
    shutil.copy(source / "__init__.pyi", package)
    rest = f"__path__.append({str(source)!r})\n"
    (package / "__init__.py").write_text(rest + (source / "__init__.py").read_text())
    rules, marker = tmp_path / "metalloc_gym/game/rules.py", "    def __post_init__"
    new = '    colour: Literal["blue", "red"] = "blue"\n'
    rules.write_text(rules.read_text().replace(marker, new + marker))
    outcome = python(USE, cwd=tmp_path)
    assert outcome.returncode == 0, outcome.stderr
    assert json.loads(outcome.stdout.splitlines()[-1]) == ["red"] * 6
    assert "red" in (tmp_path / "all/results.csv").read_text()


@pytest.mark.parametrize(
    "words", [["0,1,0"], ["0", "1", "0"], ["[0, 1, 0]"], ["0, 1.0, 0"], ["1"]], ids=" ".join
)
def test_a_start_on_the_command_line(words, metalloc):
    game = "--points", 3, "--steps", 100, "--out", "lap.json"
    assert metalloc("attack", "--adversary", "lower-bound", "--start", *words, *game).status == 0
    assert json.loads(Path("lap.json").read_text())["start"] == [0, 1, 0]


def test_a_start_may_be_a_named_point_and_a_bad_one_is_refused():
    metric = {"kind": "uniform", "n": 3, "names": ["7", "0", "a,b"]}
    for start, point in ((7.0, 0), ("0", 1), ("a,b", 2)):
        assert make_game(metric=metric, start=(start,)).start.argmax() == point
    for start, words in (("0.5,0.6,0", "sums to 1.1"), ("b", "not a point"), ("1,0", "2 entries")):
        with pytest.raises(ValueError, match=words):
            attack("mts", metric=metric, start=start)


@pytest.mark.slow
def test_a_run_keeps_its_start(tmp_path):
    train(points=3, start="2", games=2, steps=64, out=tmp_path)
    resumed = train(resume=tmp_path, start=[0, 0, 1], steps=128)
    assert resumed.certificate.instance.start.tolist() == [0, 0, 1]
    with pytest.raises(ValueError, match="trained with start"):
        train(resume=tmp_path, start="1")
