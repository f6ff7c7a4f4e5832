"""This module defines the adversary `symmetric`: hill climbing over laps that repeat one block.

Each repeat permutes the points. The search holds the offline player still, so a request is either
free, at that player's level, or asks for a gap above it. The certificate then gets the true offline
optimum.
"""

from collections.abc import Sequence
from functools import partial

import numpy as np

from adversaries.base import Adversary
from adversaries.search.blocks.hill_climbing import FINALISTS, Climb
from adversaries.search.blocks.initial_solutions import has_room_for_decoy, random_block, with_decoy
from adversaries.search.blocks.mutations import BlockMutator
from adversaries.search.blocks.steady_state import steady_state_of
from adversaries.search.successive_halving import Candidate, ranked, report_estimate, search
from adversaries.search.symmetries import longest_symmetry
from adversaries.search.tables.annealing import HOT, Chain, TableEstimator
from adversaries.search.tables.mutations import TableMutator
from metalloc_gym.candidates.incumbent import Incumbent
from metalloc_gym.game.game import Game
from metalloc_gym.model.requests import Requests
from metalloc_gym.runtime.budget import Budget
from metalloc_gym.support.array_types import Ints

_TASK = "symmetric search"
# This share of the budget goes to random blocks, of which so many are climbed.
_SAMPLING, _CLIMBS = 0.25, 16
# A climb needs some plays of its block to get anywhere, so few long blocks are climbed.
_PLAYS = 300
_WARMUP = 20_000


class Symmetric(Adversary):
    """Hill-climbing over laps that repeat one block under a symmetry of the metric."""

    name = "symmetric"

    def default_steps(self, game: Game) -> int:
        return 4_000_000 // game.slowness

    def attack(self, incumbent: Incumbent, budget: Budget, rng: np.random.Generator) -> Requests:
        self.check_memory(incumbent.game)
        search_blocks(incumbent, budget.part(0.7), budget, rng)
        return Requests()


def search_blocks(
    incumbent: Incumbent, searching: Budget, closing: Budget, rng: np.random.Generator
) -> None:
    game = incumbent.game
    if game.classic:  # the offline player must move, so blocks are annealed
        mutator = TableMutator(game, rng, 8 * game.metric.n)
        for permutation, share in (
            (longest_symmetry(game.metric), 0.4),
            (np.arange(game.metric.n), 1),
        ):
            part = searching.part(share, searching.steps / 2)
            search(_TASK, partial(_random_chain, mutator, permutation), incumbent, part, closing, 1)
        return
    try_decoy(incumbent, searching.part(0.5), rng)
    starts = partial(_random_blocks, game, BlockMutator(game, rng))
    search(_TASK, starts, incumbent, searching, closing, FINALISTS)


def try_decoy(incumbent: Incumbent, budget: Budget, rng: np.random.Generator) -> None:
    """Try the block of `with_decoy` as it is. Climbing one so long would use up the budget."""
    game, mutator = incumbent.game, BlockMutator(incumbent.game, rng)

    def starts(budget: Budget, found: list[Candidate]) -> list[Candidate]:
        if has_room_for_decoy(game, budget):
            steady = steady_state_of(game, budget, *with_decoy(game, mutator, budget))
            found.append(Climb(steady, mutator, Symmetric.name))
        return []

    # Closing and verifying take about six times as long as making it, so it is given up early.
    search(_TASK, starts, incumbent, budget.part(1 / 7), budget, 1)


def _random_chain(
    mutator: TableMutator, permutation: Ints, budget: Budget, found: list[Candidate]
) -> list[Candidate]:
    estimate, table = TableEstimator(mutator.game, budget, permutation), mutator.random_lap()
    settled = estimate(mutator.game.player(), table)
    found.append(Chain(estimate, mutator, table, *settled, HOT, Symmetric.name, _WARMUP))
    return found


def _random_blocks(
    game: Game, mutator: BlockMutator, budget: Budget, found: list[Candidate]
) -> Sequence[Candidate]:
    permutations, lengths = (longest_symmetry(game.metric), np.arange(game.metric.n)), {}
    while budget.used < _SAMPLING or not found:
        block, player = random_block(
            game, mutator, permutations[int(mutator.rng.uniform() < 0.3)], budget
        )
        climb = Climb(steady_state_of(game, budget, block, player), mutator, Symmetric.name)
        found[:], lengths[id(climb)] = ranked([*found, climb])[:_CLIMBS], len(block)
        report_estimate(_TASK, budget, found[0].ratio)
        if found[0].is_unbeatable:
            break
    settled = [climb for climb in found if climb.ratio] or found
    return settled[: budget.spent // (_PLAYS * lengths[id(settled[0])]) + 1]
