"""A verified lap goes on costing what it claims, whatever the algorithm keeps to itself."""

import itertools
import math
import os
import random
from collections import Counter

import numpy as np
import pytest

from adversaries import attack
from adversaries.search.blocks.block import GAP
from adversaries.search.blocks.initial_solutions import _refilled
from adversaries.search.blocks.mutations import BlockMutator
from adversaries.search.lap_array import DURATION
from metalloc_gym import Instance, OnlineAlgorithm, Request, verify
from metalloc_gym.candidates.drafts import draft_certificate
from metalloc_gym.model.requests import Requests
from metalloc_gym.runtime.budget import Budget
from metalloc_gym.verification.lower.certificate import Certificate
from metalloc_gym.verification.lower.closure import repeat, total_over
from metalloc_gym.verification.lower.state_extrapolation import jumped
from tests.games import make_game

# The offline player meets the first for nothing, and pays 1.6 a lap for the second.
FREE = [Request(0, 0.9, 1e-3)], [[0.9, 0.1]]
TUG = [Request(0, 0.7, 5.0), Request(1, 0.7, 5.0)], [[0.7, 0.3], [0.3, 0.7]]


def met(x, request):
    x[request.point] = max(x[request.point], request.threshold)
    x[1 - request.point] = 1 - x[request.point]
    return x


def claim(algorithm, requests, offline, ratio, warmup=2, **options):
    game = make_game(algorithm, "hinge", len(offline[0]), **options)
    lap = Instance(game.metric, requests, game.start)
    return verify(Certificate(lap, game.spec, warmup, 1, np.array(offline), ratio), algorithm)


def sleeper(kind, when):
    """Stays until some state that it does not declare reaches `when`, and then meets requests."""
    shared = {"calls": 0}
    calls = 0

    class Sleeper(OnlineAlgorithm):
        memory, tally, epochs = (), 0, 0

        def __init__(self, metric):
            self.count, self.rent, self.weight, self.awake = 0, np.zeros(2), 1.0, False
            self.log, self.ticks, self.nested = [], itertools.count(), {"a": [(0, Counter())]}

        def is_due(self, x, request):
            nonlocal calls
            match kind:
                case "count" | "equal" | "modulo":
                    self.count += 1
                    due = {"count": self.count > when, "equal": self.count == when}
                    return due.get(kind, self.count % when == 0)
                case "rent":
                    self.rent[request.point] += 0.37
                    return self.rent.max() > 0.37 * when
                case "weight":
                    self.weight *= 0.5 ** (1 / when)
                    return self.weight < 0.5
                case "log":
                    self.log.append(request)
                    return len(self.log) > min(when, 100_000)
                case "epochs":
                    self.count = (self.count + 1) % 5000
                    self.epochs += self.count == 0
                    return self.epochs > when
                case "ticks":
                    return next(self.ticks) > when
                case "nested":
                    self.nested["a"][0][1]["seen"] += 1
                    return self.nested["a"][0][1]["seen"] > when
                case "tally":
                    Sleeper.tally += 1
                    return Sleeper.tally > when
                case "shared":
                    shared["calls"] += 1
                    return shared["calls"] > when
            calls += 1
            return calls > when

        def move(self, x, request):
            self.awake |= bool(self.is_due(x, request))
            return met(x, request) if self.awake else x

    return Sleeper


KINDS = [
    "count",
    "equal",
    "modulo",
    "rent",
    "weight",
    "log",
    "ticks",
    "nested",
    "tally",
    "shared",
    "calls",
    "epochs",
]


@pytest.mark.slow
@pytest.mark.parametrize("kind", KINDS)
def test_an_algorithm_that_wakes_late_is_not_unbounded(kind):
    when = int(10 ** np.random.default_rng(KINDS.index(kind)).uniform(5, 9))
    verdict = claim(sleeper(kind, when), *FREE, math.inf)
    assert (verdict.valid, verdict.ratio) == (False, None)
    assert {"equal": "count", "modulo": "count"}.get(kind, kind) + "`" in verdict.reason
    outside = kind in ("tally", "shared", "calls")
    assert ("outside" if outside else "`memory` leaves out") in verdict.reason


@pytest.mark.parametrize("when", [30, 3_000, 10**7])
def test_a_finite_ratio_must_last_too(when):
    """Staying costs 2 a lap, and following 1.6, as it does the offline player."""
    verdict = claim(sleeper("count", when), *TUG, 2 / 1.6)
    assert not verdict.valid and "`count`" in verdict.reason
    assert claim(sleeper("count", 1), *TUG, 1).valid


def weights(rate, floor):
    class Weights(OnlineAlgorithm):
        memory = ()

        def move(self, x, request):
            x[request.point] *= 1 + rate * min(request.rate(x) * request.duration, 1)
            return (1 - floor) * x / x.sum() + floor / len(x)

    return Weights


def patient(patience):
    class Patient(OnlineAlgorithm):
        memory = ()

        def __init__(self, metric):
            self.paid = 0.0

        def move(self, x, request):
            self.paid += request.rate(x) * request.duration
            if self.paid > patience:
                x[request.point] += request.rate(x)
            return x / x.sum()

    return Patient


def creeping(speed):
    class Creeping(OnlineAlgorithm):
        memory = ()

        def move(self, x, request):
            x[request.point] += speed * (request.rate(x) > 0)
            return x / x.sum()

    return Creeping


@pytest.mark.slow
def test_whatever_is_verified_costs_the_same_far_beyond_its_certificate():
    outcomes = Counter()
    for seed in range(45):
        rng = np.random.default_rng(seed)
        algorithm = [
            weights(10 ** rng.uniform(-0.5, 1), rng.choice([0, 0.01])),
            patient(10 ** rng.uniform(-1, 3.3)),
            creeping(rng.choice([0.3, 3e-6])),
        ][seed % 3]
        start = rng.dirichlet(np.ones(3)) * [10 ** -rng.uniform(0, 60), 1, 1]
        game = make_game(algorithm, "hinge", 3, start=start / start.sum())
        lap = Requests(Request(r, rng.uniform(0.3, 0.9), rng.uniform(1, 3)) for r in (0, 1))
        draft = draft_certificate(game, lap, budget=4000)
        if draft is None:
            continue
        verdict, player = verify(draft, algorithm), game.player()
        outcomes[verdict.valid] += 1
        if verdict.valid:
            repeat(player, lap, draft.warmup_laps + 6000)
            later = total_over(player, lap, 10 * draft.laps).sum() / (10 * draft.laps)
            assert later == pytest.approx(verdict.service + verdict.movement, rel=1e-3), (
                seed,
                draft,
            )
    assert min(outcomes[True], outcomes[False]) >= 8, outcomes


@pytest.mark.slow
@pytest.mark.parametrize(("speck", "rate"), [(1e-22, 1.0), (1e-250, 1e-3), (1e-12, 1e-6)])
def test_a_speck_that_grows_keeps_a_lap_open(speck, rate):
    lap = [Request(0, 0.5, 1.0)], [[0.5, 0.5]]
    verdict = claim(weights(rate, 0), *lap, math.inf, start=[speck, 1 - speck])
    assert not verdict.valid and "the allocation moves by little" in verdict.reason
    # A point that is really empty stays so, and a speck that shrinks does no harm.
    assert claim(weights(rate, 0), *lap, math.inf, start=[0, 1]).valid
    assert claim(weights(-min(rate, 0.1), 0), *lap, math.inf, start=[speck, 1 - speck]).valid


def logistic(values, rates):
    return values * rates / (1 + (rates - 1) * values)


@pytest.mark.parametrize(
    ("first", "step", "level"),
    [
        ([1e-200], lambda m: np.maximum(m * (1 + 0.001 * (1 - m)), 1e-200), 0.5),
        ([1e-200, 1e-200], lambda m: logistic(m, np.array([1.0012, 1.001])), 0.5),
        ([0, 0], lambda m: [0, m.sum()] if m[0] > 1e-6 else [m[0] + 1e-12, m[1]], 1e-3),
    ],
    ids=["resets if too large", "two saturate in turn", "is passed on"],
)
def test_memory_that_turns_back_or_is_emptied_may_still_wake_the_algorithm(first, step, level):
    class Waking(OnlineAlgorithm):
        def __init__(self, metric):
            self.memory = np.array(first, float)

        def move(self, x, request):
            self.memory = np.array(step(self.memory), float)
            return met(x, request) if self.memory[-1] > level else x

    assert "does not last" in claim(Waking, *FREE, math.inf).reason


def creeping_lap(game):
    """A decoy with sizes of its own: few others let rounding bend a trend upward."""
    n, mover = game.metric.n, BlockMutator(game, np.random.default_rng(0))
    costly = np.array([mover.free(point, 0) for point in range(3)])
    costly[:, GAP], costly[:, DURATION] = (0.5, 1 / (n + 7), 0.4 / (n + 7)), mover.durations[0, 0]
    turn, most = np.r_[3, 4, 5, 0, 1, 2, 6:n], [10 * n, 25 * n, 25 * n]
    return _refilled(game, mover, turn, Budget(), costly, 3e-4, most)[0].lap()


@pytest.mark.slow
def test_rounding_that_creeps_into_rho_rejects_no_long_lap():
    for algorithm, n in (("uniform", 6), ("uniform-tuned", 10), ("uniform-tuned", 12)):
        game = make_game(algorithm, "hinge", n)
        assert verify(draft_certificate(game, creeping_lap(game))).valid


def test_a_jump_keeps_our_rho_from_turning_negative_but_not_a_users_memory():
    class Countdown(OnlineAlgorithm):
        def __init__(self, metric):
            self.memory = np.array([1e-3])

        def move(self, x, request):
            self.memory = self.memory - 1e-12
            return met(x, request) if self.memory[0] < 0 else x

    assert not claim(Countdown, *FREE, math.inf).valid
    player = make_game("uniform", "hinge", 3).player()
    with jumped(player, {("memory",): np.array([0.5, -0.2, 0.1])}) as ahead:
        assert ahead.rates().tolist() == [0.5, 0, 0.1]


def test_slow_convergence_is_not_taken_for_drift():
    class Slow(OnlineAlgorithm):
        memory = ()

        def move(self, x, request):
            return x + 1e-5 * (np.array([0.4, 0.6]) - x)

    start = [0.4 - 1e-6, 0.6 + 1e-6]
    assert claim(Slow, [Request(0, 0.9, 1.0)], [[0.9, 0.1]], math.inf, start=start).valid
    assert claim(
        Slow, [Request(0, 0.7, 0.5), Request(1, 0.9, 0.5)], [[0.1, 0.9]] * 2, 1, start=start
    ).valid


CALLS = 0


class Chatty(OnlineAlgorithm):
    memory = ()

    def __init__(self, metric):
        self.calls, self.moved, self.log, self.by_time, self.last = 0, 0.0, [], {}, ""

    def move(self, x, request):
        global CALLS
        CALLS += 1
        self.calls += 1
        self.moved += request.rate(x)
        self.log.append((request, x.copy()))
        self.by_time[self.calls] = request.point
        if self.calls % 1000 == 0:
            self.last = f"{self.calls} so far"
        return met(x, request)


class Undeclared(Chatty):
    memory = None


@pytest.mark.slow
@pytest.mark.parametrize("algorithm", [Chatty, Undeclared])
def test_a_harmless_counter_or_log_costs_nobody_their_result(algorithm):
    assert claim(algorithm, *TUG, 1).valid


@pytest.mark.slow
def test_code_that_slows_down_with_its_counter_does_not_hang_the_verifier():
    class Summing(OnlineAlgorithm):
        memory, calls = (), 0

        def move(self, x, request):
            self.calls += 1
            self.total = sum(range(0, self.calls, 1000))
            return met(x, request)

    assert claim(Summing, *TUG, 1).valid


class Lru(OnlineAlgorithm):
    """Paging with n − 1 slots. It declares nothing."""

    def __init__(self, metric):
        self.order, self.requests = list(range(metric.n)), 0

    def move(self, x, request):
        self.requests += 1
        self.order.remove(request.point)
        self.order.append(request.point)
        return (np.arange(len(x)) != self.order[0]) / (len(x) - 1)


class StampedLru(OnlineAlgorithm):
    def __init__(self, metric):
        self.used = np.zeros(metric.n)

    def move(self, x, request):
        self.used[request.point] = self.used.max() + 0.1
        return (np.arange(len(x)) != self.used.argmin()) / (len(x) - 1)


class RankedLru(StampedLru):
    @property
    def memory(self):
        return self.used.argsort().argsort()


@pytest.mark.parametrize("algorithm", [Lru, RankedLru])
def test_an_object_that_returns_needs_no_memory_and_time_stamps_do_no_harm(algorithm):
    lap = attack("paging", algorithm=algorithm, points=4, steps=200)
    assert lap.ratio == pytest.approx(3) and verify(lap, algorithm).valid


def test_an_undeclared_object_that_never_returns_is_told_what_moves():
    verdict = claim(StampedLru, [Request(r, 0.5) for r in range(3)], [[0.5, 0.5, 0]] * 3, 1)
    assert "`used` does not return" in verdict.reason and "Declare `memory`" in verdict.reason


@pytest.mark.parametrize("source", ["own", "numpy", "module", "entropy"])
def test_numbers_that_we_did_not_hand_out_verify_nothing(source):
    class Gambler(OnlineAlgorithm):
        memory = ()

        def __init__(self, metric):
            self.dice = random.Random(0)

        def move(self, x, request):
            if source == "entropy":
                return met(x, request) if os.urandom(1)[0] < 128 else x
            draw = {"own": self.dice.random, "numpy": np.random.rand, "module": random.random}
            return met(x, request) if draw[source]() < 1e-9 else x

    verdict = claim(Gambler, *FREE, math.inf)
    assert not verdict.valid
    assert source == "entropy" or "a generator that never returns" in verdict.reason


@pytest.mark.slow
@pytest.mark.parametrize(
    ("body", "words"),
    [
        ("self.memory[1] += 1", ["memory, most in entry 1, moves by", "grows for ever"]),
        ("x += 1e-6 * ([1, 0] - x)", ["allocation moves by", "longer requests"]),
        ("self.rent += 1\n        if self.rent > 1e6: x[:] = 1, 0", ["`rent` is state"]),
    ],
)
def test_without_a_lap_we_say_what_moved_and_give_the_episode_ratio(
    body, words, metalloc, tmp_path
):
    (tmp_path / "mine.py").write_text(
        "from metalloc_gym import OnlineAlgorithm\n"
        "class Mine(OnlineAlgorithm):\n"
        "    def __init__(self, metric): self.memory, self.rent = [0, 0], 0\n"
        f"    def move(self, x, request):\n        {body}\n"
        "        return x\n"
    )
    (tmp_path / "ask.py").write_text(
        "from adversaries import ScriptedAdversary\nfrom metalloc_gym import Request\n"
        "class Ask(ScriptedAdversary):\n    def requests(self, game, x, rng):\n"
        "        while True: yield Request(0, 1, 0.01, game.cost)\n"
    )
    game = "--algorithm", "mine.py:Mine", "--points", 2, "--steps", 40
    outcome = metalloc("attack", "--adversary", "ask.py:Ask", *game, "--json")
    assert (outcome.status, outcome.json["ratio"]) == (1, None)
    assert all(word in outcome.json["reason"] for word in words), outcome.json["reason"]
    assert outcome.json["episode"]["total"] >= 0.4 - 1e-9


def test_the_last_digits_of_a_slowly_closing_lap_are_no_trend():
    """Very short requests take some 12,000 laps to close, and their last digits look straight."""
    block = [
        (6, 0, 2.0),
        (7, 0, 0.0045445305582972936),
        (4, 0, 10.0),
        (1, 0.00376529060119804, 0.002),
        (5, 0, 0.3),
        (7, 0, 0.002726329479738069),
    ]
    game = make_game("weighted-star")
    lap = Requests(
        Request((r - k) % 8, 1 / 8 + gap, tau) for k in range(8) for r, gap, tau in block
    )
    draft = draft_certificate(game, lap)
    assert draft.warmup_laps > 5000 and verify(draft).valid


def swinging(factor, angle, declared=True, size=1e-22, matters=True):
    """Stays, until a tiny vector that turns and scales on each request has grown."""
    turn = factor * np.array([[np.cos(angle), -np.sin(angle)], [np.sin(angle), np.cos(angle)]])

    class Swinging(OnlineAlgorithm):
        def __init__(self, metric):
            self.swing = np.array([size, 0.0])

        @property
        def memory(self):
            return self.swing if declared else ()

        def move(self, x, request):
            self.swing = np.clip(turn @ self.swing, -1e9, 1e9)
            return met(x, request) if matters and self.swing[0] > 1e-3 else x

    return Swinging


@pytest.mark.slow
@pytest.mark.parametrize("declared", [True, False])
@pytest.mark.parametrize("angle", [math.pi, 2.0, 0.7, 0.01])
@pytest.mark.parametrize("factor", [1.001, 1.000001])
def test_a_tiny_number_that_swings_ever_wider_is_found(factor, angle, declared):
    verdict = claim(swinging(factor, angle, declared), *FREE, math.inf)
    assert not verdict.valid and "does not last" in verdict.reason


@pytest.mark.slow
@pytest.mark.parametrize("angle", [math.pi, 2.0, 0.7])
def test_a_swing_that_dies_down_or_decides_nothing_is_accepted(angle):
    assert claim(swinging(0.99999, angle), *FREE, math.inf).valid
    assert claim(swinging(1.00001, angle, matters=False), *FREE, math.inf).valid


@pytest.mark.parametrize(
    ("first", "step", "centre"),
    [
        (1e-22 + 0j, lambda z: 1.0001 * np.exp(2j) * z, 0),
        (np.array([1e-22, 0]), lambda v: 1.0001 * np.array([abs(v[0]) - v[1], v[0]]), 0),
        (0.5 + 1e-13, lambda v: 0.5 - 1.001 * (v - 0.5), 0.5),
    ],
    ids=["complex", "not linear", "about a centre"],
)
def test_other_swings_that_grow_are_found(first, step, centre):
    class Swinging(OnlineAlgorithm):
        def __init__(self, metric):
            self.swing = first

        @property
        def memory(self):
            return np.append(np.real(self.swing), np.imag(self.swing))

        def move(self, x, request):
            self.swing = step(self.swing)
            return met(x, request) if np.abs(self.swing - centre).max() > 1e-3 else x

    assert "does not last" in claim(Swinging, *FREE, math.inf).reason
