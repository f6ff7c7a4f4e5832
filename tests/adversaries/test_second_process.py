"""What a second process finds counts only for the caller's own object."""

import dataclasses
import importlib
import math

import pytest

from adversaries import bracket
from adversaries.second_process import SecondProcess
from metalloc_gym import load_ceiling, load_certificate
from metalloc_gym.candidates.incumbent import Incumbent
from metalloc_gym.loading.code_digest import code_digest
from metalloc_gym.runtime import workers
from metalloc_gym.runtime.budget import Budget
from tests.games import make_game

POLICY = """
import {name}_settings as settings
from metalloc_gym import PagingAlgorithm

def oldest(order):
    return order[settings.RANK]

class Queue(PagingAlgorithm):
    RANK = 0

    def start(self, cache):
        self.order = list(cache)

    def evict(self, cache, page):
        from {name}_settings import SKIPPED

        return oldest(self.order[self.RANK + SKIPPED :])

    def served(self, cache, page):
        self.order = [each for each in self.order if each in cache and each != page] + [page]
"""


@pytest.fixture
def policy(tmp_path, monkeypatch):
    """A module on disk, which a second process would import as it is there."""
    name = f"policy_{tmp_path.name}"
    (tmp_path / f"{name}.py").write_text(POLICY.format(name=name))
    (tmp_path / f"{name}_settings.py").write_text("RANK = SKIPPED = 0")
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(workers, "usable_cores", lambda: 2)
    return importlib.import_module(name)


CHANGES = [
    lambda policy: setattr(policy.Queue, "RANK", 1),
    lambda policy: setattr(policy.settings, "RANK", 1),
    lambda policy: setattr(policy.settings, "SKIPPED", 1),
    lambda policy: setattr(policy, "oldest", lambda order: order[-1]),
]


@pytest.mark.parametrize("change", CHANGES)
def test_a_change_after_the_import_shows_in_the_digest_and_in_the_bracket(policy, change):
    before = code_digest(policy.Queue)
    assert bracket(algorithm=policy.Queue, points=3).upper == 2
    assert code_digest(policy.Queue) == before
    change(policy)
    assert code_digest(policy.Queue) != before
    found = bracket(algorithm=policy.Queue, points=3)
    assert (found.lower, found.upper) == (math.inf, None)


@pytest.mark.parametrize("is_forged", [False, True])
def test_the_caller_verifies_all_that_it_is_sent(is_forged, monkeypatch):
    monkeypatch.setattr(workers, "usable_cores", lambda: 2)
    lap, top = load_certificate("collection/tree-4"), load_ceiling("collection/tree-4-ceiling")
    if is_forged:
        lap, top = dataclasses.replace(lap, ratio=9.5), dataclasses.replace(top, ceiling=9.5)
    found, budget = Incumbent(make_game(points=4)), Budget(600)
    with SecondProcess(found, budget) as second, budget.polling(second.collect):
        second.start(lambda theirs, _: [theirs._on_better(each) for each in (lap, top)])
        second.wait()
    assert (found.lap is None, found.ceiling is None, second.failed) == (is_forged,) * 3
