"""A request on which the integrator gives up ends no search, and enters no bound."""

import dataclasses
import json
from pathlib import Path

import numpy as np
import pytest

from adversaries.second_process import SecondProcess
from metalloc_gym import AlgorithmError, Instance, Request, attack, bracket, run, verify
from metalloc_gym.candidates.drafts import draft_certificate
from metalloc_gym.candidates.incumbent import Incumbent
from metalloc_gym.cli.attack import attack as attack_command
from metalloc_gym.cli.bracket import bracket as bracket_command
from metalloc_gym.loading.game_options import SearchSetting
from metalloc_gym.model.requests import Requests
from metalloc_gym.online.ode.player import CompiledFieldPlayer, FieldPlayer
from metalloc_gym.online.ode.skipping import counting, skipping
from metalloc_gym.runtime import workers
from metalloc_gym.runtime.budget import Budget
from metalloc_gym.support.errors import RoughFieldError
from tests.games import make_game

ROUGH = Path(__file__).with_name("rough.py")
PATCHY, HOPELESS = f"{ROUGH}:Patchy", f"{ROUGH}:Hopeless"
BAD, THERE, BACK = Request(0, 0.75), Request(0, 0.9), Request(1, 0.9)
BRACKET = "metalloc_gym.experiments.bracket"


@pytest.fixture
def game():
    return make_game(PATCHY, points=2, cost="hinge")


@pytest.fixture
def alone(monkeypatch):
    monkeypatch.setattr(workers, "has_spare_core", lambda: False)


@pytest.mark.parametrize(
    "kind", [CompiledFieldPlayer, pytest.param(FieldPlayer, marks=pytest.mark.slow)]
)
def test_a_search_plays_as_if_the_request_had_not_been_made(game, kind):
    player, other = (kind(game.algorithm, game.metric, game.start) for _ in range(2))
    path, expected = np.empty((5, 2)), np.empty((3, 2))
    with skipping() as tally:
        paid = player.play(Requests([BACK, BAD, THERE, BACK, BAD]), path)
    assert (paid[[0, 2, 3]] == other.play(Requests([BACK, THERE, BACK]), expected)).all()
    assert not paid[[1, 4]].any() and (path == expected[[0, 0, 1, 2, 2]]).all()
    assert (tally.failed, tally.served) == (1, 3)  # a player gives up on a request only once


def test_a_skipped_request_fails_again_outside_the_search(game):
    player = game.player()
    with skipping():
        player.serve(BAD)
        with counting() as tally, pytest.raises(RoughFieldError, match=r"^request 1: .*too rough"):
            player.play(Requests([BACK, BAD]))
    assert tally.total == 2
    with pytest.raises(RoughFieldError):
        run(Instance(game.metric, [BAD]), PATCHY)


def test_a_lap_with_a_skipped_request_never_counts(game):
    incumbent = Incumbent(game)
    with skipping():
        draft = draft_certificate(game, Requests([BACK, BAD, THERE]), Requests(), found_by="test")
        assert draft.ratio > 0 and not incumbent.offer(draft)
        with pytest.raises(RoughFieldError):
            verify(draft, algorithm=PATCHY)


@pytest.mark.slow
@pytest.mark.parametrize("adversary", ["random", "annealing", "symmetric", "best"])
def test_an_attack_goes_on_and_says_how_often(adversary, capsys):
    setting = SearchSetting(algorithm=PATCHY, points=2, cost="hinge")
    assert attack_command(adversary=adversary, setting=setting, time_limit=8, as_json=True) == 0
    answer = json.loads(capsys.readouterr().out)
    assert answer["ratio"] > 1 and answer["skipped_requests"] > 0


def test_the_key_is_absent_if_nothing_was_skipped(capsys):
    setting = SearchSetting(algorithm="uniform", points=2, cost="hinge")
    attack_command(adversary="random", setting=setting, steps=64, as_json=True)
    assert "skipped_requests" not in json.loads(capsys.readouterr().out)


@pytest.mark.slow
def test_scripts_that_insist_on_a_bad_request_do_not_end_the_portfolio():
    lap = attack(algorithm=f"{ROUGH}:RoughAtTheTop", points=2, cost="hinge", time_limit=8)
    assert lap.ratio > 1 and lap.instance.requests.thresholds.max() <= 0.99


@pytest.mark.slow
@pytest.mark.parametrize("search", [attack, bracket])
def test_a_field_that_nearly_always_fails_ends_with_the_error(search, alone):
    with pytest.raises(AlgorithmError, match="too rough or stiff"):
        search(algorithm=HOPELESS, points=2, cost="hinge", time_limit=8)


def give_up(*_):
    raise RoughFieldError("too rough")


@pytest.mark.slow
def test_a_bracket_reports_its_lap_if_the_other_side_fails(alone, monkeypatch, capsys):
    monkeypatch.setattr(f"{BRACKET}.find_ceiling", give_up)
    setting = SearchSetting(algorithm=PATCHY, points=2, cost="hinge")
    assert bracket_command(setting=setting, time_limit=8) == 0
    said = capsys.readouterr().out
    assert "no ceiling: too rough" in said and "skipped requests" in said and "at least" in said


def test_a_bracket_reports_its_ceiling_if_the_attack_fails(alone, monkeypatch):
    monkeypatch.setattr(f"{BRACKET}.find", give_up)
    monkeypatch.setattr(f"{BRACKET}.guided_attack", give_up)
    monkeypatch.setattr(f"{BRACKET}.find_ceiling", lambda *_: "the collection has one")
    answer = bracket(algorithm="tree", points=4)
    assert answer.upper and answer.reason == "no lap: too rough"


def test_an_algorithm_s_own_error_names_the_side_that_was_found(alone, monkeypatch):
    def crash(*_):
        raise AlgorithmError("it raised KeyError")

    monkeypatch.setattr(f"{BRACKET}.find_ceiling", crash)
    with pytest.raises(AlgorithmError, match=r"KeyError.*at most"):
        bracket(algorithm="tree", points=4)


def skip_one_and_fail(incumbent, _):
    with skipping():
        incumbent.game.player().serve(BAD)
    incumbent.game.player().serve(dataclasses.replace(BAD, point=1))


@pytest.mark.slow
def test_the_second_process_is_counted_and_ends_only_itself(game, monkeypatch):
    monkeypatch.setattr(workers, "has_spare_core", lambda: True)
    budget = Budget(100)
    with counting() as tally, SecondProcess(Incumbent(game), budget) as second:
        second.start(skip_one_and_fail)
        with budget.polling(second.collect):
            second.wait()
    assert tally.total == 2 and "too rough" in second.result
