"""Plays traces through an algorithm, for comparison with a library that is driven directly."""

import random

from metalloc_gym import UniformMetric, paging
from metalloc_gym.loading.games import game_of, game_on
from metalloc_gym.model.requests import Request


def trace(k, length=300, seed=0):
    """Its pages are numbered in the order of their first requests, as `paging` numbers them."""
    rng, numbers = random.Random(seed), {}
    drawn = (int(3 * k * rng.random() ** 2) for _ in range(length))
    return [numbers.setdefault(page, len(numbers)) for page in drawn]


def full_player(algorithm, k):
    """It holds the pages 0 to k − 1."""
    start = [1 / k] * k + [0] * 2 * k
    return game_on(UniformMetric(3 * k), algorithm, start=start, servers=k).player()


def misses_of(player, pages, k):
    return [player.serve(Request(page, 1 / k, float("inf"))).movement > 0 for page in pages]


def misses_from_empty(algorithm, pages, k):
    return misses_of(game_of(paging(pages, k), algorithm).player(), pages, k)


def assert_misses_as(algorithm, direct, k):
    """`direct` gives a word's misses from an empty cache. Both starts and a copy must agree."""
    pages = trace(k)
    assert misses_from_empty(algorithm, pages, k) == direct(pages)
    expected, player = direct([*range(k), *pages])[k:], full_player(algorithm, k)
    assert misses_of(player, pages[:100], k) == expected[:100]
    disturbed, kept = player.copy(), player.copy()
    misses_of(disturbed, trace(k, seed=1), k)
    assert misses_of(player, pages[100:], k) == expected[100:]
    assert misses_of(kept, pages[100:], k) == expected[100:]
