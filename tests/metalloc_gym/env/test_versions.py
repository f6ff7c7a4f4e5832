"""What MetricAllocation-v1 adds, and that v0 has none of it."""

import subprocess
import sys

import gymnasium
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env

from metalloc_gym import MetricAllocationVecEnv
from metalloc_gym.env.single import MetricAllocationEnv
from metalloc_gym.env.vector import MetricAllocationVectorEnv
from metalloc_gym.model.requests import Request
from tests.games import make_game

V0, V1 = (f"metalloc_gym/MetricAllocation-v{number}" for number in (0, 1))
STAR = {"n": 4, "algorithm": "weighted-star"}


def request_of(env, action):
    return env.step(action)[4]["request"]


def test_v1_passes_the_checker():
    check_env(gymnasium.make(V1, price=3.0, memory_price=1.0, **STAR).unwrapped)


def test_every_action_of_v0_is_one_of_v1_at_eight_points():
    old, new = (gymnasium.make(name, algorithm="uniform") for name in (V0, V1))
    assert (old.action_space.nvec.tolist(), new.action_space.nvec.tolist()) == (
        [8, 18, 7],
        [8, 29, 10],
    )
    old.reset(), new.reset(), old.action_space.seed(0)
    for _ in range(200):
        action = old.action_space.sample()
        assert old.step(action)[1] == pytest.approx(new.step(action + np.array([0, 0, 3]))[1])


def test_steps_have_the_same_menu_in_both():
    assert gymnasium.make(V0).action_space == gymnasium.make(V1).action_space


@pytest.mark.parametrize("view", ["white-box", "black-box"])
def test_a_memory_gap_is_measured_in_rho_only_where_that_may_be_seen(view):
    env, player = (
        gymnasium.make(V1, observation=view, **STAR),
        make_game("weighted-star", points=4).player(),
    )
    env.reset()
    player.serve(Request(*request_of(env, [1, 4, 5])))
    unit = player.rates()[2] if view == "white-box" else 1 / 4
    assert player.rates()[2] != pytest.approx(1 / 4)
    assert request_of(env, [2, 20, 0])[1] == pytest.approx(player.x[2] + unit / 2)


def test_the_memory_price_adds_up_to_the_change_in_memory_also_across_resets():
    plain, saving = (gymnasium.make(V1, price=2.0, memory_price=k, **STAR) for k in (None, 5.0))
    plain.action_space.seed(0)
    for _ in range(2):
        plain.reset(), saving.reset()
        player, extra = make_game("weighted-star", points=4).player(), 0.0
        first = player.rates().sum()
        for _ in range(30):
            action = plain.action_space.sample()
            _, reward, _, _, info = saving.step(action)
            extra += reward - plain.step(action)[1]
            player.serve(Request(*info["request"]))
        assert extra == pytest.approx(5 * (player.rates().sum() - first))


@pytest.mark.parametrize(
    ("options", "words"),
    [
        (STAR, "Give a price too"),
        (STAR | {"price": 1.0, "observation": "black-box"}, "needs the white-box"),
        ({"algorithm": "greedy", "price": 1.0}, "one entry for each point"),
    ],
)
def test_a_memory_price_that_cannot_work_is_refused(options, words):
    with pytest.raises(ValueError, match=words):
        MetricAllocationVecEnv(2, memory_price=1.0, **options)


@pytest.mark.parametrize(
    "view", [MetricAllocationVecEnv, MetricAllocationVectorEnv, MetricAllocationEnv]
)
def test_a_view_that_is_given_no_version_plays_v0_and_warns(view):
    options = {"n": 3, "algorithm": "uniform"}
    with pytest.warns(UserWarning, match='plays v0.*environment="v1"') as caught:
        unchosen = view(**options)
    assert [each.filename for each in caught] == [__file__]
    # Any other warning fails a test.
    v0, v1 = (view(**options, environment=version) for version in ("v0", "v1"))
    assert unchosen.action_space == v0.action_space != v1.action_space


def test_a_program_on_v0_gets_no_warning():
    program = f"import gymnasium, metalloc_gym; gymnasium.make({V0!r})"
    ended = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True)
    assert (ended.returncode, "out of date" in ended.stderr) == (0, False)
