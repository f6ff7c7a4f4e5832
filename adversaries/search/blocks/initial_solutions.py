"""This module constructs the initial blocks of a search, greedily against the live algorithm.

The offline player rests at the uniform allocation. A block has a few costly requests, which ask for
more than that player holds. Each is followed by free ones, which cost that player nothing and go to
the point where the algorithm lacks the most.
"""

import math

import numpy as np

from adversaries.search.blocks.block import GAP, LONGEST_LAP, Block, Schedule
from adversaries.search.blocks.mutations import BlockMutator
from adversaries.search.lap_array import DURATION, POINT
from adversaries.search.symmetries import period, powers
from metalloc_gym.game.game import Game
from metalloc_gym.model.requests import Request
from metalloc_gym.online.player import Player
from metalloc_gym.runtime.budget import Budget, checkpoint
from metalloc_gym.support.array_types import Floats, Ints

_MOST_COSTLY = 3
# An algorithm that learns the scale is slow to follow a sudden drop, so requests shrink by halves.
_ZOOM = 2.0
# With a decoy: each costly request's free ones, in rounds of n, and what they may leave lacking.
_ROUNDS, _LAST_SLACK = np.array([10, 25, 25]), 3e-4
_DECOY_POINTS = range(6, 65)


def random_block(
    game: Game, mutator: BlockMutator, permutation: Ints, budget: Budget
) -> tuple[Block, Player]:
    """A random block, and a player that has nearly settled into it."""
    rng, n = mutator.rng, game.metric.n
    # Few free requests make a block that is quick to try, so most blocks have few. Those settle
    # sooner under long requests, which a climb soon shortens. A long block begins with short ones.
    few = rng.uniform() < 0.8
    most, slack = round((2 * n) ** rng.uniform()) if few else 16 * n, 10 ** rng.uniform(-3, -1.5)
    costly = _costly_rows(mutator, rng.uniform(0.3, 1) if few else rng.uniform() ** 4)
    if most * len(costly) * period(permutation) > LONGEST_LAP:
        permutation = np.arange(n)
    return _refilled(game, mutator, permutation, budget, costly, slack, [most] * len(costly))


def has_room_for_decoy(game: Game, budget: Budget) -> bool:
    n = game.metric.n
    fits = game.cost == "hinge" and game.metric.is_uniform and n in _DECOY_POINTS
    # It settles in about ten plays, which count twice, and may take a tenth of the steps.
    return fits and 200 * n * _ROUNDS.sum() <= budget.steps


def with_decoy(game: Game, mutator: BlockMutator, budget: Budget) -> tuple[Block, Player]:
    """A large costly request and then smaller ones, at other points in every second block.

    An algorithm that remembers the large one takes mass from there, and so is slow to take back
    what the small ones gave. Random blocks seldom have this shape, and take long to climb to it.
    """
    n, count = game.metric.n, len(_ROUNDS)
    costly = np.array([mutator.free(point, 0) for point in range(count)])
    # These sizes did best against `uniform`, from 8 to 64 points.
    costly[:, GAP] = 0.8 * np.array([1, 2 / (n + 7), 0.8 / (n + 7)])
    # The shortest would gain 0.3%, and take four times as many laps to close.
    costly[:, DURATION] = 4 * mutator.durations[0, 0]
    permutation = np.arange(n)
    permutation[: 2 * count] = np.roll(permutation[: 2 * count], count)
    return _refilled(
        game, mutator, permutation, budget, costly, _LAST_SLACK, (n * _ROUNDS).tolist()
    )


def _refilled(
    game: Game,
    mutator: BlockMutator,
    permutation: Ints,
    budget: Budget,
    costly: Floats,
    slack: float,
    most: list[int],
) -> tuple[Block, Player]:
    """The block in which each costly row is followed by up to its `most` free ones."""
    n, player = game.metric.n, game.player()
    lengths = costly[:, DURATION] / mutator.scales[costly[:, POINT].astype(int)]
    larger = np.array([(1 - 1 / n) / costly[:, GAP].max(), max(0.25 / lengths.max(), 1)])
    zooms = math.ceil(math.log(larger.prod(), _ZOOM))
    shares = [*np.linspace(1, 0, zooms + 1), 0.0]
    # These are the blocks before the first, so that the player ends where the lap begins.
    for share, points in zip(
        shares, powers(permutation.argsort(), len(shares) + 1)[:0:-1], strict=True
    ):
        rows = []
        for row, longest in zip(costly, most, strict=True):
            gap, duration = row[[GAP, DURATION]] * larger**share
            player.serve(Request(points[int(row[POINT])], min(1 / n + gap, 1), duration, game.cost))
            refilled = points.argsort()[_refill(game, mutator, player, slack, longest)]
            rows += [row.tolist(), *(mutator.free(point, 0) for point in refilled)]
        budget.spent += 2 * len(rows)
    return Block(np.array(rows), permutation, Schedule.resting(np.full(n, 1 / n))), player


def _costly_rows(mutator: BlockMutator, length: float) -> Floats:
    """At different points, and of different sizes. `length` 0 is the shortest, and 1 a spoke."""
    rng, n = mutator.rng, mutator.n
    points = rng.permutation(n)[: rng.integers(_MOST_COSTLY) + 1]
    rows = np.array([mutator.free(point, 0) for point in points])
    rows[:, GAP] = (1 - 1 / n) * (4 * n * n) ** -(rng.uniform() ** 2)
    shortest = mutator.durations[points, 0]
    rows[:, DURATION] = shortest * (mutator.scales[points] / shortest) ** length
    rows[1:, DURATION] *= 16 ** rng.uniform(size=len(points) - 1)
    return rows


def _refill(
    game: Game, mutator: BlockMutator, player: Player, slack: float, most: int
) -> list[int]:
    """The points of `most` free requests, or of as many as leave `slack` of the shortfall."""
    level, points = 1 / mutator.n, list[int]()
    lacking = np.maximum(level - player.x, 0)
    enough = max(slack * lacking.sum(), 1e-12)
    while lacking.sum() > enough and len(points) < most:
        points.append(point := int(lacking.argmax()))
        held = player.x[point]
        player.serve(Request(point, level, mutator.durations[point, 1], game.cost))
        if player.x[point] == held:
            break
        lacking = np.maximum(level - player.x, 0)
        checkpoint()
    return points
