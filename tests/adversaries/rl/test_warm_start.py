"""SAC plays at random only while its weights are new."""

import pytest
from stable_baselines3 import SAC

from adversaries import train
from adversaries.rl import start_or_resume
from adversaries.rl.curriculum import CurriculumStage
from adversaries.rl.sb3_models import ROUND

pytestmark = pytest.mark.usefixtures("brief_cutting")
SMALL = {"learner": "sac", "points": 2, "games": 2, "width": 4}
WARM_UP = 2 * ROUND


@pytest.fixture
def steps_of(monkeypatch):
    """The steps at which the policy chose an action, and those at which it was updated."""
    steps = {"predict": [], "train": []}

    def record(name):
        real = getattr(SAC, name)

        def recording(learner, *arguments, **keywords):
            steps[name].append(learner.num_timesteps)
            return real(learner, *arguments, **keywords)

        monkeypatch.setattr(SAC, name, recording)

    for name in steps:
        record(name)
    return steps


@pytest.mark.slow
@pytest.mark.parametrize("how", ["resume", "init"])
def test_stored_weights_play_from_the_first_step(how, steps_of, tmp_path):
    length = WARM_UP + 8
    first = train(**SMALL, steps=length, out=tmp_path / "first")
    assert steps_of["predict"] == list(range(WARM_UP, length, 2))
    for steps in steps_of.values():
        steps.clear()
    began = length if how == "resume" else 0
    options = {} if how == "resume" else SMALL | {"out": tmp_path / "second"}
    train(**{how: first.folder}, steps=began + length, **options)
    assert steps_of["predict"] == list(range(began, began + length, 2))
    assert steps_of["train"][0] > began + WARM_UP  # the replay buffer was empty


def test_a_lesson_that_goes_on_from_the_best_policy_plays_it(steps_of, tmp_path, monkeypatch):
    length = WARM_UP + 8
    monkeypatch.setattr(
        start_or_resume,
        "curriculum_for",
        lambda game, *_: [CurriculumStage(game, length), CurriculumStage(game, length, "best")],
    )
    train(**SMALL, steps=2 * length, out=tmp_path)
    assert steps_of["predict"] == list(range(WARM_UP, 2 * length, 2))
