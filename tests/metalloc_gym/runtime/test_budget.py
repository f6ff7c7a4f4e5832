"""Budgets, on a clock that only the test moves."""

import pickle
import signal
import time
from types import SimpleNamespace

import pytest

from metalloc_gym.runtime import budget as budgets
from metalloc_gym.runtime.budget import Budget, checkpoint
from metalloc_gym.runtime.progress import report


@pytest.fixture
def clock(monkeypatch):
    now = SimpleNamespace(seconds=0)
    ticking = SimpleNamespace(monotonic=lambda: now.seconds, time=lambda: 1e9 + now.seconds)
    monkeypatch.setattr(budgets, "time", ticking)
    return now


def work_until_cancelled(clock, budget):
    with budget:
        while True:
            checkpoint()
            clock.seconds += 1
    return clock.seconds - 1


def test_children_split_the_time(clock):
    whole = Budget(100)
    assert work_until_cancelled(clock, whole.until(0.19)) == 19
    assert work_until_cancelled(clock, whole.part(0.5)) == 60
    assert work_until_cancelled(clock, pickle.loads(pickle.dumps(whole))) == 100
    assert work_until_cancelled(clock, whole.overtime(0.1)) == 110


@pytest.mark.parametrize(
    "inner", [lambda _: Budget(), lambda _: Budget(500), lambda outer: outer.at_most(500)]
)
def test_an_inner_limit_never_lifts_an_outer_one(clock, inner):
    with Budget(10) as outer:
        assert work_until_cancelled(clock, inner(outer)) == 10


def test_requests_use_a_budget_up_too(clock):
    part = Budget(100).part(steps=40)
    part.spent += 30
    assert part.used == 0.75
    clock.seconds = 90
    assert part.used == 0.9


def test_a_poll_ends_the_scope_and_is_not_bound_by_inner_ones(clock):
    def poll():
        if clock.seconds == 3:
            clock.seconds += 20
            checkpoint()
            ended.append(clock.seconds)
        return ended

    whole, ended = Budget(100), []
    with whole.polling(poll):
        work_until_cancelled(clock, whole.until(0.1))
        checkpoint()
        ended.append("went on")
    assert ended == [23]


def test_progress_cancels_nothing(clock):
    with Budget(1):
        clock.seconds = 5
        report("task", 1, 2)
        clock.seconds = 6
    assert clock.seconds == 6


@pytest.mark.skipif(not hasattr(signal, "SIGALRM"), reason="needs an alarm")
def test_the_callers_alarm_rings_inside_a_time_limit():
    rings = []
    earlier = signal.signal(signal.SIGALRM, lambda *_: rings.append(True))
    try:
        signal.setitimer(signal.ITIMER_REAL, 0.05)
        with Budget(60):
            while not rings:
                time.sleep(0.01)
                checkpoint()
            assert signal.getitimer(signal.ITIMER_REAL) == (0, 0)
    finally:
        signal.signal(signal.SIGALRM, earlier)
    assert rings == [True]
