"""The search over symmetric laps, and the symmetries that it uses."""

import numpy as np
import pytest

from adversaries import attack
from adversaries.search.blocks import symmetric_adversary
from adversaries.search.blocks.block import Block
from adversaries.search.blocks.symmetric_adversary import try_decoy
from adversaries.search.symmetries import longest_symmetry, powers
from metalloc_gym import StarMetric, TreeMetric, load_ceiling, make_metric, verify
from metalloc_gym.candidates.incumbent import Incumbent
from metalloc_gym.runtime.budget import Budget, OutOfTime
from tests.games import make_game


@pytest.mark.parametrize(
    ("metric", "period"),
    [
        (make_metric("uniform", 6), 6),
        (make_metric("hst", 16), 16),
        (make_metric("hst,branching=3", 9), 9),
        (make_metric("circle", 5), 5),
        (make_metric("line", 5), 2),
        (make_metric("star", 4), 1),
        (StarMetric([1, 2, 1, 2, 2]), 6),
        (TreeMetric([-1, 0, 0, 1, 2, 2, 1], [0, 3, 3, 1, 2, 1, 2]), 2),
    ],
)
def test_a_symmetry_keeps_every_distance(metric, period):
    permutations, table = powers(longest_symmetry(metric)), metric.table()
    assert len({tuple(permutation) for permutation in permutations}) == len(permutations) == period
    for permutation in permutations:
        assert sorted(permutation) == list(range(metric.n))
        assert np.array_equal(table[np.ix_(permutation, permutation)], table)


@pytest.mark.slow
def test_a_short_search_finds_a_strong_symmetric_lap():
    lap = attack("symmetric", algorithm="weighted-star", points=4, steps=300_000)
    assert verify(lap).valid and lap.ratio > 32
    assert Block.of(lap).period > 1


@pytest.mark.slow
def test_a_decoy_beats_what_learning_reaches_before_any_climbing():
    def decoy(steps):
        found = Incumbent(make_game("uniform", "hinge", 8))
        try_decoy(found, Budget().part(steps=steps), np.random.default_rng(0))
        return found.lap

    assert 14 < verify(decoy(10**6)).ratio < load_ceiling("collection/uniform-8-ceiling").ceiling
    assert decoy(10**4) is None


def test_a_decoy_that_runs_out_of_time_leaves_the_search_its_lap(monkeypatch):
    def found():
        return attack("symmetric", algorithm="uniform", points=6, steps=5_000).ratio

    def too_slow(*_):
        tried.append(True)
        raise OutOfTime

    without, tried = found(), []
    monkeypatch.setattr(symmetric_adversary, "has_room_for_decoy", lambda *_: True)
    monkeypatch.setattr(symmetric_adversary, "with_decoy", too_slow)
    assert found() == without and tried
