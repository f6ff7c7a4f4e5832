"""The environment and the policy keep what Gymnasium and stable-baselines3 promise their users."""

import functools
import math
import pickle
import shutil
import subprocess
import sys

import gymnasium
import numpy as np
import pytest
import torch

from adversaries.rl.deep_sets_policy import SharedPolicy
from metalloc_gym import InputError, MetricAllocationVecEnv, OnlineAlgorithm
from tests.games import ROOT

ID = "metalloc_gym/MetricAllocation-v0"
ACTION = [0, 3, 2]
make_batch = functools.partial(MetricAllocationVecEnv, environment="v0")


def test_every_step_has_the_single_games_info():
    batch, single = make_batch(np.int64(2), n=3), gymnasium.make(ID, n=np.int64(3))
    batch.reset()
    single.reset(seed=np.int64(1))
    info = batch.step(np.array([[1, 2, 0], ACTION]))[-1][1]
    assert info == single.step(ACTION)[-1] | {"TimeLimit.truncated": False}
    assert np.array_equal(batch.get_attr("allocation", 1), [single.unwrapped.allocation])


def test_set_attr_changes_the_game_or_says_why_not():
    changed = make_batch(2, n=3, price=1.0)
    made = make_batch(2, n=3, price=5.0, horizon=2)
    changed.set_attr("price", 5.0)
    changed.set_attr("horizon", 2)
    for point in range(3):
        actions = np.array([[point, 2, 6]] * 2)
        assert all(map(np.array_equal, changed.step(actions)[:3], made.step(actions)[:3]))
    assert (changed.get_attr("price"), changed.get_attr("horizon")) == ([5, 5], [2, 2])
    changed.set_attr("note", "all")
    changed.set_attr("note", "mine", 1)
    assert changed.get_attr("note") == ["all", "mine"]
    with pytest.raises(InputError, match="without indices"):
        changed.set_attr("price", 2.0, 0)
    with pytest.raises(InputError, match="algorithm cannot be set"):
        changed.set_attr("algorithm", "greedy")
    with pytest.raises(InputError, match="log-ratio"):
        make_batch(2, n=3).set_attr("price", 2.0)


@pytest.mark.parametrize("actions", ["multidiscrete", "box", "plain"])
@pytest.mark.parametrize("restarted", [[False, False], [False, True]], ids=["all end", "one ends"])
def test_the_action_of_an_ended_game_is_not_played(actions, restarted):
    asked = []

    class Listening(OnlineAlgorithm):
        def move(self, x, request):
            asked.append(request.duration)
            return x

    batch = gymnasium.make_vec(ID, 2, n=3, horizon=2, actions=actions, algorithm=Listening)
    batch.action_space.seed(0)
    action, ended = np.array(batch.action_space.sample(), float), ~np.array(restarted)
    batch.reset()
    batch.step(action)
    batch.reset(options={"reset_mask": np.array(restarted)})
    assert np.array_equal(batch.step(action)[2], ended)
    (action.T if actions == "plain" else action)[ended] = math.nan
    asked.clear()
    _, rewards, *_, info = batch.step(action)
    assert np.count_nonzero(asked) == sum(restarted)
    assert not rewards[ended].any() and not info["service"][ended].any()


@pytest.mark.parametrize("limit", [2, 3, 4])
def test_a_time_limit_truncates_as_gymnasiums_own(limit):
    batch, separate = (
        gymnasium.make_vec(ID, 2, vectorization_mode=mode, n=3, horizon=3, max_episode_steps=limit)
        for mode in ("vector_entry_point", "sync")
    )
    assert np.array_equal(batch.reset(seed=(1, 2))[0], separate.reset(seed=[1, 2])[0])
    for _ in range(8):
        actions = np.array([ACTION] * 2)
        assert all(map(np.array_equal, batch.step(actions)[:4], separate.step(actions)[:4]))
    batch.reset(seed=np.arange(2))
    with pytest.raises(InputError, match="3 seeds for 2 games"):
        batch.reset(seed=(1, 2, 3))


def test_a_game_against_a_users_file_goes_on_in_another_process(tmp_path):
    own = shutil.copy(ROOT / "examples" / "rent_or_buy.py", tmp_path)
    env = gymnasium.make(ID, n=3, algorithm=f"{own}:RentOrBuy")
    env.reset()
    env.step(ACTION)
    data = pickle.dumps(env)
    code = f"import pickle, sys; print(pickle.load(sys.stdin.buffer).step({ACTION})[1:])"
    other = subprocess.run(
        [sys.executable, "-c", code], input=data, capture_output=True, timeout=99
    )
    assert other.stdout.decode().strip() == str(env.step(ACTION)[1:]), other.stderr
    del sys.modules[type(env.unwrapped._core.game.algorithm).__module__]
    (tmp_path / "rent_or_buy.py").write_text("")
    with pytest.raises(InputError, match="has changed"):
        pickle.loads(data)


def test_the_policys_distribution_is_the_one_that_it_plays():
    env = make_batch(1, n=3)
    torch.manual_seed(0)
    policy = SharedPolicy(env.observation_space, env.action_space, lambda _: 0.0, coupled=True)
    for weights in (policy.point_head.weight, policy.request_head.weight, policy.coupling):
        torch.nn.init.normal_(weights, std=0.5)
    every = torch.cartesian_prod(*(torch.arange(size) for size in env.action_space.nvec))
    seen = torch.rand(1, *env.observation_space.shape).expand(len(every), -1)
    with torch.no_grad():
        distribution, logs = policy.get_distribution(seen), policy.evaluate_actions(seen, every)[1]
        assert torch.equal(distribution.mode(), policy(seen, deterministic=True)[0])
    torch.testing.assert_close(distribution.log_prob(every), logs)
    torch.testing.assert_close(distribution.entropy()[0], -(logs.exp() * logs).sum())
    drawn = torch.cat([distribution.sample() for _ in range(50)])
    for column, marginal in enumerate(distribution.distribution):
        chances = torch.bincount(every[:, column], logs.exp())
        torch.testing.assert_close(marginal.probs[0], chances)
        shares = torch.bincount(drawn[:, column], minlength=len(chances)) / len(drawn)
        assert (shares - chances).abs().max() < 4 * 0.5 / len(drawn) ** 0.5
