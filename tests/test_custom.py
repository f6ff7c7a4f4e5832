"""A user's own algorithm and adversary, in plain NumPy."""

import json
import math
import subprocess
import sys
from pathlib import Path

import gymnasium
import numpy as np
import pytest

from adversaries import ScriptedAdversary, attack, train
from metalloc_gym import (
    AlgorithmError,
    Instance,
    OnlineAlgorithm,
    Request,
    UniformMetric,
    run,
    verify,
)
from metalloc_gym.registry import make_game

EXAMPLES = Path(__file__).parent.parent / "examples"
RENT_OR_BUY = f"{EXAMPLES}/rent_or_buy.py:RentOrBuy"
TWO = Instance(UniformMetric(3), [Request(0, 0.2), Request(1, 0.9, 2)])


class TreeField(OnlineAlgorithm):
    """§5.1 on a uniform metric."""

    memory = ()

    def velocity(self, x, request):
        active = (x > 0) | (np.arange(len(x)) == request.point)
        return request.rate(x) * (np.eye(len(x))[request.point] - active / active.sum())


class UniformField(OnlineAlgorithm):
    """§3 away from the floor and the switch, with the baseline as integrated memory."""

    costs = "convex"

    def __init__(self, metric):
        self.memory = np.full(metric.n, 2 / metric.n)

    def velocity(self, x, request):
        rho, alpha, toward = self.memory - x, request.rate(x), np.eye(len(x))[request.point]
        shares = (rho + rho.mean()) / (2 * rho.sum())
        return alpha * (toward - shares), toward * alpha * np.sign(alpha - rho[request.point])


@pytest.mark.parametrize("cost", ["hinge", "step"])
def test_a_velocity_field_pays_what_the_kernel_does(cost):
    rng = np.random.default_rng(0)
    durations = [*rng.uniform(0, 2, 24), math.inf]
    instance = Instance(
        UniformMetric(5), [Request(rng.integers(5), rng.uniform(), tau, cost) for tau in durations]
    )
    field, kernel = run(instance, TreeField, time_limit=0), run(instance, "tree", time_limit=0)
    assert (field.service, field.movement) == pytest.approx(
        (kernel.service, kernel.movement), rel=1e-5
    )
    assert field.allocation == pytest.approx(kernel.allocation, abs=1e-6)


def test_a_fields_memory_is_integrated_too():
    instance = Instance(
        UniformMetric(4), [Request(0, 0.7, 0.3), Request(1, 0.3, 1), Request(0, 0.9, 0.2)]
    )
    field, kernel = run(instance, UniformField(instance.metric)), run(instance, "uniform")
    assert field.total == pytest.approx(kernel.total, rel=1e-5)
    assert field.allocation == pytest.approx(kernel.allocation, abs=1e-6)


def test_a_field_is_certified_like_the_kernel():
    lap = attack("lower-bound", algorithm=TreeField, points=3, steps=60)
    assert lap.ratio == pytest.approx(7, rel=1e-4)
    assert verify(lap, TreeField).valid
    with pytest.raises(ValueError, match="never makes us import"):
        verify(lap)


def moving(answer):
    class Moving(OnlineAlgorithm):
        def move(self, x, request):
            return answer(x) if request.point == 1 else x

    return Moving


def flowing(answer):
    class Flowing(OnlineAlgorithm):
        def velocity(self, x, request):
            return answer(x)

    return Flowing


@pytest.mark.parametrize(
    ("algorithm", "message"),
    [
        (moving(lambda x: 2 * x), "infeasible: it sums to 2"),
        (moving(lambda x: [1.5, -0.5, 0]), "holds -0.5 at point 1"),
        (moving(lambda x: x * math.nan), "not 3 finite numbers"),
        (moving(lambda x: None), "not 3 finite numbers: None"),
        (moving(lambda x: 1 / 0), r"ZeroDivisionError.*test_custom\.py, line"),
        (moving(lambda x: sys.exit(0)), "SystemExit"),
        (flowing(lambda x: [0, 1, 0]), "sums to 1, not to 0"),
        (flowing(lambda x: [-1, 1, 0]), "from the empty point 0"),
        (flowing(lambda x: x[7]), "IndexError"),
    ],
)
def test_a_fault_is_reported_with_its_request(algorithm, message):
    with pytest.raises(
        AlgorithmError, match=rf"request 1: on Request\(point=1, threshold=0\.9.*{message}"
    ):
        run(TWO, algorithm)


def test_an_algorithm_cannot_move_for_free_by_changing_its_argument():
    def jump(x):
        x[:] = 0, 1, 0
        return x

    assert run(TWO, moving(jump)).movement == pytest.approx(4 / 3)


def test_an_algorithm_that_is_still_renting_does_not_pass_for_unbounded():
    """Its rent is in its memory, so a lap on which it only waits does not close."""
    lap = attack("lower-bound", algorithm=RENT_OR_BUY, points=2, steps=4)
    assert lap is None or lap.ratio < math.inf


def test_an_object_works_in_the_environment_and_each_game_has_its_own_memory():
    algorithm = make_game(RENT_OR_BUY, points=2).algorithm._prototype
    games = gymnasium.make_vec(
        "metalloc_gym/MetricAllocation-v0", 2, algorithm=algorithm, actions="plain"
    )
    games.reset()
    for _ in range(2):
        *_, info = games.step(([0, 0], [1.0, 1.0], [0.6, 0.1]))
    assert (info["service"].tolist(), info["movement"].tolist()) == ([0.6, 0.2], [1, 0])
    assert not algorithm.memory.any()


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


def test_a_scripted_adversary_plugs_in_the_same_way(metalloc):
    outcome = metalloc(
        "attack",
        "--adversary",
        f"{EXAMPLES}/round_robin.py:RoundRobin",
        "--points",
        4,
        "--out",
        "lap.json",
        "--json",
    )
    assert outcome.json["ratio"] == pytest.approx(10, rel=1e-3)
    assert json.loads(Path("lap.json").read_text())["found_by"] == "RoundRobin"


@pytest.mark.parametrize(
    ("wrong", "message"),
    [
        (Request(9, 0.5), "request 1: point 9 is out of range"),
        (Request(0, 0.5, 1, "step"), "request 1 is a step"),
        ((0, 0.5), "not a Request"),
    ],
)
def test_a_scripts_bad_request_is_refused(wrong, message):
    class Careless(ScriptedAdversary):
        def requests(self, game, x, rng):
            yield from (Request(0, 0.5), wrong)

    with pytest.raises(ValueError, match=message):
        attack(Careless, algorithm="uniform", points=3)


def test_the_examples_are_short_and_the_plain_sb3_script_runs():
    assert all(len(path.read_text().splitlines()) < 40 for path in EXAMPLES.glob("*.py"))
    script = subprocess.run(
        [sys.executable, EXAMPLES / "plain_sb3.py", "1"],
        capture_output=True,
        text=True,
        timeout=300,
    )
    assert script.stdout.startswith("one episode: algorithm"), script.stderr
