"""Raises the ratio of a lap: by annealing, and by climbing with the gradient."""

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


def improve(work: WorkingLap, budget: Budget, rng: np.random.Generator) -> None:
    """Under a time limit each step leaves time to verify what it has found."""
    if work.incumbent.is_optimal:
        return
    if work.game.classic:  # a climb moves thresholds, and rests the offline player
        _anneal(work, budget, rng)
        return
    # Only annealing finds the offline player a new schedule. One that rests seldom needs it.
    rests = Block.of(work.draft).schedule.rests
    share = 0.1 if rests else 0.5
    with budget.part(share, share * budget.steps) as annealing:
        if work.repeats == 1 and not rests:
            # A lap out of live play repeats its idea many times. One time is quicker to improve.
            with annealing.part(0.3):
                work.take_best_of(simplifications.stretches(work.table), 0.995 * work.draft.ratio)
        _anneal(work, annealing, rng)
    if not work.incumbent.is_optimal:
        searching = budget.part(0.65, (1 - share) * budget.steps)
        starts = partial(_climbs, work, BlockMutator(work.game, rng))
        search("climbing", starts, work.incumbent, searching, budget, FINALISTS)
        work.reset()


def _anneal(work: WorkingLap, budget: Budget, rng: np.random.Generator) -> None:
    """The chain's tables are closed by the workpiece, which keeps the lap's prefix and symmetry."""
    editor = TableMutator(work.game, rng, max(2 * len(work.table), 8 * work.game.metric.n))
    turn, chain, work.spent = work.turn, None, 0
    with budget.part(0.5) as part:
        estimate = TableEstimator(work.game, part, turn)
        chain = Chain(estimate, editor, work.table, *estimate(work.player, work.table), WARM)
        successive_halving("annealing", [chain], part)
    with budget.part(0.4):
        for table in chain.finalists() if chain else ():
            if table is not work.table and work.spent <= _CLOSING * budget.steps:
                longer = max(length_penalty(len(table)) / length_penalty(len(work.table)), 1)
                work.take(table, work.draft.ratio * longer, turn)
    work.confirm()


def _best_folds(
    work: WorkingLap, block: Block, budget: Budget, rng: np.random.Generator
) -> list[SteadyState]:
    """Those whose turn has few cycles begin low, but have the fewest unknowns and climb fastest."""
    orbits = []
    for folded, player in folds(block, work.player, rng):
        if budget.used > _FOLDING:
            break
        if (orbit := steady_state_of(work.game, budget, folded, player)).ratio:
            orbits.append(orbit)
    orbits.sort(key=merit, reverse=True)
    others = sorted(orbits[1:], key=lambda orbit: cycle_count(orbit.block.turn))
    return orbits[:1] + others[: _FOLDS - 1]


def _climbs(
    work: WorkingLap, mover: BlockMutator, budget: Budget, found: list[Candidate]
) -> list[Candidate]:
    block, origin = Block.of(work.draft), (work.found_by, work.draft.prefix)
    found.append(Climb(steady_state_of(work.game, budget, block, work.player), mover, *origin))
    if block.period == 1:
        found += [
            Climb(each, mover, *origin) for each in _best_folds(work, block, budget, mover.rng)
        ]
    return found
