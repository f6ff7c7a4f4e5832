"""This module shortens a lap and rounds its numbers, greedily, until a person can read it.

As in the shrinking of a failing test case, a simpler lap is kept only if it still has the ratio
`least`.
"""

import numpy as np

from adversaries.search.blocks.block import Block
from adversaries.search.blocks.steady_state import steady_state_of
from adversaries.search.lap_array import DURATION, THRESHOLD
from adversaries.search.polishing import simplifications
from adversaries.search.polishing.working_lap import WorkingLap
from metalloc_gym.runtime.budget import Budget, checkpoint
from metalloc_gym.runtime.progress import report, watching

# Each step stops after work worth this many requests on 8 points.
_EFFORT = 1_500_000
# Deleting requests needs a new offline solution each time, which only a short lap can afford.
_LONGEST_TO_CUT = 64
_FOR_ROUNDING = 1e-3


def shorten(working: WorkingLap, least: float, task: str) -> None:
    working.spent = 0
    with watching(None):
        paid = working.player.copy().play(working.draft.instance.requests).sum(axis=1)
    if not (used := paid.reshape(working.repeats, -1).any(axis=0)).all():
        working.take(working.table[used], least)
    if len(merged := simplifications.merged(working.table)) < len(working.table):
        working.take(merged, least)
    while working.repeats == 1 and _goes_on(working, task):
        if not working.take_best_of(simplifications.stretches(working.table), least):
            break
    if not working.game.classic and (working.repeats > 1 or len(working.table) > _LONGEST_TO_CUT):
        _prune(working, least, task)
    size = max(len(working.table) // 4, 1)
    while (
        size and len(working.table) * working.repeats <= _LONGEST_TO_CUT and _goes_on(working, task)
    ):
        if not working.take_best_of(simplifications.cuts(working.table, size), least):
            size //= 2


def _prune(working: WorkingLap, least: float, task: str) -> None:
    """Drops single requests, the most needless first, by estimates against the present schedule."""
    budget = Budget()
    steady = steady_state_of(working.game, budget, Block.of(working.draft), working.player)
    for loss in np.geomspace(1e-6, 1e-2, 9):
        steady.slopes()
        for at in reversed(range(len(steady.block))):
            working.spent, budget.spent = working.spent + budget.spent, 0
            if len(steady.block) > 1 and _goes_on(working, task):
                enough = max(least * (1 + _FOR_ROUNDING), steady.ratio * (1 - loss))
                fewer = steady.block.with_rows(np.delete(steady.block.rows, at, axis=0))
                if (tried := steady.under(fewer, enough)) and tried.ratio >= enough:
                    steady = tried
    if len(steady.block) < len(working.table):
        working.take(np.column_stack(steady.block.requests), least)


def round_numbers(working: WorkingLap, least: float) -> None:
    """All numbers of a column at once, and then one by one."""
    if working.game.servers:
        return
    working.spent, columns = 0, (DURATION,) if working.game.classic else (DURATION, THRESHOLD)
    # A search leaves any duration on a request that is free for the offline player.
    free = (
        working.draft.instance.requests.charges(working.draft.offline).reshape(working.repeats, -1)
        == 0
    )
    endless = working.table.copy()
    endless[free.all(axis=0), DURATION] = np.inf
    if not np.array_equal(endless, working.table) and not free.all():
        working.take(endless, least)
    for column in columns:
        any(
            working.take(table, least)
            for table in simplifications.rounded(working.table, column, None)
        )
    for column in columns:
        for value in np.unique(working.table[:, column]).tolist():
            if _goes_on(working, "rounding"):
                any(
                    working.take(table, least)
                    for table in simplifications.rounded(working.table, column, value)
                )


def _goes_on(working: WorkingLap, task: str) -> bool:
    effort = _EFFORT * 8 // max(working.game.metric.n, 8) // working.game.slowness
    checkpoint()
    report(task, working.spent, effort, f"{len(working.draft.instance.requests)} requests")
    return working.spent < effort
