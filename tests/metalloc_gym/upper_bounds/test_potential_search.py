"""Ceilings that are found, against ratios that are known."""

import dataclasses

import numpy as np
import pytest

from adversaries import attack
from adversaries.search.potential_guided import guided_attack
from metalloc_gym import OnlineAlgorithm, ceiling, load_ceiling, verify
from metalloc_gym.candidates.incumbent import Incumbent
from metalloc_gym.experiments.ceiling import first_ceiling
from metalloc_gym.runtime.budget import Budget
from metalloc_gym.verification.upper import falsifier
from metalloc_gym.verification.upper.hinge_potential import HingePotential
from tests.agents.test_short_lap import limit
from tests.games import EXAMPLES, RandomMarking, make_game


class Flow(OnlineAlgorithm):
    """On two points, x′ = v·α. docs/ceilings.md derives its ratio."""

    memory = ()

    def __init__(self, metric, speed: float = 1.0):
        self.speed = speed

    def velocity(self, x, request):
        return self.speed * request.rate(x) * np.where(np.arange(2) == request.point, 1, -1)


class Leap(OnlineAlgorithm):
    """`Flow` at speed 1 under steps, which pays only where it lands. Its ratio is 6 too."""

    memory = ()

    def move(self, x, request):
        held = min(x[request.point] + request.duration, max(request.threshold, x[request.point]))
        # z3 cannot follow `float`, so this tests the search.
        return np.where(np.arange(2) == request.point, float(held), 1 - held)


@pytest.fixture
def short_patrol(monkeypatch):
    monkeypatch.setattr(falsifier, "REQUESTS", 1500)


def quickest(algorithm, **game):
    return first_ceiling(make_game(algorithm, **game), np.random.default_rng(0))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("algorithm", "n", "least", "most"),
    [("uniform", 8, 14.2, 17.6), ("uniform", 32, 22.4, 28.7), ("weighted-star", 8, 42.9, 53.5)],
)
def test_the_first_potential_meets_the_figures_of_a_grid(algorithm, n, least, most):
    top = quickest(algorithm, points=n)
    assert least < top.ceiling < most
    assert verify(top).grade == "proved"


@pytest.mark.slow
@pytest.mark.parametrize(("n", "epsilon"), [(2, 0.5), (5, 0.15), (3, 4)])
def test_any_size_and_epsilon_lies_above_the_lap_on_paper(n, epsilon):
    top = quickest(f"weighted-star,epsilon={epsilon}", points=n)
    assert limit(n, epsilon) < top.ceiling < 2.5 * limit(n, epsilon)


def test_the_service_is_within_the_papers_promise():
    assert 1 < quickest("weighted-star", points=8, objective="service").ceiling <= 1.5


@pytest.mark.parametrize(
    ("algorithm", "game", "ratio"),
    [("lru", {"points": 4}, 3), (RandomMarking, {"points": 4}, 11 / 6), ("tree", {}, 22)],
)
def test_finite_algorithms_and_tree_get_their_ratio(algorithm, game, ratio):
    top = ceiling(algorithm=algorithm, **game)
    assert ratio <= top.ceiling <= ratio * (1 + 1e-15)
    assert verify(top, algorithm).grade == "proved"


def test_a_task_system_names_its_menu(metalloc):
    found = metalloc("ceiling", "--algorithm=work-function", "--problem=mts", "--points=2")
    assert "3 (proved, for tasks of the sizes 0.5, 1, 2, 4)" in found.out


@pytest.mark.slow
@pytest.mark.parametrize(("speed", "cost"), [(1, "step"), (0.05, "hinge")])
def test_two_points_have_the_ratio_derived_on_paper(speed, cost, short_patrol):
    ratio = max(2 + 4 * speed, 1 + 1 / (2 * speed))
    top = quickest(Flow(None, speed), points=2, cost=cost)
    assert ratio <= top.ceiling < 1.01 * ratio
    assert top.grade == "proved"


@pytest.mark.slow
def test_a_users_move_from_the_command_line(metalloc, short_patrol):
    algorithm = f"{__file__}:Leap"
    found = metalloc("ceiling", "--algorithm", algorithm, "--points=2", "--out=c.json", "--json")
    assert (found.json["ceiling"], found.json["grade"]) == (pytest.approx(6, rel=0.01), "searched")
    metalloc("verify", "c.json").assert_refused("--algorithm")
    top = load_ceiling("c.json")
    lowered = verify(dataclasses.replace(top, ceiling=5.9), algorithm)
    assert not lowered.valid
    assert lowered.state["reached_by"]
    damaged = top.potential.terms.copy()
    damaged[abs(damaged[:, 0]).argmax(), 0] *= 0.9
    assert not verify(dataclasses.replace(top, potential=HingePotential(damaged)), algorithm).valid


@pytest.mark.slow
def test_a_search_on_a_line_is_just_above_the_lower_bound(short_patrol):
    game = {"algorithm": "mst", "metric": "line", "points": 3}
    lap = attack("lower-bound", **game)
    assert lap.ratio <= quickest(game.pop("algorithm"), **game).ceiling <= 7 * 1.01


@pytest.mark.parametrize(
    ("game", "words"),
    [
        ("--algorithm stay --points 3", "holds none"),
        ("--algorithm greedy --cost hinge --points 3", "holds none"),
        (f"--algorithm {EXAMPLES}/rent_or_buy.py:RentOrBuy --points 3", "holds none"),
        ("--algorithm lifo --points 3", "unbounded"),
        ("--algorithm frt --points 3", "random numbers"),
        ("--algorithm greedy --points 9", "8 points at most"),
        ("--algorithm uniform --time-limit 0.01", "time limit"),
    ],
)
def test_no_ceiling_is_a_plain_statement(game, words, metalloc, tmp_path):
    outcome = metalloc("ceiling", *game.split(), "--out", "c.json", "--json")
    assert (outcome.status, outcome.json["ceiling"], outcome.json["grade"]) == (1, None, None)
    assert words in outcome.json["reason"]
    assert not (tmp_path / "c.json").exists()


@pytest.mark.slow
def test_a_ceiling_guides_an_attack_to_the_ratio_derived_on_paper(short_patrol):
    """At this speed the worst lap holds each point for long, and the offline player moves."""
    game = make_game(Flow(None, 0.02), points=2)
    found = Incumbent(game)
    found.ceiling = first_ceiling(game, rng := np.random.default_rng(0))
    with (budget := Budget()).polling(lambda: found.lap):
        guided_attack(found, budget, rng)
    lap = found.lap
    assert (lap.found_by, verify(lap, game.algorithm).valid) == ("guided", True)
    assert 0.8 * 26 < lap.ratio <= 26.001
