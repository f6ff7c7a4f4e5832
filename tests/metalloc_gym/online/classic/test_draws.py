"""Algorithms that draw their own random numbers, against closed forms."""

import dataclasses
import math
import random
from fractions import Fraction
from random import randrange

import numpy as np
import pytest

from metalloc_gym import (
    InputError,
    PagingAlgorithm,
    ServerAlgorithm,
    TaskAlgorithm,
    attack,
    bracket,
    ceiling,
    paging,
    run,
    verify,
)
from metalloc_gym.model.requests import Requests
from tests.games import RandomMarking, make_game

slow = pytest.mark.slow


def shuffled(shuffle, pages):
    shuffle(pages)
    return pages[0]


def marking(pick):
    class Marking(RandomMarking):
        def __init__(self, metric):
            super().__init__(metric)
            self.python, self.numpy = random.Random(), np.random.default_rng()

        def evict(self, cache, page):
            return pick(self, list(super().evict(cache, page)))

    return Marking


UNIFORM = [
    lambda _, pages: random.choice(pages),
    lambda _, pages: pages[randrange(len(pages))],
    lambda _, pages: pages[random.randint(0, len(pages) - 1)],
    lambda _, pages: pages[int(random.random() * len(pages))],
    lambda _, pages: pages[math.floor(random.uniform(0, len(pages)))],
    lambda _, pages: random.choices(pages)[0],
    lambda _, pages: random.choices(pages, [0.5] * len(pages))[0],
    lambda _, pages: random.sample(pages, len(pages))[-1],
    lambda _, pages: shuffled(random.shuffle, pages),
    lambda _, pages: min(pages, key=lambda _: random.random()),
    lambda self, pages: self.python.choice(pages),
    lambda _, pages: np.random.choice(pages),
    lambda _, pages: pages[np.random.randint(len(pages))],
    lambda _, pages: pages[np.random.rand(len(pages)).argmax()],
    lambda _, pages: pages[np.random.uniform(0, np.ones(len(pages))).argmin()],
    lambda _, pages: pages[np.random.randint(0, len(pages), dtype=int)],
    lambda _, pages: shuffled(np.random.shuffle, pages),
    lambda self, pages: self.numpy.permutation(pages)[0],
    lambda self, pages: self.numpy.choice(pages, len(pages), replace=False)[-1],
    lambda self, pages: pages[self.numpy.integers(0, len(pages) - 1, endpoint=True)],
]


@pytest.mark.parametrize("pick", UNIFORM)
def test_each_way_to_draw_plays_the_expectation(pick):
    before = random.getstate(), random.choice, np.random.choice, np.random.default_rng
    game, known = (make_game(each, points=5, servers=3) for each in (marking(pick), "marking"))
    costs = [each.player().play(game.sample()) for each in (game, known)]
    assert game.draws == "followed" and np.allclose(*costs)
    assert before == (random.getstate(), random.choice, np.random.choice, np.random.default_rng)


class WithOurGenerator(marking(lambda self, pages: self.numpy.choice(pages))):
    def __init__(self, metric, rng):
        self.metric, self.numpy = metric, rng


@pytest.mark.parametrize("algorithm", [marking(UNIFORM[0]), WithOurGenerator])
def test_marking_gets_the_harmonic_number(algorithm):
    verdict = verify(attack("exact", algorithm=algorithm, points=4), algorithm)
    assert (verdict.exact, verdict.grade) == (Fraction(11, 6), "proved")
    assert algorithm is not WithOurGenerator or verdict.spread.mean == pytest.approx(11 / 6)


def test_a_seed_makes_it_conditional():
    class Seeded(marking(UNIFORM[10])):
        def start(self, cache):
            super().start(cache)
            self.python = random.Random(1)

    found = ceiling(algorithm=Seeded, points=3)
    assert (found.ceiling, found.grade) == (1.5, "conditional") and "seed" in found.assumes


class Rand(PagingAlgorithm):
    def evict(self, cache, page):
        return random.choice(cache)


class Harmonic(ServerAlgorithm):
    def send(self, servers, point):
        return random.choices(servers, 1 / self.metric.distances_from(point)[[*servers]])[0]


def test_rand_is_at_most_k_and_no_lower_number_passes():
    found = ceiling(algorithm=Rand, points=5, servers=3)
    assert (found.ceiling, found.grade) == (3, "proved")
    assert not verify(dataclasses.replace(found, ceiling=2.999), Rand).valid


@slow
def test_rand_and_harmonic_get_both_sides():
    assert bracket(algorithm=Rand, points=4).lower > 2.95
    found = bracket(algorithm=Harmonic, metric="line", points=3, time_limit=8)
    # Against an adaptive adversary it is at most k(k + 1)/2 on k + 1 points.
    assert 1.5 < found.lower < found.upper <= 3 and found.grade == "proved"
    assert found.upper == pytest.approx(
        ceiling(algorithm="harmonic", metric="line", points=3).ceiling
    )


@slow
def test_best_ends_no_lower_than_its_scripts():
    game = {"algorithm": "harmonic", "metric": "line", "points": 4}
    script = max(attack(each, **game).ratio for each in ("paging", "scale-shift", "mts"))
    assert attack(time_limit=15, **game).ratio >= script * (1 - 1e-9)


class Threshold(TaskAlgorithm):
    """It is in a state with a chance that is linear in the difference of the work function."""

    def __init__(self, metric):
        super().__init__(metric)
        self.threshold = random.uniform(-1, 1) * metric.diameter

    def start(self, state):
        self.lead = self.metric.diameter

    def choose(self, state, costs):
        self.lead = np.clip(
            self.lead + costs[1] - costs[0], *self.metric.diameter * np.array([-1, 1])
        )
        return int(self.lead < self.threshold)


@slow
@pytest.mark.parametrize("halvings", [1, 2])
def test_a_threshold_that_is_drawn_once_approaches_2(halvings):
    exact = attack(f"exact,halvings={halvings}", algorithm=Threshold, points=2).exact
    assert (exact.ratio, exact.grade) == (2 - Fraction(1, 2 ** (halvings + 1)), "proved")


@slow
def test_draws_that_cannot_be_listed_are_sampled_and_the_line_is_named():
    class Normal(PagingAlgorithm):
        def evict(self, cache, page):
            return cache[int(np.random.normal() > 0)]

    with pytest.raises(InputError, match=r"only sample.*`normal`.*test_draws.py, line"):
        attack("exact", algorithm=Normal, points=3)
    spread = verify(attack("mts", algorithm=Normal, points=3, steps=24), Normal).spread
    assert spread.samples and 1 < spread.mean < 2.1


def test_a_run_draws_as_the_code_is_written():
    def misses(seed):
        random.seed(seed)
        return round(2 * run(paging("abcabcabcabc", 2), Rand).movement, 9)

    assert misses(1) == misses(1) and {misses(seed) % 1 for seed in range(5)} == {0}


def test_a_cached_move_costs_what_the_code_does():
    game = make_game(Harmonic, metric="line", points=5, servers=2)
    requests = game.held(Requests.from_columns([0, 4, 2, 3, 1] * 10, 0))
    assert np.allclose(game.player().play(requests), game.player().twin().play(requests))


def test_a_memory_may_vary_in_length():
    class Ragged(RandomMarking):
        memory = property(lambda self: [sorted(self.marked), [len(self.marked)]])

    class Growing(RandomMarking):
        memory = property(lambda self: [*sorted(self.marked), 0])

    for algorithm in (Ragged, Growing):
        assert 1 <= attack("random", algorithm=algorithm, points=3, steps=200).ratio <= 1.5001
