"""A run's lessons: their order, what carries over, and runs that were begun in v0."""

import shutil

import numpy as np
import pytest
import torch
from tensorboard.backend.event_processing.event_accumulator import EventAccumulator

from adversaries import train
from adversaries.rl import curriculum
from adversaries.rl.checkpoints import read_stored
from adversaries.rl.config import TrainConfig
from adversaries.rl.lagrange_multiplier import LagrangeMultiplier
from adversaries.rl.run_folder import read_record
from adversaries.rl.sb3_models import make_core, make_policy
from metalloc_gym import OnlineAlgorithm, verify
from tests.games import SAMPLES, make_game


class OnlyTwelve(OnlineAlgorithm):
    memory = ()

    def move(self, x, request):
        return np.full(12, 1 / 12)


def plan(game, **options):
    found = curriculum.curriculum_for(game, TrainConfig(**options).completed(game), True)
    return [(lesson.game.metric.n, lesson.policy) for lesson in found]


def test_a_large_game_is_practised_on_eight_points_in_both_styles():
    game = make_game("uniform", points=20)
    assert plan(game) == [(8, "spending"), (8, "saving"), (8, "best"), (20, "best")]
    assert (8, "saving") not in plan(game, observation="black-box")
    assert plan(game, environment="v0") == [(20, "spending")]


def test_an_algorithm_for_one_size_gets_no_practice():
    assert plan(make_game(OnlyTwelve, points=12)) == [(12, "spending")]


@pytest.mark.slow
def test_a_run_that_is_stopped_in_one_lesson_goes_through_the_rest(tmp_path, monkeypatch):
    monkeypatch.setattr(curriculum, "training_steps", lambda _: 3072)
    monkeypatch.setattr("adversaries.rl.evaluation_rollouts.LONGEST", 128)
    train(algorithm="weighted-star", points=3, games=4, steps=900, out=tmp_path)
    assert read_stored(tmp_path / "checkpoint.safetensors").progress.steering.saving
    run = train(resume=tmp_path, steps=3600)
    numbers = [
        each.value for each in EventAccumulator(str(tmp_path)).Reload().Scalars("lesson/number")
    ]
    assert numbers == sorted(numbers) and set(numbers) == {1, 2, 3}
    assert read_stored(tmp_path / "checkpoint.safetensors").progress.steering.halvings > 0
    assert verify(run.certificate).valid


def test_shortening_moves_each_short_duration_one_step_down():
    game = make_game("uniform", points=3)
    config = TrainConfig().completed(game)
    core = make_core(game, config, 1)
    policy, seen = make_policy(config, core), torch.as_tensor(core.observe())
    for chosen, then in ((5, 4), (9, 9)):
        policy.request_head.bias.data[:] = 0
        policy.request_head.bias.data[policy.levels + chosen] = 30
        policy.shorten(core.encoding.short_durations)
        assert policy.decide(seen, None, True).actions[0, 2] == then


def test_the_memory_price_rises_while_the_memory_shrinks_and_falls_while_it_grows():
    steering, shares = LagrangeMultiplier(saving=True), []
    for saved in (-1e-3,) * 5 + (1e-3,) * 3:
        steering.after_saving(0.03, 1e-3, 1e-3, saved, 2e-3)
        shares.append(steering.memory_share)
    assert np.sign(np.diff(shares)).tolist() == [1, 1, 1, 1, -1, -1, -1]


@pytest.mark.slow
def test_a_policy_of_v0_is_fine_tuned_in_v0(tmp_path):
    old = shutil.copytree(SAMPLES / "run-hinge", tmp_path / "old")
    same = {"algorithm": "uniform", "points": 3, "games": 2, "steps": 64, "init": old}
    same["width"] = read_record(old).config.width
    assert read_record(train(out=tmp_path / "new", **same).folder).config.environment == "v0"
    with pytest.raises(ValueError, match="trained in the environment v0, not v1"):
        train(out=tmp_path / "other", environment="v1", **same)
