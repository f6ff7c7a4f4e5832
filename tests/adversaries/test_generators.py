"""Our calls leave the global generators of `random`, NumPy and torch as they found them."""

import pickle
import random
from contextlib import contextmanager

import gymnasium
import numpy as np
import pytest
import torch

from adversaries import attack, bracket, evaluate, sweep, train
from adversaries.rl.training_loop import Trainer
from metalloc_gym import InputError, MetricAllocationVecEnv
from tests.processes import python

pytestmark = pytest.mark.usefixtures("brief_cutting")
SMALL = {"points": 2, "games": 2, "width": 4, "steps": 64}


def states():
    numpys = pickle.dumps(np.random.get_state())
    return random.getstate(), numpys, torch.get_rng_state().tolist()


@contextmanager
def untouched():
    # A normal deviate leaves its twin in the state, and no seed leads to where a draw does.
    random.gauss(), np.random.standard_normal(), torch.randn(1)
    before = states()
    yield
    assert [now == then for now, then in zip(states(), before, strict=True)] == [True] * 3


@pytest.mark.slow
@pytest.mark.parametrize("learner", ["ppo", "a2c", "sac"])
def test_training_resuming_and_playing_a_policy(learner, tmp_path):
    with untouched():
        train(**SMALL, learner=learner, out=tmp_path)
    with untouched():
        train(resume=tmp_path, steps=128)
    with untouched():
        evaluate(["tree"], [tmp_path], seeds=1, steps=64)


def test_training_that_raises(tmp_path, monkeypatch):
    def interrupted(_):
        raise KeyboardInterrupt

    monkeypatch.setattr(Trainer, "_on_step", interrupted)
    with untouched(), pytest.raises(KeyboardInterrupt):
        train(**SMALL, out=tmp_path)
    with untouched(), pytest.raises(InputError, match="overwrite"):
        train(**SMALL, out=tmp_path)


@pytest.mark.slow
def test_attacking_bracketing_and_sweeping(tmp_path):
    grid = 'algorithms = "tree"\nadversaries = "learned,games=2"\npoints = 2\nsteps = 64'
    (tmp_path / "grid.toml").write_text(grid)
    with untouched():
        attack("random", points=2, steps=64)
    with untouched():
        bracket(points=2, time_limit=1, out=tmp_path / "bracket")
    with untouched():
        sweep(tmp_path / "grid.toml", out=tmp_path / "sweep", workers=1)


@pytest.mark.slow
def test_the_libraries_that_a_first_call_imports():
    outcome = python(
        "import pickle, random, numpy\n"
        "def states(): return random.getstate(), pickle.dumps(numpy.random.get_state())\n"
        "before = states()\n"
        "from adversaries import *\n"
        "from metalloc_gym import *\n"
        "import optuna\n"
        "print(states() == before)"
    )
    assert outcome.stdout == "True\n", outcome.stderr


def test_the_environments():
    with untouched():
        for env in (
            gymnasium.make_vec("metalloc_gym/MetricAllocation-v1", 1, n=3, algorithm="frt"),
            MetricAllocationVecEnv(1, n=3, algorithm="frt", environment="v1"),
        ):
            env.reset()
            env.step(np.array([[0, 3, 2]]))
