"""Cache policies up to a renaming of the pages, against theorems and against named pages."""

import dataclasses
import json
import math
from pathlib import Path

import pytest

from adversaries.exact.max_ratio_cycle import replies_to, worst_cycle
from adversaries.exact.symmetric_cycle import graph_of, worst_ratio
from metalloc_gym import InputError, PagingAlgorithm, attack, bracket, ceiling, verify
from metalloc_gym.loading.algorithms import algorithm_class
from metalloc_gym.verification.finite.abstraction import Abstraction
from metalloc_gym.verification.finite.state_machine import tabulated
from metalloc_gym.verification.finite.symmetric_machine import symmetric_machine
from tests import counting_policies as policies
from tests.games import ROOT, RandomMarking, make_game

Fifo = algorithm_class("fifo")
slow = pytest.mark.slow


def on_any(algorithm, k):
    return attack("exact", algorithm=algorithm, points="any", servers=k)


@pytest.mark.parametrize("algorithm", ["lru", "fifo", "flush-when-full", policies.Timestamps])
@pytest.mark.parametrize("k", [1, 8])
def test_the_classics_have_the_ratio_k(algorithm, k):
    lap = on_any(algorithm, k)
    verdict = verify(lap, algorithm)
    assert (verdict.exact, verdict.grade, lap.metric.n) == (k, "proved", k + 1)
    assert "on any number of pages" in verdict.reason


def test_a_ghost_list_shows_its_worth_only_on_more_pages():
    assert attack("exact", algorithm="arc", points=3).exact.ratio == 2
    lap = on_any("arc", 2)
    assert lap.exact.ratio == 3 and lap.metric.n > 3  # k + 1 is Consuegra and others' lower bound


@pytest.mark.parametrize(
    ("algorithm", "k", "n"),
    [
        ("clock", 2, 4),
        ("arc", 2, 3),
        ("2q", 2, 4),
        ("sieve", 3, 4),
        *(pytest.param(each, 2, 4, marks=slow) for each in ("arc", "car", "lirs", "lru-2")),
        pytest.param("s3-fifo", 2, 3, marks=slow),
        pytest.param("arc", 2, 5, marks=slow),
    ],
)
def test_it_agrees_with_named_pages(algorithm, k, n):
    game = make_game(algorithm, points=n, servers=k)
    named = tabulated(game, (), 10**5, "exact")
    renamed = symmetric_machine(game, Abstraction(pages="renamed"), 10**5)
    assert worst_ratio(graph_of(renamed))[:2] == worst_cycle(named, replies_to(named, k))[:2]


def test_a_fixed_number_of_pages_needs_no_factorial():
    found = ceiling(algorithm="lru", points=9)
    assert (found.ceiling, found.grade, found.potential.exact.potential.size) == (8, "proved", 2**8)


def first_or_second(is_second):
    class Choosing(Fifo):
        def evict(self, cache, page):
            return self.queue.pop(bool(is_second(self, self.queue[0])))

    return Choosing


VIPS = {4096}


@pytest.mark.parametrize(
    ("is_second", "words"),
    [
        (lambda _, page: page == 40, "compares one with a number"),
        (lambda _, page: page in {77, 99}, "compares one with a number"),
        (lambda _, page: page in VIPS, "compares one with a number"),
        (lambda _, page: not page, "page 0 is false"),
        (lambda _, page: page % 2, "uses one as a number"),
        (lambda self, page: page < self.queue[1], "which is lower"),
        (lambda _, page: hash(page) > 50, "calls `hash`"),
        (lambda _, page: str(page) == "50", "makes text"),
        (lambda self, page: page == next(iter(set(self.queue))), "order of a set"),
        (lambda self, _: self.metric.n > 50, "`metric.n`"),
    ],
)
def test_code_that_tells_names_is_refused_with_the_reason(is_second, words):
    with pytest.raises(InputError, match=f"--points any is not possible.*{words}"):
        on_any(first_or_second(is_second), 2)


def test_the_order_of_the_cache_tells_names_too():
    class Lowest(PagingAlgorithm):
        def evict(self, cache, page):
            return cache[0]

    class Tied(PagingAlgorithm):
        def evict(self, cache, page):
            return min(cache, key=lambda _: 0)

    assert on_any(Lowest, 2).ratio == on_any(Tied, 2).ratio == math.inf


@slow
def test_a_policy_that_forgets_no_page_keeps_its_lower_side():
    found = bracket(algorithm=policies.SecondLast, points="any", servers=2, time_limit=8)
    assert (found.lower, found.upper) == (pytest.approx(4), None)
    assert "remembers more than" in found.reason


@pytest.mark.parametrize(
    ("game", "words"),
    [
        ({"algorithm": "lru"}, "Give --servers"),
        ({"algorithm": "tree", "servers": 2}, "--servers needs --problem"),
        ({"algorithm": "double-coverage", "servers": 2}, "is for paging"),
        ({"algorithm": "marking", "servers": 2}, "no cache policy with `evict`"),
        ({"algorithm": RandomMarking, "servers": 2}, "is randomized"),
    ],
)
def test_other_games_are_refused(game, words):
    with pytest.raises(InputError, match=words):
        attack("exact", points="any", **game)


def test_a_ceiling_for_some_pages_cannot_pass_for_any():
    few = ceiling(algorithm="arc", points=5, servers=4)
    assert few.ceiling == 4 and verify(few).valid
    assert not verify(dataclasses.replace(few, ceiling=3.99)).valid
    abstraction = dataclasses.replace(few.potential.exact.abstraction, pages="any")
    claim = dataclasses.replace(few.potential.exact, abstraction=abstraction)
    assert not verify(dataclasses.replace(few, potential=type(few.potential)(claim))).valid


@slow
def test_both_files_verify_and_no_entry_of_the_table_can_be_zeroed(metalloc, json_file):
    words = "bracket --algorithm arc --points any --servers 2 --out arc"
    assert "exactly 3 (proved, on any number of pages)" in metalloc(*words.split()).out
    assert metalloc(*words.split(), "--json").json["upper"] == 3  # it finds its own files there
    assert metalloc("verify", "arc", "--json").json["exact"] == "3"
    stored = json.loads(Path("arc/ceiling.json").read_text())
    (row,) = stored["potential"]["table"]
    for place in [i for i, each in enumerate(row) if each][::25]:
        stored["potential"]["table"] = [[*row[:place], 0, *row[place + 1 :]]]
        assert "potential fails" in metalloc("verify", json_file(stored)).out


@slow
@pytest.mark.parametrize(("theirs", "ours"), [("Clock", "clock"), ("ARC", "arc")])
def test_a_cache_with_hidden_state_gets_our_ratio_as_a_searched_one(theirs, ours):
    pytest.importorskip("libcachesim")
    found = bracket(algorithm=f"libcachesim:{theirs}", points=4, servers=2)
    ratio = attack("exact", algorithm=ours, points=4, servers=2).ratio
    assert (found.lower, found.upper, found.grade) == (pytest.approx(ratio), ratio, "searched")
    assert not verify(found.ceiling, "libcachesim:LFU").valid
    claimed = dataclasses.replace(found.ceiling, grade="proved")
    assert not verify(claimed, f"libcachesim:{theirs}").valid


@slow
@pytest.mark.parametrize("name", ["cachetools:LFUCache", "libcachesim:LFU"])
def test_the_libraries_lfu_is_unbounded(name, metalloc):
    pytest.importorskip(name.partition(":")[0])
    found = metalloc("bracket", "--algorithm", name, "--points", 4, "--json").json
    assert (found["lower"], found["unbounded"]) == (None, True)


@slow
def test_the_manual_s_table_holds_at_its_smallest_size():
    lines = (ROOT / "docs" / "cache-policies.md").read_text().splitlines()
    rows = [cells for line in lines if len(cells := line.split("|")[1:]) == 10 and "`" in cells[0]]
    assert len(rows) == 11
    for names, ratio, *_ in rows:
        for name in names.split("`")[1::2]:
            assert on_any(name, 2).ratio == pytest.approx(float(ratio.replace("∞", "inf")))
