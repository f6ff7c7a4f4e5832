"""Algorithms with clocks and counters, against their known ratios and against brute force."""

import dataclasses
import itertools
import json
import math
import operator
import random
from pathlib import Path

import numpy as np
import pytest

from metalloc_gym import InputError, PagingAlgorithm, attack, bracket, ceiling, verify
from metalloc_gym.candidates.drafts import draft_certificate
from metalloc_gym.model.requests import Requests
from metalloc_gym.online.classic.branching import every_path
from metalloc_gym.verification.finite.abstraction import Counters
from metalloc_gym.verification.finite.counters import CounterClasses
from metalloc_gym.verification.finite.symbols import Zone
from tests import counting_policies as policies
from tests.brute_force import lap_ratio, worst_ratio
from tests.games import make_game

FILE = policies.__file__
STAR = {"kind": "star", "weights": [1, 2, 3]}
slow = pytest.mark.slow


@pytest.mark.parametrize(
    ("name", "game", "ratio"),
    [
        ("Timestamps", {"points": 4}, 3),
        ("Ages", {"points": 3}, 2),
        ("AgeArray", {"points": 3}, 2),
        ("Heap", {"points": 4, "servers": 2}, 2),
        ("NegatedTimes", {"points": 3}, 2),
        pytest.param("WithStatistics", {"points": 3}, 2, marks=slow),
        pytest.param("SecondLast", {"points": 3}, 4, marks=slow),  # 2k: Boyar and others, 2010
        ("RisingLevel", {"metric": STAR}, 2),
        ("Odometers", {"metric": "line", "points": 3}, 2),
    ],
)
def test_a_known_ratio_is_proved(name, game, ratio):
    algorithm = getattr(policies, name)
    verdict = verify(attack("exact", algorithm=algorithm, **game), algorithm)
    assert (verdict.exact, verdict.grade) == (ratio, "proved")


@slow
def test_a_work_function_that_rises_has_the_ratio_of_one_that_is_shifted_back():
    rising, shifted = (
        attack("exact,halvings=1", algorithm=each, points=2, problem="mts").exact
        for each in (policies.TaskWork, "work-function")
    )
    assert (rising.ratio, rising.grade) == (shifted.ratio, "proved")


@pytest.mark.parametrize(
    "name", ["Frequency", pytest.param("Pinning", marks=slow), pytest.param("Turning", marks=slow)]
)
def test_a_flaw_behind_a_counter_is_found(name):
    algorithm = getattr(policies, name)
    lap = attack("exact", algorithm=algorithm, points=3)
    assert lap.ratio == math.inf and verify(lap, algorithm).valid
    prefix, pages = (each.points.tolist() for each in (lap.prefix, lap.instance.requests))
    assert lap_ratio(algorithm, prefix, pages, warmup=3000) == math.inf


@slow
def test_a_lap_is_stretched_until_it_reaches_the_threshold():
    lap = attack("exact", algorithm=policies.Streak, points=3)
    prefix, pages = (each.points.tolist() for each in (lap.prefix, lap.instance.requests))
    assert lap.exact.ratio == lap_ratio(policies.Streak, prefix, pages) > 2
    assert len(pages) > 100


class Hyperbolic(policies.Timestamps):
    def evict(self, cache, page):
        return min(cache, key=lambda each: 1 / (1 + self.now - self.used.get(each, -1)))


@slow
@pytest.mark.parametrize(
    ("algorithm", "words"),
    [
        (Hyperbolic, f"line {Hyperbolic.evict.__code__.co_firstlineno + 1})"),
        (policies.LazyHeap, "`heap`, which keeps getting longer"),
    ],
)
def test_code_that_cannot_be_followed_is_named_and_keeps_its_lower_side(algorithm, words):
    found = bracket(algorithm=algorithm, points=3, time_limit=8)
    assert (found.lower, found.upper) == (pytest.approx(2), None)
    assert words in found.reason and "Raise" not in found.reason


def test_a_refusal_cannot_be_caught_by_the_code():
    class Catching(policies.Timestamps):
        def evict(self, cache, page):
            try:
                return cache[self.now % 1000 == 999]
            except BaseException:
                return super().evict(cache, page)

    with pytest.raises(InputError, match="for more than sums"):
        attack("exact", algorithm=Catching, points=3)


def test_code_that_asks_for_a_type_is_only_conditional():
    class Asking(policies.Timestamps):
        def served(self, cache, page):
            super().served(cache, page)
            self.is_whole = isinstance(self.now, int)

    found = ceiling(algorithm=Asking, points=3)
    assert found.grade == "conditional" and "`isinstance`" in found.assumes


@pytest.mark.parametrize("at", [10**3, 10**15])
def test_induction_sees_a_threshold_however_far_away(at):
    game = make_game(policies.Timestamps, points=3)
    draft = draft_certificate(game, game.held(Requests.from_columns([0, 1, 2], 0)))
    assert "by induction" in verify(draft, policies.Timestamps).reason
    verdict = verify(draft, policies.Turning(game.metric, at))
    laps = int(verdict.reason.split("after ")[1].split()[0].replace(",", ""))
    assert not verdict.valid and abs(laps + draft.warmup_laps - at / 3) < 3


def test_induction_also_watches_a_counter_that_seems_idle():
    class Lowest(PagingAlgorithm):
        misses, patience = 0, math.inf

        def evict(self, cache, page):
            self.misses += 1
            self.is_fair = getattr(self, "is_fair", 0) or self.misses == self.patience * self.k
            return cache[-1 if self.is_fair else 0]

    lap = attack("exact", algorithm=Lowest, points=3)
    assert lap.ratio == math.inf
    Lowest.patience = 41_234
    assert "its cost changes after" in verify(lap, Lowest).reason


class AgeInATuple(policies.Timestamps):
    def evict(self, cache, page):
        return max(cache, key=lambda each: (self.now - self.used.get(each, 0), each))


class LateInATuple(policies.Timestamps):
    """FIFO, but a page that has stayed for long is kept."""

    def start(self, cache):
        self.now, self.loaded = 0, dict.fromkeys(cache, 0)

    def evict(self, cache, page):
        queue = list(self.loaded)
        out = min(queue, key=lambda p: ((self.now - self.loaded[p]) // 5000, queue.index(p)))
        del self.loaded[out]
        return out

    def served(self, cache, page):
        self.now += 1
        self.loaded.setdefault(page, self.now)


def test_a_counter_that_is_read_only_inside_a_tuple_is_not_taken_for_a_statistic():
    assert attack("exact", algorithm=AgeInATuple, points=3).exact.ratio == 2
    with pytest.raises(InputError, match="for more than sums"):
        attack("exact", algorithm=LateInATuple, points=3)


def test_an_error_on_a_stand_in_is_not_the_code_s():
    class Masked(policies.AgeArray):
        def start(self, cache):
            self.age = np.ones(self.metric.n)
            self.age[list(cache)] = 0

    assert attack("exact", algorithm=Masked, points=3).exact.ratio == 2


@slow
def test_no_abstraction_hides_a_flaw(metalloc, json_file):
    metalloc("ceiling", "--algorithm", f"{FILE}:Timestamps", "--points", 3, "--out", "c.json")
    stored = json.loads(Path("c.json").read_text())
    potential, own = stored["potential"], stored["potential"]["abstraction"] | {"all_orders": True}
    flawed = "--algorithm", f"{FILE}:Pinning"
    for change, words in (
        ({"unread": ["hits[]"]}, "reads `hits`"),
        ({"unordered": ["used", "hits"], "forgetting": ["hits"]}, "not cached"),
        ({"counters": [*own["counters"], {"slots": ["hits[]"]}]}, "more than"),
        ({"counters": [*own["counters"], {"slots": ["hits[]"], "unit": 512}]}, "may round"),
        ({"suffixes": [[0]]}, "a potential of its kind is searched"),
    ):
        forged = stored | {"potential": potential | {"abstraction": own | change}}
        outcome = metalloc("verify", json_file(forged), *flawed)
        assert (outcome.status, words in outcome.out) == (1, True), outcome.out
    for change in (
        {"counters": [{"slots": ["now"], "gap": 0}]},
        {"counters": [{"slots": ["[][1][0][0]"]}]},
        {"pages": "some"},
    ):
        damaged = stored | {"potential": potential | {"abstraction": change}}
        metalloc("verify", json_file(damaged), *flawed).assert_refused()


@pytest.mark.parametrize("seed", range(20))
def test_the_paths_from_a_class_cover_every_member(seed):
    rng = random.Random(seed)
    classes = CounterClasses([Counters(("a",), 1, rng.randint(1, 3), (7,), related=True)])
    steps = [(rng.randrange(3), rng.randrange(3), rng.randint(-3, 3)) for _ in range(3)]
    holds = rng.choice([operator.lt, operator.le, operator.eq, operator.ge])

    def moved(values, zone):
        for one, other, change in steps:
            is_taken = holds(values[one] + change, values[other] if change else 5)
            values[one] = values[other] + change if is_taken else values[one] - 1
        return classes.classify([("a", each) for each in values], zone)

    for values in itertools.product((-4, 0, 2, 3, 7, 8, 20), repeat=3):
        zone = Zone()
        symbols = classes.symbols(classes.classify([("a", each) for each in values], zone), zone)

        def along(path, zone=zone, bounds=zone.bounds, symbols=symbols):
            zone.bounds, zone.path = bounds, path
            return moved(symbols[:], zone)

        assert moved(list(values), Zone()) in every_path(along, 10_000)


def _generated(rng):
    """It evicts by two of its counters, and may treat a page with some hits in its own way."""
    keys = rng.sample(["used", "loaded", "before", "hits", "age"], 2)
    enough, effect = rng.randint(2, 9), rng.choice(["none", "none", "spare", "drop", "renew"])

    @dataclasses.dataclass
    class Facts:
        used: int = 0
        loaded: int = 0
        before: int = 0
        hits: int = 0
        age: int = 0

    class Generated(PagingAlgorithm):
        def start(self, cache):
            self.now, self.facts = 0, {page: Facts() for page in cache}

        def score(self, page):
            facts = self.facts[page]
            bias = {"spare": 1, "drop": -1}.get(effect, 0)
            return bias and bias * (facts.hits >= enough), *(getattr(facts, key) for key in keys)

        def evict(self, cache, page):
            self.facts.pop(out := min(cache, key=self.score))
            return out

        def served(self, cache, page):
            self.now += 1
            for facts in self.facts.values():
                facts.age -= 1
            facts = self.facts.setdefault(page, Facts(loaded=self.now))
            facts.before, facts.used, facts.age = facts.used, self.now, 0
            facts.hits += 1
            if effect == "renew" and facts.hits == enough:
                facts.loaded = self.now

    return Generated


@slow
def test_both_sides_agree_with_brute_force():
    rng, proved = random.Random(0), 0
    for algorithm in (_generated(rng) for _ in range(12)):
        try:
            lap = attack("exact,states=300", algorithm=algorithm, points=3)
        except InputError as error:
            assert "more than 300 states" in str(error)  # noqa: PT017 (some have)
            continue
        prefix, pages = (each.points.tolist() for each in (lap.prefix, lap.instance.requests))
        assert lap.ratio == pytest.approx(lap_ratio(algorithm, prefix, pages, warmup=500))
        if lap.exact:
            assert lap.exact.grade == "proved" and lap.exact.ratio >= worst_ratio(algorithm)
            proved += 1
    assert proved
