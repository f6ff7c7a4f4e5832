"""A user's own algorithm and adversary, in plain NumPy."""

import math
import subprocess
import sys

import gymnasium
import numpy as np
import pytest

from adversaries import attack
from metalloc_gym import (
    AlgorithmError,
    Instance,
    OnlineAlgorithm,
    Request,
    UniformMetric,
    run,
    verify,
)
from tests.games import EXAMPLES, make_game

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
        (moving(lambda x: 1 / 0), r"ZeroDivisionError.*test_numpy_player\.py, line"),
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
    algorithm = make_game(RENT_OR_BUY, points=2).algorithm
    games = gymnasium.make_vec(
        "metalloc_gym/MetricAllocation-v0", 2, algorithm=algorithm, actions="plain"
    )
    games.reset()
    for _ in range(2):
        *_, info = games.step(([0, 0], [1.0, 1.0], [0.6, 0.1]))
    assert (info["service"].tolist(), info["movement"].tolist()) == ([0.6, 0.2], [1, 0])
    assert not algorithm.memory.any()


@pytest.mark.slow
def test_the_examples_are_short_and_the_plain_sb3_script_runs():
    assert all(len(path.read_text().splitlines()) < 40 for path in EXAMPLES.glob("*.py"))
    script = subprocess.run(
        [sys.executable, EXAMPLES / "plain_sb3.py", "1"],
        capture_output=True,
        text=True,
        timeout=300,
    )
    assert script.stdout.startswith("one episode: algorithm"), script.stderr
