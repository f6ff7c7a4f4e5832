"""Orbits and their gradients, against whole laps that are simply played. And what climbs keep."""

import dataclasses

import numpy as np
import pytest

from adversaries import polish
from adversaries.search.blocks.block import Block, Schedule
from adversaries.search.blocks.gradient_ascent import BlockParameters, ascended
from adversaries.search.blocks.mutations import BlockMutator
from adversaries.search.blocks.steady_state import FixedPoint, SimulatedSteadyState, steady_state_of
from metalloc_gym import OnlineAlgorithm, verify
from metalloc_gym.candidates.drafts import draft_certificate
from metalloc_gym.model.requests import Requests
from metalloc_gym.runtime.budget import Budget
from metalloc_gym.verification.lower.closure import repeat
from tests.games import make_game

ROTATION, SWAP, IDENTITY = [1, 2, 3, 0], [1, 0, 2, 3], [0, 1, 2, 3]


class Lagging(OnlineAlgorithm):
    """Closes a part of each gap, at the expense of all other points."""

    memory = ()

    def move(self, x, request):
        x[request.point] += request.rate(x) * (1 - np.exp(-request.duration))
        return x / x.sum()


def block_of(permutation, step=False, longest=np.inf):
    rows = [(0, 0.1, 0.3), (2, 0, 5), (1, 0.05, 0.2), (3, 0, 0.7), (1, 0, longest), (0, 0, 2)]
    rows = np.array([(*row, step, 0) for row in rows])
    return Block(rows, np.array(permutation), Schedule.resting(np.full(4, 0.25)))


def steady_state(game, block):
    return steady_state_of(game, Budget(), block, game.player())


def played_ratio(game, block):
    lap = block.lap()
    offline = lap.charges(np.tile(block.schedule.free[0], (len(lap), 1))).sum()
    return game.score(repeat(game.player(), lap, 400)) / offline


@pytest.mark.parametrize(
    ("algorithm", "permutation", "options"),
    [
        ("weighted-star", ROTATION, {}),
        ("weighted-star", IDENTITY, {"metric": "star", "objective": "movement"}),
        ("uniform", SWAP, {"accounting": "discrete"}),
        ("multiplicative", SWAP, {"cost": "hinge"}),
        ("tree", ROTATION, {"cost": "step"}),
    ],
)
def test_the_gradient_is_that_of_the_whole_lap(algorithm, permutation, options):
    game = make_game(algorithm, points=4, **options)
    block = block_of(permutation, game.cost == "step")
    found = steady_state(game, block)
    assert isinstance(found, FixedPoint)
    assert found.ratio == pytest.approx(played_ratio(game, block), rel=1e-5)

    knobs = BlockParameters(block, BlockMutator(game, None).durations)
    differences = [
        np.log(played_ratio(game, knobs.at(nudge)) / played_ratio(game, knobs.at(-nudge))) / 2e-4
        for nudge in 1e-4 * np.eye(len(knobs.bounds))
    ]
    assert np.abs(differences).max() > 0.01
    assert knobs.gradient(found, found.slopes()) == pytest.approx(differences, abs=1e-4)


@pytest.mark.parametrize("algorithm", ["mst", Lagging])
def test_whole_laps_are_played_where_a_turn_cannot_be_undone(algorithm):
    game, block = make_game(algorithm, "hinge", 4), block_of(ROTATION, longest=9)
    found = steady_state(game, block)
    assert isinstance(found, SimulatedSteadyState)
    assert found.ratio == pytest.approx(played_ratio(game, block), rel=1e-4)


@pytest.mark.parametrize("algorithm", ["weighted-star", Lagging])
def test_an_ascent_gains_and_leaves_free_requests_free(algorithm):
    game, block = make_game(algorithm, "hinge", 4), block_of(SWAP, longest=9)
    mutator, first = BlockMutator(game, np.random.default_rng(0)), steady_state(game, block)
    higher = ascended(first, mutator.durations, mutator.rng, 8)
    assert higher.ratio > 1.02 * first.ratio
    assert np.array_equal(higher.block.rows[:, 1] == 0, block.rows[:, 1] == 0)
    levels = higher.block.schedule.free[0]
    assert levels.sum() == pytest.approx(1) and levels[0] == pytest.approx(levels[1])


@pytest.mark.parametrize("permutation", [ROTATION, SWAP, IDENTITY])
@pytest.mark.parametrize("cost", ["hinge", "step"])
def test_a_block_is_found_in_its_lap_with_the_same_offline_cost(permutation, cost):
    game, lap = make_game("tree", cost, 4), block_of(permutation, cost == "step").lap()
    draft = draft_certificate(game, lap * 2)
    block = Block.of(draft)
    assert block.permutation.tolist() == permutation and len(block) == 6
    assert steady_state(game, block).ratio == pytest.approx(draft.ratio, rel=1e-4)


@pytest.mark.slow
def test_polishing_keeps_a_symmetry():
    first = draft_certificate(make_game("weighted-star", points=4), block_of(ROTATION).lap())
    better = polish(first, steps=20_000)
    assert verify(better).valid and better.ratio > 1.5 * first.ratio
    assert Block.of(better).period > 1


@pytest.mark.slow
def test_polishing_folds_a_lap_that_is_nearly_symmetric():
    points = [0, 3, 1, 0, 2, 1, 3, 2]
    gaps = np.array([0.1, 0, 0.11, 0, 0.12, 0, 0.09, 0])
    lap = Requests.from_columns(points, 0.25 + gaps, np.where(gaps > 0, 0.05, 10))
    first = draft_certificate(make_game("weighted-star", points=4), lap)
    better = polish(dataclasses.replace(first, found_by="learned"), steps=60_000, keep=1)
    assert Block.of(first).period == 1 < Block.of(better).period
    assert better.ratio > first.ratio and better.found_by == "learned, polished"
