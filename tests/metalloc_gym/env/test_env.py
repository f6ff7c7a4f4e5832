"""The environment, in its three views."""

import math

import gymnasium
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env as check_gymnasium
from gymnasium.vector.utils import iterate
from stable_baselines3 import PPO, SAC
from stable_baselines3.common.env_checker import check_env as check_sb3

from metalloc_gym import run
from metalloc_gym.env.sb3 import MetricAllocationVecEnv
from metalloc_gym.model.instance import Instance
from metalloc_gym.model.metrics import UniformMetric
from metalloc_gym.model.requests import Request
from tests.random_cases import GAMES

ID = "metalloc_gym/MetricAllocation-v0"
each_game = pytest.mark.parametrize(("algorithm", "cost"), GAMES)


@each_game
@pytest.mark.parametrize("actions", ["multidiscrete", "box", "plain"])
def test_the_checkers_pass_without_warnings(algorithm, cost, actions):
    env = gymnasium.make(ID, n=4, algorithm=algorithm, cost=cost, actions=actions)
    check_gymnasium(env.unwrapped)
    if actions != "plain":  # stable-baselines3 takes no tuple
        check_sb3(env)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("learner", "actions", "settings"),
    [
        (PPO, "multidiscrete", {"n_steps": 128}),
        (SAC, "box", {"learning_starts": 200, "batch_size": 32}),
    ],
)
def test_stock_learners_train(learner, actions, settings):
    model = learner("MlpPolicy", gymnasium.make(ID, n=3, actions=actions), seed=0, **settings)
    before = model.policy.parameters_to_vector()
    model.learn(256)
    after = model.policy.parameters_to_vector()
    assert np.isfinite(after).all()
    assert not np.array_equal(before, after)


@each_game
@pytest.mark.parametrize("actions", ["multidiscrete", "box", "plain"])
@pytest.mark.parametrize("price", [None, 3.0])
def test_the_batch_equals_separate_games_across_resets(algorithm, cost, actions, price):
    options = {
        "n": 3,
        "algorithm": algorithm,
        "cost": cost,
        "actions": actions,
        "horizon": 5,
        "price": price,
    }
    batch = gymnasium.make_vec(ID, 3, **options)
    separate = gymnasium.make_vec(ID, 3, vectorization_mode="sync", **options)
    assert not isinstance(batch.unwrapped, gymnasium.vector.SyncVectorEnv)
    batch.action_space.seed(0)
    assert np.array_equal(batch.reset(seed=0)[0], separate.reset(seed=0)[0])
    for _ in range(20):
        action = batch.action_space.sample()
        *ours, our_info = batch.step(action)
        *theirs, their_info = separate.step(action)
        assert all(map(np.array_equal, ours, theirs))
        assert np.array_equal(our_info["offline"], their_info["offline"])
        assert ours[0] in batch.observation_space


@pytest.mark.parametrize("price", [None, 3.0])
def test_the_sb3_batch_equals_separate_games_across_resets(price):
    options = {"n": 3, "algorithm": "uniform", "horizon": 5, "price": price}
    batch, singles = (
        MetricAllocationVecEnv(2, environment="v0", **options),
        [gymnasium.make(ID, **options) for _ in range(2)],
    )
    assert np.array_equal(batch.reset(), [single.reset()[0] for single in singles])
    space = gymnasium.vector.utils.batch_space(batch.action_space, 2)
    space.seed(0)
    for _ in range(12):
        actions = space.sample()
        observations, rewards, dones, infos = batch.step(actions)
        for game, action in enumerate(iterate(space, actions)):
            observation, reward, terminated, truncated, _ = singles[game].step(action)
            assert (rewards[game], dones[game]) == (np.float32(reward), terminated or truncated)
            if dones[game]:
                assert infos[game]["TimeLimit.truncated"] == truncated == (price is not None)
                assert np.array_equal(infos[game]["terminal_observation"], observation)
                observation, _ = singles[game].reset()
            assert np.array_equal(observations[game], observation)


@each_game
def test_the_game_charges_what_a_run_does(algorithm, cost):
    env = gymnasium.make(ID, n=4, algorithm=algorithm, cost=cost)
    env.reset()
    env.action_space.seed(1)
    steps = [env.step(env.action_space.sample()) for _ in range(14)]
    requests = [Request(*info["request"], cost) for *_, info in steps]
    episode, info = run(Instance(UniformMetric(4), requests), algorithm), steps[-1][-1]
    assert (info["service"], info["movement"]) == pytest.approx((episode.service, episode.movement))
    assert info["offline"] >= episode.optimum.lower * (1 - 1e-9)
    if cost == "hinge":
        assert info["offline"] == pytest.approx(episode.optimum.upper)
    sparse_reward = math.log((episode.total + 1 / 4) / (info["offline"] + 1 / 4))
    assert sum(reward for _, reward, *_ in steps) == pytest.approx(sparse_reward)


@each_game
def test_a_plain_action_may_last_for_ever(algorithm, cost):
    env = gymnasium.make(ID, n=4, algorithm=algorithm, cost=cost, actions="plain")
    env.reset()
    for point in (1, 2, 1):
        _, reward, *_, info = env.step((point, 1.0, math.inf))
    assert math.isfinite(reward)
    assert (info["movement"], info["offline"]) == pytest.approx((5.5, 5.5))


def test_black_box_observations_hide_the_memory():
    seen = {}
    for view in ("white-box", "black-box"):
        env = gymnasium.make(ID, n=3, algorithm="uniform", observation=view)
        env.reset()
        seen[view] = env.step([0, 3, 1])[0][:36].reshape(3, 12)
    assert np.array_equal(seen["white-box"][:, :10], seen["black-box"][:, :10])
    assert seen["white-box"][:, 10:].all()
    assert not seen["black-box"][:, 10:].any()


def test_rendering_shows_the_game_change():
    env = gymnasium.make(ID, n=4, render_mode="rgb_array")
    env.reset()
    before = env.render()
    env.step([0, 2, 3])
    assert (before.shape, before.dtype) == ((360, 640, 3), np.uint8)
    assert not np.array_equal(before, env.render())


@pytest.mark.parametrize(
    ("actions", "action", "message"),
    [
        ("multidiscrete", [4, 0, 0], "outside"),
        ("multidiscrete", [-1, 0, 0], "outside"),
        ("multidiscrete", [0.5, 0, 0], "outside"),
        ("multidiscrete", [0, 0], "shape"),
        ("box", [math.nan] * 6, "NaN"),
        ("plain", (4, 0.5, 1), "out of range"),
        ("plain", (0, math.nan, 1), "threshold"),
        ("plain", (0, 0.5, -1), "duration"),
        ("plain", ("a", 0.5, 1), "numbers"),
    ],
)
def test_a_bad_action_is_refused_and_changes_nothing(actions, action, message):
    env = gymnasium.make(ID, n=4, actions=actions).unwrapped
    env.reset()
    with pytest.raises(ValueError, match=message):
        env.step(action)
    assert np.array_equal(env.allocation, [0.25] * 4)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"n": 1}, "between 2"),
        ({"n": 2.5}, "whole number"),
        ({"algorithm": "tre"}, "Did you mean 'tree'"),
        ({"algorithm": "uniform", "cost": "step"}, "convex"),
        ({"cost": "square"}, "unknown cost"),
        ({"start": [1, 1, 0], "n": 3}, "no allocation"),
        ({"horizn": 3}, "Did you mean 'horizon'"),
        ({"n": 3, "metric": {"kind": "star", "weights": [1, 2]}}, "the metric has 2"),
    ],
)
def test_bad_keywords_are_refused(options, message):
    with pytest.raises(ValueError, match=message):
        gymnasium.make(ID, **options)
