"""`proved` assumes only that an algorithm is a function of its object's state."""

import copy
import dataclasses
import functools
import json
import math
import random
import secrets
from collections import defaultdict

import numpy as np
import pytest

from adversaries import attack, report
from metalloc_gym import (
    InputError,
    PagingAlgorithm,
    TaskAlgorithm,
    ceiling,
    k_server,
    load_ceiling,
    make_metric,
    save_ceiling,
    save_instance,
    verify,
)
from metalloc_gym.verification.upper.tree_potential import ResistorPotential
from tests.brute_force import worst_ratio
from tests.games import SAMPLES, RandomMarking

TABLES = SAMPLES / "tables"
SHARED = np.random.default_rng(0)
TRIPS = []


class Settings:
    generator, count = np.random.default_rng(0), 0


@functools.cache
def cached_generator(make):
    return make(0)


def count_in_a_class(_):
    Settings.count += 1


def count_in_a_module(_):
    import tests.games

    tests.games.COUNT = getattr(tests.games, "COUNT", 0) + 1


def with_a_view(algorithm):
    algorithm.table = np.zeros((2, 2))
    return algorithm.table[0]


def with_a_bound_method(algorithm):
    algorithm.log = []
    return {"add": algorithm.log.append}


def rare(trips, when=12, first=None, declares=False, pins=True):
    """LRU, which pins a page for good if `trips(self)` holds after `when` repeats of it."""

    class Rare(PagingAlgorithm):
        def start(self, cache):
            self.order, self.streak, self.pinned = list(cache), 0, None
            self.own = first(self) if first else None

        def evict(self, cache, page):
            return next(each for each in self.order if each != self.pinned)

        def served(self, cache, page):
            self.streak = min(self.streak + 1, when) if self.order[-1] == page else 0
            self.order = [each for each in self.order if each in cache and each != page] + [page]
            if self.streak == when and trips(self) and pins:
                self.pinned = page

        @property
        def memory(self):
            return self.order if declares else None

    return Rare


def exactly(algorithm, **game):
    return attack("exact,states=3000", algorithm=algorithm, **{"points": 3} | game)


@pytest.mark.parametrize(
    ("first", "draw", "source"),
    [
        (None, lambda _: Settings.generator.random(), "Settings.generator"),
        (None, lambda _: cached_generator(np.random.default_rng).random(), "cached_generator"),
        (None, lambda _: cached_generator(random.Random).random(), "generator"),
        (lambda _: np.random.PCG64(0), lambda self: self.own.random_raw(), "in its object"),
        (None, lambda _: np.random.default_rng().random(), "without a seed"),
        (None, lambda _: random.Random().random(), "without a seed"),
        (None, lambda _: secrets.randbelow(2), "without a seed"),
    ],
)
def test_a_rare_draw_that_cannot_be_followed_is_seen(first, draw, source):
    with pytest.raises(InputError, match=f"draws its own random numbers.*{source}"):
        exactly(rare(lambda self: draw(self) < 1e-9, first=first))


@pytest.mark.parametrize(
    ("first", "draw"),
    [
        (lambda _: random.Random(0), lambda self: self.own.random()),
        (lambda _: random.Random(0).random, lambda self: self.own()),
        (lambda _: np.random.default_rng(0), lambda self: self.own.random()),
        (lambda _: [np.random.RandomState(0)], lambda self: self.own[0].rand()),
        (None, lambda _: random.random()),
        (None, lambda _: np.random.rand()),
        (None, lambda _: SHARED.random()),
    ],
)
def test_a_rare_draw_that_is_followed_gets_no_ceiling(first, draw):
    algorithm = rare(lambda self: draw(self) < 1e-9, when=3, first=first)
    with pytest.raises(InputError, match="sees its draws has no bounded ratio"):
        attack("exact,states=100", algorithm=algorithm, points=3)


@pytest.mark.parametrize(
    ("write", "name"),
    [
        (lambda _: TRIPS.append(1), "TRIPS"),
        (count_in_a_class, "Settings.count"),
        (count_in_a_module, "tests.games.COUNT"),
    ],
)
def test_a_rare_write_outside_the_object_is_seen(write, name):
    with pytest.raises(InputError, match=f"`{name}` is state outside"):
        exactly(rare(write, when=30))


@pytest.mark.parametrize(
    "algorithm",
    [
        rare(lambda _: False, first=lambda _: random.Random(0)),
        rare(lambda self: random.Random(self.streak).random() > 1),
        rare(lambda self: min(self.own) < 0, first=lambda _: {1, 2, 3}),
        rare(lambda _: False, declares=True),
        rare(lambda self: setattr(self, "own", defaultdict(lambda: 0))),
    ],
)
def test_what_only_looks_doubtful_is_proved(algorithm):
    verdict = verify(exactly(algorithm), algorithm)
    assert (verdict.exact, verdict.grade, verdict.assumes) == (2, "proved", None)


def test_random_choices_are_followed_in_fractions():
    assert verify(exactly(RandomMarking, points=4), RandomMarking).grade == "proved"

    class Unlikely(PagingAlgorithm):
        """FIFO, but with a chance that ordinary play drops as negligible it turns into LIFO."""

        def start(self, cache):
            self.order, self.rank = list(cache), 0

        def evict(self, cache, page):
            return {self.order[-1]: 1e-20} | {self.order[self.rank]: 1}

        def served(self, cache, page):
            self.rank |= self.order[-1] not in cache
            self.order = [each for each in self.order if each in cache] + [page] * (
                page not in self.order
            )

    assert exactly(Unlikely).exact.grade == "conditional"


@pytest.mark.parametrize(
    ("algorithm", "words"),
    [
        (rare(lambda self: self.own > 2, first=lambda _: random.random() // 2), "was drawn before"),
        (rare(lambda self: next(iter(self.own)) == 2, first=lambda _: {1, 2}), "equal sets"),
        (rare(lambda _: False, first=with_a_view), "share their memory"),
    ],
)
def test_an_answer_says_what_else_it_assumes(algorithm, words):
    found = ceiling(algorithm=algorithm, points=3)
    assert (found.ceiling, found.grade) == (2, "conditional")
    assert words in found.assumes and words in str(found)


def test_a_cost_below_rounding_is_not_proved_away():
    class Jittering(TaskAlgorithm):
        def hold(self, held, costs):
            if costs[1]:
                return [1.0, 0.0]
            return [0.0, 1.0] if held[0] else [1e-14, 1 - 1e-14]

    assert exactly(Jittering, points=2).exact.grade == "conditional"


def test_a_copy_that_forgets_is_refused():
    class Forgetting(rare(lambda _: True)):
        def __deepcopy__(self, memo):
            other = copy.copy(self)
            other.streak = 0
            return other

    with pytest.raises(InputError, match="differs from its original"):
        exactly(Forgetting)
    with pytest.raises(InputError, match="differs from its original"):
        exactly(rare(lambda _: False, first=with_a_bound_method))


@pytest.mark.parametrize(
    ("algorithm", "game"),
    [
        *((name, {"points": 4}) for name in ("lru", "fifo", "clock", "flush-when-full", "marking")),
        ("marking", {"points": 5, "servers": 3}),
        ("double-coverage", {"points": 4, "servers": 2, "metric": "line"}),
        ("work-function", {"points": 4, "servers": 2, "metric": "circle"}),
        ("work-function", {"points": 3, "problem": "mts"}),
        ("work-function", {"metric": {"kind": "star", "weights": [0.1, 0.2, 0.7]}}),
    ],
)
def test_the_shipped_algorithms_are_proved(algorithm, game):
    assert exactly(algorithm, **game).exact.grade == "proved"


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "grade", "words"),
    [
        ("Recency", "proved", "(proved)"),
        ("Noisy", "proved", "(proved)"),
        ("Creeping", "conditional", "agree in 12 digits"),
        ("Declaring", "conditional", "the declared `memory`"),
        ("Tossing", None, "has more than 186 states"),
    ],
)
def test_a_released_file_gets_the_grade_that_it_deserves(name, grade, words, metalloc, tmp_path):
    file, algorithm = TABLES / f"{name.lower()}.json", f"{TABLES}/policies.py:{name}"
    assert load_ceiling(file).grade == "proved"
    assert words in metalloc("verify", file, "--algorithm", algorithm).out
    verdict = metalloc("verify", file, "--algorithm", algorithm, "--json").json
    assert (verdict["grade"], "assumes" in verdict) == (grade, grade == "conditional")
    report([file], tmp_path / "page.html", algorithms=[algorithm])
    page = (tmp_path / "page.html").read_text()
    assert words in page and ("(proved)" in page) == (grade == "proved")


@pytest.mark.slow
def test_what_is_assumed_stands_wherever_the_number_does(metalloc, monkeypatch):
    # Its counter would be followed, and then nothing would have to be assumed.
    monkeypatch.setattr("adversaries.exact.probes.Growth.slots", ())
    game = "--algorithm", f"{TABLES}/policies.py:Declaring"
    save_instance(k_server(make_metric("uniform", 3), [2, 0, 1], 2, [0, 1]), "run.json")
    for command in (
        ("bracket", "--points", 3, "--out", "both"),
        ("ceiling", "--points", 3),
        ("attack", "--points", 3),
        ("verify", "both/ceiling.json"),
        ("verify", "both"),
        ("audit", "run.json", "--ceiling", TABLES / "declaring.json"),
    ):
        assert "conditional: it assumes that the declared" in metalloc(*command, *game).out
        printed = metalloc(*command, *game, "--json").json
        assert printed["grade"] == "conditional" and "`memory`" in printed["assumes"]
    with open("both/ceiling.json") as file:
        assert json.load(file).keys() >= {"grade", "assumes"}


def test_a_potential_of_an_unknown_kind_is_not_saved_as_another(tmp_path):
    class Other(ResistorPotential):
        pass

    known = load_ceiling("collection/tree-4-ceiling")
    with pytest.raises(InputError, match="no file format holds a potential of the kind Other"):
        save_ceiling(dataclasses.replace(known, potential=Other(1, 1, 1)), tmp_path / "c.json")
    assert not list(tmp_path.iterdir())


def _generated(rng):
    """A cache policy of a few states, with one rare branch that may change its rule for good."""
    trap, late = rng.choice(["counter", "draw", "creep", "none"]), rng.randint(12, 45)
    ranks, rate = [rng.randrange(2) for _ in range(2)], rng.choice([0.5, 0.25, 0.1])
    ranks[0] *= rng.random() < 0.2
    declares, on_hits, cap = (rng.random() < 0.5 for _ in range(3))

    class Generated(PagingAlgorithm):
        def start(self, cache):
            self.order, self.streak, self.level, self.mode = list(cache), 0, 0.0, 0
            self.last, self.coin = None, random.Random(late)

        def evict(self, cache, page):
            return self.order.pop(ranks[self.mode])

        def served(self, cache, page):
            if page not in self.order or on_hits:
                self.order = [each for each in self.order if each != page] + [page]
            is_repeat, self.last = page == self.last, page
            if trap == "creep":
                self.level = 1 - rate * (1 - self.level) if is_repeat else 0.0
                self.mode |= self.level == 1
            elif trap != "none":
                self.streak = min(self.streak + 1, late if cap else math.inf) if is_repeat else 0
                self.mode |= self.streak == late and (trap == "counter" or self.coin.random() < 1)

        @property
        def memory(self):
            return self.order if declares else None

    return Generated, trap


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(4))
def test_every_proved_ratio_is_that_ofworst_ratio(seed):
    rng, proved, trapped = random.Random(seed), 0, 0
    for _ in range(10):
        algorithm, trap = _generated(rng)
        truth = worst_ratio(algorithm)
        trapped += truth == math.inf and trap != "none"
        try:
            lap = attack("exact,states=1500", algorithm=algorithm, points=3)
        except InputError:
            assert trap in ("draw", "counter")
            continue
        assert lap.ratio <= truth
        if lap.exact and lap.exact.grade == "proved":
            assert lap.exact.ratio == truth and trap != "draw"
            proved += 1
    assert proved and trapped
