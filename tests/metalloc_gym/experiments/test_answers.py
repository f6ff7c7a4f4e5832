"""What the report says of each game, and how its figures show it."""

import dataclasses
import html
import json
import re
import shlex
import shutil
from pathlib import Path

import pytest

from adversaries import attack, evaluate
from adversaries.rl.learning_curve import learning_figure
from metalloc_gym import load_certificate, save_certificate
from metalloc_gym.files.ceilings import load_ceiling, save_ceiling
from metalloc_gym.loading.best_known import known_lap
from metalloc_gym.support.named_parameters import Spec
from metalloc_gym.verification.upper.ceiling import Ceiling, CeilingVerdict
from tests.games import SAMPLES, make_game

pytestmark = pytest.mark.xdist_group("studies")


@pytest.fixture
def reported(metalloc, monkeypatch):
    """The page for some paths. The laps' pictures have tests of their own, and take long."""
    monkeypatch.setattr("metalloc_gym.experiments.report.builder._MOST_FIGURES", 0)

    def page(*paths):
        assert metalloc("report", *paths).status == 0
        return Path("report.html").read_text("utf-8")

    return page


def opening(page):
    return html.unescape(re.sub("<[^>]*>", "", page.partition("</h1>")[2].partition("<h2>")[0]))


def ceiling_file(path, **changes):
    save_ceiling(dataclasses.replace(load_ceiling("collection/tree-4-ceiling"), **changes), path)


def test_it_opens_with_the_bracket_and_commands_that_work(reported, metalloc):
    save_certificate(load_certificate("collection/tree-4"), "my bracket/certificate.json")
    ceiling_file("my bracket/ceiling.json")
    shutil.copytree(SAMPLES / "tuning", "my bracket", dirs_exist_ok=True)
    page = reported("my bracket", "collection/tree-8", "my bracket/ceiling.json")
    for words in ("exactly 10 (proved)", "exactly 22 (proved)", "found by: learned, polished"):
        assert words in opening(page)
    commands = [shlex.split(html.unescape(each)) for each in re.findall("<code>(.*?)<", page)]
    assert [command[2] for command in commands] == [
        "my bracket/certificate.json",
        "my bracket/ceiling.json",
        "collection/tree-8",
        "collection/tree-8-ceiling",
    ]
    assert all(metalloc(*command[1:]).status == 0 for command in commands)
    assert "Ratio against n" in page and "Ratio against n" not in reported("my bracket")


def test_without_a_ceiling_the_bound_is_named_as_such(reported):
    save_certificate(attack("lower-bound", points=3, steps=100), "tree.json")
    save_certificate(attack("exact", algorithm="fifo", points=3), "fifo.json")
    text = opening(reported("."))
    assert "between 7 and 7 (the paper's bound)" in text
    assert "is exactly 2 (proved)" in text and "Check the lap and the ceiling" in text


def test_a_ceiling_counts_only_if_it_is_verified(reported):
    ceiling_file("low.json", ceiling=9.0)
    text = opening(reported("low.json"))
    assert "The competitive ratio is at most 10 (proved)" in text and "low.json: rejected" in text
    assert "the best known lap, collection/tree-4, has 10" in text


def test_a_ceiling_of_outside_code_is_not_rechecked(reported):
    Path("own.py").write_text("open('imported', 'w')")
    ceiling_file("own.json", algorithm=Spec("own.py:Own", {}), ceiling=9.00001)
    text = opening(reported("own.json"))
    assert "not rechecked: the competitive ratio is at most 9.001 (proved)" in text
    assert "verify own.json --algorithm own.py:Own" in text and not Path("imported").exists()


def test_a_lap_of_outside_code_still_needs_a_feasible_schedule(reported):
    lap = load_certificate("collection/tree-4")
    own = dataclasses.replace(lap, algorithm=Spec("own.py:Own", {}), offline=0 * lap.offline)
    save_certificate(own, "own.json")
    text = opening(reported("own.json"))
    assert "rejected: the offline schedule is infeasible" in text and "at least" not in text


def test_a_lap_above_a_ceiling_is_loud(reported, metalloc, monkeypatch):
    monkeypatch.setattr(Ceiling, "check", lambda *_: CeilingVerdict(True, "", 9, "proved"))
    ceiling_file("low.json", ceiling=9.0)
    outcome = metalloc("report", "low.json", "collection/tree-4")
    assert outcome.status != 0 and "above the ceiling 9 (proved)" in outcome.err
    text = opening(Path("report.html").read_text("utf-8"))
    assert "bug in metalloc-gym" in text.split("\n")[1] and "lies between" not in text


def test_a_searched_ceiling_is_followed_by_the_lowest_proved_one(reported, monkeypatch):
    accepted = CeilingVerdict(True, "", 9.5, "searched")
    monkeypatch.setattr(Ceiling, "check", lambda *_: accepted)
    ceiling_file("low.json", ceiling=9.5, grade="searched")
    text = opening(reported("low.json"))
    assert (
        "at most 9.5 (searched: no counterexample" in text and "with a proof is 10 (proved)" in text
    )


def test_runs_are_told_apart_and_only_seeds_are_merged(reported):
    for name, changes in (("a", {}), ("b", {"seed": 77}), ("c", {"learning_rate": 0.5})):
        file = Path(shutil.copytree(SAMPLES / "run", f"runs/{name}"), "config.json")
        record = json.loads(file.read_text())
        file.write_text(json.dumps(record | {"config": record["config"] | changes}))
    Path(shutil.copytree("runs/c", "runs/d"), "certificate.json").unlink()
    rows = re.findall("<th>learned<small>(.*?)<", reported("runs"))
    assert rows == ["runs/a, runs/b", "runs/c, runs/d"]
    assert "The competitive ratio is at most 7 (the paper's bound)" in opening(reported("runs/d"))


@pytest.mark.slow
def test_the_heat_map_paints_the_share_of_the_ceiling_as_its_key_says(reported):
    evaluate(["tree"], ["lower-bound"], points=4, steps=100, out="cross")
    page = reported("cross", "collection/tree-8", "collection/weighted-star-4")
    key = {text: style for style, text in re.findall('<b style="(.*?)">(.*?)<', page)}
    cells = re.findall(r'class="ratio" style="(.*?)" title="">([\d.]+)<small>ceiling ', page)
    painted = {float(ratio): style for style, ratio in cells}
    assert painted.pop(10) == painted.pop(22) == key["100%"] != painted.popitem()[1]


def test_the_bound_does_not_flatten_the_learning_curve():
    figure = learning_figure(SAMPLES / "run-hinge", "")
    best = load_certificate(SAMPLES / "run-hinge").ratio
    assert best < figure.axes[0].get_ylim()[1] < 2 * best
    assert re.fullmatch(r"proven bound: [\d.]+, far above", figure.legends[0].texts[-1].get_text())


def test_the_best_known_lap_is_of_the_same_game():
    assert known_lap(make_game("uniform", points=8)).ratio >= max(
        load_certificate(f"collection/uniform-8{kind}").ratio for kind in ("", "-best")
    )
    for other in ({"cost": "hinge"}, {"accounting": "discrete"}, {"metric": "tree"}):
        assert known_lap(make_game("tree", points=8, **other)) is None
    assert known_lap(make_game("weighted-star,epsilon=0.3", points=8)) is None
