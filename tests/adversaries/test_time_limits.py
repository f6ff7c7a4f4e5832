"""Work under a time limit, on a clock that only the algorithm moves. And algorithms that fail."""

from pathlib import Path
from types import SimpleNamespace

import pytest

from adversaries import attack, polish, train
from metalloc_gym import AlgorithmError, OnlineAlgorithm, load_certificate, verify
from metalloc_gym.game import undeclared_traits
from metalloc_gym.runtime import budget, workers
from metalloc_gym.runtime.progress import watching

LIMIT = 1000.0
NOW = SimpleNamespace(seconds=0.0)
FAULTY = """
import os, time
from metalloc_gym import OnlineAlgorithm

class Faulty(OnlineAlgorithm):
    memory = ()

    def move(self, x, request):
        if os.path.exists("broken") or os.path.exists("run/certificate.json"):
            {fault}
        x[request.point] += request.rate(x) * min(request.duration, 1)
        return x / x.sum()
"""


def slow(seconds):
    class Slow(OnlineAlgorithm):
        memory = ()

        def move(self, x, request):
            # Our survey must not take the test's clock for the algorithm's state.
            globals()["NOW"].seconds += seconds
            x[request.point] = max(x[request.point], request.threshold)
            x[1 - request.point] = 1 - x[request.point]
            return x

    return Slow


@pytest.fixture
def clock(monkeypatch):
    NOW.seconds = 0.0
    ticking = SimpleNamespace(monotonic=lambda: NOW.seconds, perf_counter=lambda: NOW.seconds)
    monkeypatch.setattr(budget, "time", ticking)
    monkeypatch.setattr(undeclared_traits, "time", ticking)
    return NOW


@pytest.mark.parametrize("adversary", ["lower-bound", "random", "annealing"])
@pytest.mark.parametrize("seconds", [0.3, 30])
def test_an_attack_ends_in_time_with_what_it_has(adversary, seconds, clock):
    algorithm = slow(seconds)
    lap = attack(adversary, algorithm=algorithm, points=2, steps=10**6, time_limit=LIMIT)
    assert 0.8 * LIMIT <= clock.seconds <= 1.2 * LIMIT
    assert verify(lap, algorithm).valid if seconds < 1 else lap is None


@pytest.mark.parametrize("adversary", ["best", "symmetric"])
def test_a_search_fits_itself_to_the_time(adversary, clock, monkeypatch):
    monkeypatch.setattr(workers, "usable_cores", lambda: 1)  # another process has the real clock
    algorithm = slow(0.1)
    lap = attack(adversary, algorithm=algorithm, points=2, cost="hinge", time_limit=LIMIT)
    assert clock.seconds <= 1.2 * LIMIT and verify(lap, algorithm).valid


def test_polishing_ends_in_time_and_never_with_less(clock):
    algorithm = slow(0.3)
    first = attack("lower-bound", algorithm=algorithm, points=2, steps=20)
    began = clock.seconds
    lap = polish(first, algorithm, steps=10**7, time_limit=LIMIT)
    assert 0.4 * LIMIT <= clock.seconds - began <= 1.2 * LIMIT
    assert lap.ratio >= 0.99 * first.ratio and verify(lap, algorithm).valid


@pytest.mark.slow
@pytest.mark.parametrize("seconds", [0.1, 30])
def test_training_ends_in_time_and_can_go_on(seconds, clock, tmp_path):
    algorithm = slow(seconds)
    run = train(algorithm=algorithm, points=2, games=4, steps=10**7, time_limit=LIMIT, out=tmp_path)
    assert 0.6 * LIMIT <= clock.seconds <= 1.2 * LIMIT
    assert verify(run.certificate, algorithm).valid if seconds < 1 else run.certificate is None
    again = train(resume=tmp_path, algorithm=slow(0.1), time_limit=LIMIT)
    assert again.steps > run.steps


@pytest.mark.slow
@pytest.mark.parametrize("command", ["attack --adversary mts", "train --games 2 --out run"])
@pytest.mark.parametrize("fault", ["time.sleep(10**6)", "while True: pass"])
def test_a_hang_is_reported_with_its_request(command, fault, metalloc):
    Path("faulty.py").write_text(FAULTY.format(fault=fault))
    Path("broken").touch()
    game = "--algorithm", "faulty.py:Faulty", "--points", 2, "--time-limit", 2
    outcome = metalloc(*command.split(), *game)
    assert (outcome.status, outcome.err.count("error: ")) == (1, 1)
    for words in ("on Request(point=", "gave no answer", "faulty.py, line 10"):
        assert words in outcome.err


@pytest.mark.slow
@pytest.mark.usefixtures("brief_cutting")
def test_a_run_is_kept_when_its_algorithm_fails(metalloc):
    Path("faulty.py").write_text(FAULTY.format(fault="return None"))
    game = "--algorithm", "faulty.py:Faulty"
    train(algorithm=game[1], points=2, games=2, steps=1, out="warm")  # compiling is not timed
    outcome = metalloc(
        "train",
        *game,
        "--points",
        2,
        "--games",
        2,
        "--steps",
        10**7,
        "--time-limit",
        20,
        "--out",
        "run",
    )
    assert outcome.status == 1 and "on Request(" in outcome.err and "--resume run" in outcome.err
    Path("faulty.py").write_text(FAULTY.format(fault="pass"))
    assert verify(load_certificate("run"), game[1]).valid


def test_an_attack_keeps_its_lap_when_the_algorithm_fails(clock):
    class Brittle(slow(0)):
        def move(self, x, request):
            assert not globals()["NOW"].broken
            return super().move(x, request)

    def break_after_a_lap(task, done, total, note):
        clock.broken = bool(note)

    clock.broken = False
    with watching(break_after_a_lap), pytest.raises(AlgorithmError) as raised:
        attack("lower-bound", algorithm=Brittle, points=2, time_limit=LIMIT)
    clock.broken = False
    assert verify(raised.value.kept, Brittle).valid


@pytest.mark.slow
@pytest.mark.parametrize("time_limit", [None, 600])
@pytest.mark.usefixtures("brief_cutting")
def test_progress_never_restarts_or_passes_its_total(time_limit, tmp_path):
    small = {"algorithm": "weighted-star", "points": 3, "time_limit": time_limit}
    for work in (
        lambda: attack("paging", steps=300, **small),
        lambda: attack("annealing", steps=4000, **small),
        lambda: polish(
            load_certificate("collection/weighted-star-4"), steps=3000, time_limit=time_limit
        ),
        lambda: train(games=3, steps=200, out=tmp_path, **small),
    ):
        seen = {}

        def watch(task, done, total, note, seen=seen):
            before = seen.get(task, (0, total))
            assert before[0] <= done <= total == before[1], task
            seen[task] = done, total

        with watching(watch):
            work()
        assert seen


def test_a_time_limit_must_be_positive(metalloc):
    metalloc("attack", "--adversary", "mts", "--time-limit", 0).assert_refused("time_limit")
