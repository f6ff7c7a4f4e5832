"""Every registered adversary gets this test, but `best`, which is made of the others."""

import pytest

from adversaries.registry import ADVERSARIES
from metalloc_gym import verify
from tests.games import attack_game, make_game


@pytest.mark.parametrize("name", sorted(set(ADVERSARIES) - {"best", "exact"}))
def test_an_adversary_gives_a_verified_lap_and_the_same_one_again(name):
    game = make_game("tree", ADVERSARIES[name].costs[0], 3)
    first, again = (attack_game(game, name, seed=1, steps=1500) for _ in range(2))
    assert verify(first).valid
    assert (first.found_by, first.instance.requests) == (name, again.instance.requests)


@pytest.mark.slow
@pytest.mark.parametrize("name", sorted(set(ADVERSARIES) - {"best"}))
@pytest.mark.parametrize(
    ("algorithm", "problem"), [("marking", "paging"), ("work-function", "mts")]
)
@pytest.mark.usefixtures("brief_cutting")
def test_an_adversary_keeps_to_a_problem(name, algorithm, problem):
    game = make_game(algorithm, points=3, problem=problem)
    lap = attack_game(game, name, steps=300)
    assert verify(lap).valid and lap.problem == problem
    assert set(lap.instance.requests.thresholds) == {0.5}
