"""The caches of cachetools, and subclasses of them, as paging algorithms."""

from functools import partial
from pathlib import Path

import pytest

from metalloc_gym import AlgorithmError, paging, run
from tests.metalloc_gym.loading.traces import (
    assert_misses_as,
    full_player,
    misses_from_empty,
    misses_of,
    trace,
)

cachetools = pytest.importorskip("cachetools")

MINE = """
import cachetools

class Nth(cachetools.Cache):
    def __init__(self, maxsize, place: int = 0):
        super().__init__(maxsize)
        self.place = place

    def popitem(self):
        key = list(self)[self.place]
        return key, self.pop(key)
"""


def direct(kind, k, pages):
    cache, misses = kind(k), []
    for page in pages:
        misses.append(cache.get(page) is None)
        if misses[-1]:
            cache[page] = "value"
    return misses


class Flushing(cachetools.Cache):
    def popitem(self):
        for key in list(self):
            del self[key]


@pytest.mark.parametrize("k", [1, 2, 5])
@pytest.mark.parametrize("name", ["LRUCache", "LFUCache", "FIFOCache", "Cache"])
def test_a_cache_and_its_copies_miss_as_the_library_does(name, k):
    assert_misses_as(f"cachetools:{name}", partial(direct, getattr(cachetools, name), k), k)


def test_a_class_from_python_may_evict_several_pages():
    assert_misses_as(Flushing, partial(direct, Flushing, 3), 3)
    instance = paging(trace(3), 3)
    assert run(instance, Flushing).movement == run(instance, "flush-when-full").movement


class Middle(cachetools.RRCache):
    def __init__(self, maxsize):
        super().__init__(maxsize, choice=lambda keys: keys[len(keys) // 2])


def test_random_replacement_evicts_the_key_that_is_chosen():
    assert_misses_as(Middle, partial(direct, Middle, 4), 4)


def test_a_copy_of_random_replacement_shares_no_pages():
    player = full_player("cachetools:RRCache", 2)
    misses_of(player.copy(), [2, 3, 4, 5], 2)
    assert sorted(player.own.store) == [0, 1]


def test_a_subclass_in_a_file_takes_parameters(metalloc):
    Path("mine.py").write_text(MINE)
    pages = trace(3)
    for place, ours in (0, "fifo"), (-1, "lifo"):
        theirs = misses_from_empty(f"mine.py:Nth,place={place}", pages, 3)
        assert theirs == misses_from_empty(ours, pages, 3)
    outcome = metalloc("attack", "--adversary", "random", "--algorithm", "mine.py:Nth,plaec=1")
    outcome.assert_refused("unknown parameter of mine.py:Nth", "Did you mean 'place'")


@pytest.mark.parametrize("name", ["LRUCache", "FIFOCache", "Cache"])
def test_the_exact_ratio_is_k(name, metalloc):
    game = "--algorithm", f"cachetools:{name}", "--points", 3
    assert metalloc("attack", "--adversary", "exact", *game, "--json").json["ratio"] == 2


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("TTLCache", "wall clock"),
        ("TLRUCache", "wall clock"),
        ("LruCache", "Did you mean 'LRUCache'"),
        ("cached", "or of cachetools.Cache"),
        ("LRUCache,maxsize=3", "unknown parameter"),
    ],
)
def test_what_is_no_policy_is_refused(name, words, metalloc):
    outcome = metalloc("attack", "--adversary", "random", "--algorithm", f"cachetools:{name}")
    outcome.assert_refused(words)


class Heavy(cachetools.LRUCache):
    @staticmethod
    def getsizeof(value):
        return 2


class Picky(cachetools.LRUCache):
    def __setitem__(self, key, value):
        if len(self) < self.maxsize:
            super().__setitem__(key, value)


class Roomy(cachetools.LRUCache):
    def __init__(self, maxsize):
        super().__init__(maxsize + 1)


@pytest.mark.parametrize(
    ("kind", "words"),
    [(Heavy, "evicts only on a miss"), (Picky, "does not store"), (Roomy, "holds more than")],
)
def test_a_cache_that_breaks_the_rules_of_paging_is_stopped(kind, words):
    with pytest.raises(AlgorithmError, match=words):
        run(paging("abcd", 2), kind)
