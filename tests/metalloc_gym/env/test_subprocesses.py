"""The id that we show works in a process that has not imported the package."""

import re

import gymnasium
import pytest

from tests.games import ROOT
from tests.processes import python

# Run with -c, like a notebook's cell: a subprocess has no main module to import again.
GYMNASIUM = """
import gymnasium
games = gymnasium.vector.AsyncVectorEnv([lambda: gymnasium.make({id!r}, n=3)], context={method!r})
"""
SB3 = """
from stable_baselines3.common.env_util import make_vec_env
from stable_baselines3.common.vec_env import SubprocVecEnv
games = make_vec_env(
    {id!r}, env_kwargs=dict(n=3), vec_env_cls=SubprocVecEnv,
    vec_env_kwargs=dict(start_method={method!r}),
)
"""
PLAY = "games.reset(); print(float(games.step([[0, 5, 3]])[1][0])); games.close()"


def shown_id():
    pages = ROOT / "README.md", *ROOT.glob("docs/*.md"), *ROOT.glob("examples/*.py")
    text = "".join(page.read_text() for page in pages)
    (shown,) = set(re.findall(r'"([\w:/]+MetricAllocation-v\d+)"', text))
    return shown


@pytest.mark.slow
@pytest.mark.parametrize("method", ["spawn", "forkserver"])
@pytest.mark.parametrize("program", [GYMNASIUM, SB3], ids=["AsyncVectorEnv", "SubprocVecEnv"])
def test_the_manuals_id_plays_the_same_game_in_a_subprocess(program, method):
    here = gymnasium.make(shown_id(), n=3)
    here.reset()
    reward = here.step([0, 5, 3])[1]
    outcome = python(program.format(id=shown_id(), method=method) + PLAY)
    assert outcome.returncode == 0, outcome.stderr
    assert float(outcome.stdout) == reward != 0
