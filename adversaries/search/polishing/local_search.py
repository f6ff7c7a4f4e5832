"""This module raises the ratio of a given lap, by simulated annealing and hill climbing."""

from functools import partial

import numpy as np

from adversaries.search.blocks.block import Block
from adversaries.search.blocks.hill_climbing import FINALISTS, Climb, merit
from adversaries.search.blocks.mutations import BlockMutator
from adversaries.search.blocks.steady_state import SteadyState, steady_state_of
from adversaries.search.blocks.symmetry_folding import folds
from adversaries.search.polishing import simplifications
from adversaries.search.polishing.working_lap import WorkingLap
from adversaries.search.successive_halving import (
    Candidate,
    length_penalty,
    search,
    successive_halving,
)
from adversaries.search.symmetries import cycle_count
from adversaries.search.tables.annealing import WARM, Chain, TableEstimator
from adversaries.search.tables.mutations import TableMutator
from metalloc_gym.runtime.budget import Budget

# This share of the climbing goes to trying folds, of which so many are climbed beside the lap.
_FOLDING, _FOLDS = 0.2, 3
# Annealing closes no more laps once that has taken this many times as long as finding them.
_CLOSING = 4


def improve(working: WorkingLap, budget: Budget, rng: np.random.Generator) -> None:
    """Under a time limit each step leaves time to verify what it has found."""
    if working.incumbent.is_optimal:
        return
    if working.game.classic:  # a climb moves thresholds, and rests the offline player
        _anneal(working, budget, rng)
        return
    # Only annealing finds the offline player a new schedule. One that rests seldom needs it.
    rests = Block.of(working.draft).schedule.rests
    share = 0.1 if rests else 0.5
    with budget.part(share, share * budget.steps) as annealing:
        if working.repeats == 1 and not rests:
            # A lap out of live play repeats its idea many times. One time is quicker to improve.
            with annealing.part(0.3):
                working.take_best_of(
                    simplifications.stretches(working.table), 0.995 * working.draft.ratio
                )
        _anneal(working, annealing, rng)
    if not working.incumbent.is_optimal:
        searching = budget.part(0.65, (1 - share) * budget.steps)
        starts = partial(_climbs, working, BlockMutator(working.game, rng))
        search("climbing", starts, working.incumbent, searching, budget, FINALISTS)
        working.reset()


def _anneal(working: WorkingLap, budget: Budget, rng: np.random.Generator) -> None:
    """The chain's tables are closed by `working`, which keeps the lap's prefix and symmetry."""
    mutator = TableMutator(
        working.game, rng, max(2 * len(working.table), 8 * working.game.metric.n)
    )
    permutation, chain, working.spent = working.permutation, None, 0
    with budget.part(0.5) as part:
        estimate = TableEstimator(working.game, part, permutation)
        chain = Chain(
            estimate, mutator, working.table, *estimate(working.player, working.table), WARM
        )
        successive_halving("annealing", [chain], part)
    with budget.part(0.4):
        for table in chain.finalists() if chain else ():
            if table is not working.table and working.spent <= _CLOSING * budget.steps:
                longer = max(length_penalty(len(table)) / length_penalty(len(working.table)), 1)
                working.take(table, working.draft.ratio * longer, permutation)
    working.confirm()


def _best_folds(
    working: WorkingLap, block: Block, budget: Budget, rng: np.random.Generator
) -> list[SteadyState]:
    """Folds whose permutation has few cycles begin low, but have few unknowns and climb fast."""
    steady_states = []
    for folded, player in folds(block, working.player, rng):
        if budget.used > _FOLDING:
            break
        if (steady := steady_state_of(working.game, budget, folded, player)).ratio:
            steady_states.append(steady)
    steady_states.sort(key=merit, reverse=True)
    others = sorted(steady_states[1:], key=lambda steady: cycle_count(steady.block.permutation))
    return steady_states[:1] + others[: _FOLDS - 1]


def _climbs(
    working: WorkingLap, mutator: BlockMutator, budget: Budget, found: list[Candidate]
) -> list[Candidate]:
    block, origin = Block.of(working.draft), (working.found_by, working.draft.prefix)
    found.append(
        Climb(steady_state_of(working.game, budget, block, working.player), mutator, *origin)
    )
    if block.period == 1:
        found += [
            Climb(each, mutator, *origin)
            for each in _best_folds(working, block, budget, mutator.rng)
        ]
    return found
