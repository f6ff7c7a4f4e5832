"""How a user's code is found, and that no file makes us import it."""

import shutil
from pathlib import Path

import pytest

from adversaries import attack, train
from metalloc_gym import save_certificate
from tests.games import EXAMPLES, SAMPLES

RENT_OR_BUY = f"{EXAMPLES}/rent_or_buy.py:RentOrBuy"


def test_a_module_is_found_in_the_working_folder(metalloc):
    Path("my_idea_17.py").write_text((EXAMPLES / "proportional.py").read_text())
    game = "--algorithm", "my_idea_17:Proportional", "--points", 3, "--steps", 200
    outcome = metalloc("attack", "--adversary", "lower-bound", *game, "--out", "lap.json")
    assert "verify lap.json --algorithm my_idea_17:Proportional" in outcome.out
    assert metalloc("verify", "lap.json", *game[:2]).status == 0


@pytest.mark.parametrize(
    ("source", "name", "words"),
    [
        (None, "gone.py:A", "no such file"),
        ("class A(:", "mine.py:A", "SyntaxError"),
        ("class A: pass", "mine.py:A", "subclass of OnlineAlgorithm"),
        (
            "from metalloc_gym import *\nclass Alg(OnlineAlgorithm): pass",
            "mine.py:Alk",
            "Did you mean 'Alg'",
        ),
        (
            "from metalloc_gym import OnlineAlgorithm\nclass A(OnlineAlgorithm): pass",
            "mine.py:A",
            "either move or velocity",
        ),
    ],
)
def test_code_that_cannot_be_used_gets_one_message(source, name, words, metalloc):
    if source:
        Path("mine.py").write_text(source)
    metalloc("attack", "--adversary", "random", "--algorithm", name).assert_refused(words)


@pytest.mark.usefixtures("brief_cutting")
def test_no_file_makes_us_import_code(metalloc):
    Path("trap.py").write_text("open('imported', 'w').close()\n")
    trained = train(algorithm=RENT_OR_BUY, points=2, steps=1, games=2, out="run")
    assert trained.ratio
    for name in ("config.json", "certificate.json"):
        Path("run", name).write_text(
            Path("run", name).read_text().replace(RENT_OR_BUY, "trap.py:Trap")
        )
    Path("a.toml").write_text('algorithms = "trap.py:Trap"\nadversaries = "random"\n')
    Path("b.toml").write_text('algorithms = "tree"\nadversaries = "trap:Trap"\n')
    for command in (
        "verify run",
        "audit run",
        "plot run --out a.png",
        "polish run --out a.json",
        "train --resume run",
        "sweep a.toml",
        "sweep b.toml",
    ):
        metalloc(*command.split()).assert_refused("never makes us import")
    assert (
        metalloc(
            "evaluate",
            "--algorithm",
            "tree",
            "--adversary",
            "run",
            "run/certificate.json",
            "--steps",
            40,
        ).status
        == 0
    )
    assert metalloc("report", "run").status == 0
    assert "not verified" in Path("report.html").read_text()
    assert not Path("imported").exists()


@pytest.mark.slow
def test_a_report_shows_users_laps_with_their_code_and_without(metalloc):
    shutil.copytree(SAMPLES / "run-own", "runs/one")
    shutil.copy(SAMPLES / "own.py", "moved.py")
    save_certificate(attack("mts", algorithm=RENT_OR_BUY, points=2, steps=60), "runs/two.json")

    def page(*arguments):
        assert metalloc("report", *arguments).status == 0
        return Path("report.html").read_text()

    unchecked = page("runs")
    assert "16.43, stored and not rechecked" in unchecked and ">no lap<" not in unchecked
    assert unchecked.count(', not rechecked" width') == 2
    assert "add --algorithm own.py:Halfway" in unchecked
    for arguments in (
        ["runs", "--algorithm", "moved.py:Halfway", RENT_OR_BUY],
        ["--algorithm", RENT_OR_BUY, "--algorithm", "moved.py:Halfway,share=0.25", "runs"],
    ):
        checked = page(*arguments)
        assert "not rechecked" not in checked and checked.count("Check the lap") == 2
