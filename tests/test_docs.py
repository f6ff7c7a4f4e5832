"""The manual's commands and code run as printed, page by page, and its links lead somewhere."""

import os
import re
import shlex
import subprocess
from pathlib import Path

import pytest

import adversaries
import metalloc_gym
from metalloc_gym import load_certificate, load_instance
from metalloc_gym.cli import COMMANDS
from metalloc_gym.files.tasks import read_task_system
from tests.games import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md")), ROOT / "CONTRIBUTING.md"]
PAGES = [page for page in PAGES if "_build" not in page.parts]


def blocks(page):
    """Blocks marked `console` or `py` need a cluster or many minutes, and are not run."""
    return re.findall(
        r"^```(sh|python|toml|json)\n(.*?)^```", page.read_text(), re.MULTILINE | re.DOTALL
    )


def follow(page, metalloc):
    """Returns what the commands printed."""
    os.symlink(ROOT / "examples", "examples")
    printed, names = "", {}
    for language, text in blocks(page):
        if language == "python":
            if text.startswith("# ") and text.split()[1].endswith(".py"):
                Path(text.split()[1]).write_text(text)
            else:
                exec(text, names)
        elif language == "toml":
            Path(text.split()[1]).write_text(text)
        elif language == "json":
            Path("shown.json").write_text(text)
            assert (
                read_task_system("shown.json") if '"tasks"' in text else load_instance("shown.json")
            )
        for line in text.splitlines() if language == "sh" else ():
            if line.startswith("printf"):
                subprocess.run(line, shell=True, check=True)
            elif line.startswith("metalloc"):
                outcome = metalloc(*shlex.split(line, comments=True)[1:])
                assert outcome.status == 0, (line, outcome.err)
                printed += outcome.out
    return printed


@pytest.mark.slow
@pytest.mark.parametrize(
    "page",
    [page for page in PAGES if blocks(page) and page.parent.name != "tutorials"],
    ids=lambda page: page.stem,
)
@pytest.mark.usefixtures("brief_cutting")
def test_a_page_runs_as_printed(page, metalloc):
    assert "REJECTED" not in follow(page, metalloc)


def tutorial(name, metalloc):
    return follow(ROOT / f"docs/tutorials/{name}.md", metalloc)


@pytest.mark.slow
def test_the_first_tutorial_learns_the_worst_case_and_evaluates_it(metalloc):
    assert "sustained ratio  22 (verified)" in (printed := tutorial("train-and-evaluate", metalloc))
    assert "unbounded" in printed and Path("report.html").exists()


def test_the_lap_by_hand_has_the_ratio_that_the_verifier_measures(metalloc):
    assert "sustained ratio  2" in tutorial("lap-by-hand", metalloc)


@pytest.mark.slow
def test_the_cache_tutorial_gets_its_exact_ratios(metalloc):
    printed = tutorial("cache-policy", metalloc)
    assert "is exactly 5 (proved)" in printed and "is exactly 3 (proved)" in printed


@pytest.mark.slow
def test_stock_ppo_trains_as_its_tutorial_says(metalloc, capfd):
    tutorial("stable-baselines3", metalloc)
    assert "verified: True" in capfd.readouterr().out


@pytest.mark.slow
def test_the_continuous_tutorial_finds_the_flaw(metalloc):
    assert "sustained ratio  unbounded (verified)" in tutorial("continuous-algorithm", metalloc)
    lap = load_certificate("short.json")
    assert (
        len({request.point for request in lap.instance.requests}) == len(lap.instance.requests) == 2
    )
    assert Path("flaw.png").stat().st_size > 10_000


@pytest.mark.slow
def test_the_notebook_goes_from_an_algorithm_to_a_bracket(metalloc, capfd):
    names = {"__name__": "__main__"}
    for cell in (ROOT / "examples/notebook.py").read_text().split("\n# %%"):
        exec("#" + cell, names)
    answer, printed = names["answer"], capfd.readouterr().out.splitlines()
    assert 0.9 * 26 < answer.lower <= 26 <= answer.upper < 1.02 * 26
    assert printed[0].startswith("the competitive ratio lies between") and "(proved)" in printed[0]
    assert Path("creep/bracket.png").exists()


def test_a_result_shows_as_one_short_line():
    lap = load_certificate("collection/tree-32")
    cells = adversaries.evaluate(["tree"], ["lower-bound"], points=3, steps=100)
    episode, top = metalloc_gym.run(lap.instance, time_limit=0), "collection/tree-32-ceiling"
    results = lap, lap.instance, lap.instance.metric, episode, episode.optimum, *cells
    for result in (*results, metalloc_gym.load_ceiling(top), metalloc_gym.verify(lap)):
        assert len(shown := repr(result)) < 220 and "array" not in shown and " at 0x" not in shown


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_links_lead_somewhere(page):
    prose = re.sub(r"(?s)```.*?```|\$\$.*?\$\$|\$[^$\n]*\$", "", page.read_text())
    for path, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", prose):
        if path.startswith("https://"):
            continue
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(), re.MULTILINE)
            assert anchor in [
                re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings
            ]


def test_every_public_name_and_command_is_documented(metalloc):
    api, cli = ((ROOT / "docs" / name).read_text() for name in ("api.md", "cli.md"))
    for package in (metalloc_gym, adversaries):
        for name in package.__all__:
            assert f"`{name}" in api and getattr(package, name).__name__ == name
    for command in COMMANDS:
        assert f"| `{command}" in cli
        assert metalloc(command, "--help").status == 0
