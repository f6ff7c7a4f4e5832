"""The exact solver, against the textbooks' ratios and against trying every lap."""

import dataclasses
import itertools
import json
import logging
import math
from fractions import Fraction
from pathlib import Path

import numpy as np
import pytest

from adversaries import attack
from metalloc_gym import (
    OnlineAlgorithm,
    PagingAlgorithm,
    Request,
    load_certificate,
    verify,
)
from metalloc_gym.candidates.drafts import draft_certificate
from metalloc_gym.loading.algorithms import algorithm_class
from metalloc_gym.model.requests import Requests
from tests.games import EXAMPLES, RandomMarking, make_game

Lru = algorithm_class("lru")


class Stamped(PagingAlgorithm):
    def start(self, cache):
        self.clock, self.seen = 0, dict.fromkeys(cache, 0)

    def evict(self, cache, page):
        return min(cache, key=self.seen.get)

    def served(self, cache, page):
        self.seen[page] = self.clock = self.clock + 1


class Ranked(Stamped):
    @property
    def memory(self):
        return np.argsort([self.seen.get(page, -1) for page in range(self.metric.n)], kind="stable")


class Drawing(PagingAlgorithm):
    memory = ()

    def __init__(self, metric, rng):
        self.rng = rng

    def evict(self, cache, page):
        return self.rng.choice(cache)


class Logging(Lru):
    past = ()

    def served(self, cache, page):
        super().served(cache, page)
        self.past = [*self.past, page]


class Halving(Stamped):
    def evict(self, cache, page):
        return min(cache, key=lambda each: self.seen[each] // 2 + self.seen[each])


class Capturing(Lru):
    def start(self, cache):
        super().start(cache)
        self.age = lambda page: self.queue.index(page)


class Moody(Lru):
    """After a repeated request it evicts the newest page, which makes it unbounded."""

    def start(self, cache):
        super().start(cache)
        self.log, self.mood = logging.getLogger("policy"), False

    def served(self, cache, page):
        self.mood = self.mood or page == self.queue[-1]
        super().served(cache, page)

    def evict(self, cache, page):
        return self.queue.pop(-1 if self.mood else 0)


class MoodInAMethod(Moody):
    mood = property(
        lambda self: self.kept == self.hit,
        lambda self, mood: setattr(self, "kept", self.hit if mood else self.evict),
    )


@dataclasses.dataclass(slots=True)
class Flag:
    mood: bool


class MoodInASlot(Moody):
    mood = property(
        lambda self: self.kept.mood, lambda self, mood: setattr(self, "kept", Flag(mood))
    )


class Counting(Lru):
    misses = 0
    memory = property(lambda self: self.queue)

    def evict(self, cache, page):
        self.misses += 1
        return super().evict(cache, page)


class Declaring(Logging):
    memory = property(lambda self: self.queue)


class Forgetful(Declaring, Moody):
    """Its memory leaves the mood out."""


class OneHole(OnlineAlgorithm):
    """LRU on k + 1 pages, in the terms of metric allocation."""

    def __init__(self, metric):
        self.order = [metric.n - 1, *range(metric.n - 1)]

    def move(self, x, request):
        self.order.remove(request.point)
        self.order.append(request.point)
        return (np.arange(len(x)) != self.order[0]) / (len(x) - 1)


def exactly(algorithm, points, adversary="exact", **game):
    return attack(adversary, algorithm=algorithm, points=points, **game)


@pytest.mark.parametrize("name", ["lru", "fifo", "flush-when-full"])
@pytest.mark.parametrize(("k", "n"), [(1, 3), (2, 3), (3, 5)])
def test_the_classic_policies_have_the_ratio_k(name, k, n):
    lap = exactly(name, n, servers=k)
    assert verify(lap).exact == k
    assert lap.exact.shortest and len(lap.instance.requests) == k + 1


@pytest.mark.slow
def test_clock_has_the_ratio_k_only_if_it_flags_new_pages():
    for k in (2, 3):
        assert exactly("clock,flag_new=true", k + 1).exact.ratio == k
        assert exactly("clock", k + 1).exact.ratio == 2 * k - 1


def test_lifo_is_unbounded_on_two_pages():
    lap = exactly("lifo", 4, servers=3)
    assert (verify(lap).valid, lap.ratio, len(lap.instance.requests)) == (True, math.inf, 2)


@pytest.mark.parametrize("algorithm", ["marking", RandomMarking])
@pytest.mark.parametrize("k", [2, 3])
def test_marking_on_one_more_page_has_the_harmonic_number(algorithm, k):
    assert exactly(algorithm, k + 1).exact.ratio == sum(Fraction(1, i + 1) for i in range(k))


def test_marking_on_more_pages_has_twice_that_less_one():
    assert exactly("marking", 4, servers=2).exact.ratio == 2 * Fraction(3, 2) - 1


@pytest.mark.slow
@pytest.mark.parametrize(("metric", "n", "k"), [("line", 5, 2), ("line", 5, 3), ("hst", 4, 2)])
def test_double_coverage_has_the_ratio_k(metric, n, k):
    # It is at most k, and no deterministic algorithm has less.
    assert exactly("double-coverage", n, metric=metric, servers=k).exact.ratio == k


@pytest.mark.slow
@pytest.mark.parametrize(("metric", "n"), [("uniform", 2), ("uniform", 3), ("line", 3)])
def test_the_work_function_on_a_task_system_is_within_its_bound(metric, n):
    coarse, fine = (
        exactly("work-function", n, f"exact,halvings={h}", metric=metric, problem="mts").exact.ratio
        for h in (0, 2)
    )
    assert n <= coarse <= fine <= 2 * n - 1


def test_the_work_function_with_two_servers_has_the_ratio_two():
    assert exactly("work-function", 4, metric="circle", servers=2).exact.ratio == 2


@pytest.mark.slow
@pytest.mark.parametrize(
    ("algorithm", "options", "longest"),
    [
        ("clock,flag_new=true", {"points": 3}, 4),
        ("marking", {"points": 3}, 4),
        ("work-function", {"metric": "line", "points": 3}, 6),
        ("work-function", {"points": 2, "problem": "mts"}, 4),
    ],
)
def test_it_agrees_with_trying_every_lap(algorithm, options, longest):
    game, tried = make_game(algorithm, **options), {}
    n, sizes = game.metric.n, game.classic.sizes(game.metric, 0)
    menu = [game.classic.held(n, Request(point, 0, size)) for point in range(n) for size in sizes]
    for length in range(1, longest + 1):
        laps = [
            lap for lap in itertools.product(range(len(menu)), repeat=length) if lap[0] == min(lap)
        ]
        drafts = (
            draft_certificate(game, Requests(menu[i] for i in lap), None, 2000) for lap in laps
        )
        tried[length] = max((draft.ratio for draft in drafts if draft), default=0)
    found = attack("exact,halvings=0", algorithm=algorithm, **options)
    best = pytest.approx(found.ratio)
    assert max(tried.values()) == best
    assert len(found.instance.requests) == min(size for size in tried if tried[size] == best)


@pytest.mark.slow
@pytest.mark.parametrize("algorithm", [OneHole, Ranked, Counting])
def test_other_ways_to_write_lru(algorithm):
    assert exactly(algorithm, 4, problem="paging").exact.ratio == 3


@pytest.mark.parametrize(
    ("algorithm", "adversary", "problem", "words"),
    [
        (Logging, "exact", "paging", "`past`, which keeps getting longer"),
        (Halving, "exact", "paging", r"for more than sums.*test_exact.py, line \d+"),
        (Forgetful, "exact", "paging", "plays differently from states that look the same"),
        (Capturing, "exact", "paging", "`age` is a function that holds on"),
        (Drawing, "exact", "paging", r"never repeat.*at most 3 \(proved\)"),
        ("clock", "exact,states=5", "paging", "more than 5 states.*exact,states=50"),
        ("uniform", "exact,states=50", "paging", "no simple fractions"),
        ("greedy", "exact", "allocation", "Give --problem"),
    ],
)
def test_it_says_why_it_cannot_finish(algorithm, adversary, problem, words):
    with pytest.raises(ValueError, match=words):
        exactly(algorithm, 4, adversary, problem=problem)


@pytest.mark.parametrize("algorithm", [Moody, MoodInAMethod, MoodInASlot])
def test_state_is_seen_wherever_it_is_kept_and_a_subclass_inherits_no_bound(algorithm):
    assert exactly(algorithm, 4, servers=2).ratio == math.inf


@pytest.mark.slow
def test_an_answer_that_rests_on_the_memory_says_so():
    for algorithm in ("lru", Counting, Declaring):
        reason = verify(exactly(algorithm, 3), algorithm).reason
        assert ("assumes that the declared `memory`" in reason) == (algorithm is Declaring)


def test_irrational_distances_get_no_fraction():
    metric = {"kind": "star", "weights": [1, 1, 5**0.5]}
    with pytest.raises(ValueError, match="no simple fractions"):
        attack("exact", algorithm="double-coverage", metric=metric, servers=1)


def test_the_file_holds_the_proof_and_a_damaged_one_is_rejected(metalloc, json_file):
    words = "attack --adversary exact --algorithm marking --points 4 --out lap.json --json"
    outcome = metalloc(*words.split())
    assert (outcome.json["exact"], outcome.json["own_units"]["unit"]) == ("11/6", "misses")
    assert metalloc("verify", "lap.json", "--json").json["exact"] == "11/6"
    stored = json.loads(Path("lap.json").read_text())
    flat = [[0] * len(row) for row in stored["potential"]]
    steep = [[row[0] + 10**6, *row[1:]] for row in stored["potential"]]
    for change, words in (
        ({"potential": flat}, "on a request at"),
        ({"potential": steep}, "moves from"),
        ({"potential": stored["potential"][:-1]}, "more than"),
        ({"potential": [*stored["potential"], flat[0]]}, "the potential needs"),
        ({"exact": {"ratio": [2, 1]}}, "which is not 2"),
    ):
        outcome = metalloc("verify", json_file(stored | change))
        assert (outcome.status, words in outcome.out) == (1, True), outcome.out
    for change in ({"potential": [[1], [1, 2]]}, {"potential": None}, {"exact": {"ratio": [1, 0]}}):
        metalloc("verify", json_file(stored | change)).assert_refused()


def test_a_weaker_lap_cannot_be_passed_off_as_the_worst():
    worst, game = exactly("marking", 4, servers=2), make_game("marking", points=4, servers=2)
    weak = draft_certificate(game, game.held(Requests.from_columns([0, 1, 2], 0)))
    claim = dataclasses.replace(worst.exact, ratio=Fraction(weak.ratio).limit_denominator(99))
    assert weak.ratio < worst.ratio and verify(weak).valid
    assert "potential fails" in verify(dataclasses.replace(weak, exact=claim)).reason


def test_best_ends_with_the_exact_answer(metalloc):
    own = f"{EXAMPLES}/second_chance.py:SecondChance"
    assert metalloc("attack", "--algorithm", own, "--points", 3, "--out", "lap.json").status == 0
    assert load_certificate("lap.json").found_by == "exact"
