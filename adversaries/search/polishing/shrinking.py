"""Shrinks a lap until a person can read it. Each step keeps at least the ratio `least`."""

import numpy as np

from adversaries.search.blocks.block import Block
from adversaries.search.blocks.steady_state import steady_state_of
from adversaries.search.polishing import simplifications
from adversaries.search.polishing.working_lap import WorkingLap
from adversaries.search.request_table import DURATION, THRESHOLD
from metalloc_gym.runtime.budget import Budget, checkpoint
from metalloc_gym.runtime.progress import report, watching

# Each step stops after work worth this many requests on 8 points.
_EFFORT = 1_500_000
# Cutting solves the offline side anew for each candidate, which only a short lap can afford.
_LONGEST_TO_CUT = 64
_FOR_ROUNDING = 1e-3


def shorten(work: WorkingLap, least: float, task: str) -> None:
    work.spent = 0
    with watching(None):
        paid = work.player.copy().play(work.draft.instance.requests).sum(axis=1)
    if not (used := paid.reshape(work.repeats, -1).any(axis=0)).all():
        work.take(work.table[used], least)
    if len(merged := simplifications.merged(work.table)) < len(work.table):
        work.take(merged, least)
    while work.repeats == 1 and _goes_on(work, task):
        if not work.take_best_of(simplifications.stretches(work.table), least):
            break
    if not work.game.classic and (work.repeats > 1 or len(work.table) > _LONGEST_TO_CUT):
        _prune(work, least, task)
    size = max(len(work.table) // 4, 1)
    while size and len(work.table) * work.repeats <= _LONGEST_TO_CUT and _goes_on(work, task):
        if not work.take_best_of(simplifications.cuts(work.table, size), least):
            size //= 2


def _prune(work: WorkingLap, least: float, task: str) -> None:
    """Drops single requests, the most needless first, by estimates against the present schedule."""
    budget = Budget()
    orbit = steady_state_of(work.game, budget, Block.of(work.draft), work.player)
    for loss in np.geomspace(1e-6, 1e-2, 9):
        orbit.slopes()
        for at in reversed(range(len(orbit.block))):
            work.spent, budget.spent = work.spent + budget.spent, 0
            if len(orbit.block) > 1 and _goes_on(work, task):
                enough = max(least * (1 + _FOR_ROUNDING), orbit.ratio * (1 - loss))
                fewer = orbit.block.with_rows(np.delete(orbit.block.rows, at, axis=0))
                if (tried := orbit.under(fewer, enough)) and tried.ratio >= enough:
                    orbit = tried
    if len(orbit.block) < len(work.table):
        work.take(np.column_stack(orbit.block.requests), least)


def round_numbers(work: WorkingLap, least: float) -> None:
    """All numbers of a column at once, and then one by one."""
    if work.game.servers:
        return
    work.spent, columns = 0, (DURATION,) if work.game.classic else (DURATION, THRESHOLD)
    # A search leaves any duration on a request that is free for the offline player.
    free = work.draft.instance.requests.charges(work.draft.offline).reshape(work.repeats, -1) == 0
    endless = work.table.copy()
    endless[free.all(axis=0), DURATION] = np.inf
    if not np.array_equal(endless, work.table) and not free.all():
        work.take(endless, least)
    for column in columns:
        any(work.take(table, least) for table in simplifications.rounded(work.table, column, None))
    for column in columns:
        for value in np.unique(work.table[:, column]).tolist():
            if _goes_on(work, "rounding"):
                any(
                    work.take(table, least)
                    for table in simplifications.rounded(work.table, column, value)
                )


def _goes_on(work: WorkingLap, task: str) -> bool:
    effort = _EFFORT * 8 // max(work.game.metric.n, 8) // work.game.slowness
    checkpoint()
    report(task, work.spent, effort, f"{len(work.draft.instance.requests)} requests")
    return work.spent < effort
