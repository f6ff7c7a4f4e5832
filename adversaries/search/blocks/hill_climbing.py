"""This module improves a block by hill climbing: random mutations, with some gradient ascent."""

from collections.abc import Iterator
from typing import ClassVar

import numpy as np

from adversaries.search.blocks.block import GAP, LONGEST_LAP, Block
from adversaries.search.blocks.gradient_ascent import ascended
from adversaries.search.blocks.mutations import BlockMutator
from adversaries.search.blocks.steady_state import UNBOUNDED, SteadyState
from adversaries.search.lap_array import DURATION
from adversaries.search.successive_halving import length_penalty
from metalloc_gym.candidates.drafts import WARMUP_BUDGET, draft_certificate
from metalloc_gym.model.requests import Requests
from metalloc_gym.runtime.budget import Budget
from metalloc_gym.support.validation import CLAIM
from metalloc_gym.verification.lower.certificate import Certificate

# Ascents get this much of the budget that mutations get, and take this many steps each.
_ASCENTS, _ASCENT_STEPS = 0.3, 10
_LONGER = 1, 8, 64
FINALISTS = 4


def merit(steady: SteadyState) -> float:
    return steady.ratio / length_penalty(len(steady.block), steady.block.period)


class Climb:
    """Hill climbing from one block. Mutations that have gained lately are tried more often."""

    lead: ClassVar[float] = 1.01

    def __init__(
        self,
        steady: SteadyState,
        mutator: BlockMutator,
        found_by: str | None,
        prefix: Requests | None = None,
    ) -> None:
        self.steady, self.mutator, self._found_by, self._prefix = steady, mutator, found_by, prefix
        self._gains, self._tries = np.ones((2, len(mutator.moves)))
        self._until_ascent = 0.0

    @property
    def ratio(self) -> float:
        return self.steady.ratio

    @property
    def merit(self) -> float:
        return merit(self.steady)

    @property
    def is_unbeatable(self) -> bool:
        return self.ratio >= (self.steady.game.bound or UNBOUNDED) * (1 - CLAIM / 10)

    def drafts(self, budget: Budget) -> Iterator[tuple[Certificate, int]]:
        """Where short requests take too many laps to close, longer ones lose little."""
        game, block, draft = self.steady.game, self.steady.block, None
        for factor in _LONGER:
            rows = block.rows.copy()
            rows[rows[:, GAP] > 0, DURATION] *= factor
            with budget.part(0.7):
                lap = block.with_rows(rows).lap()
                draft = draft_certificate(game, lap, self._prefix, found_by=self._found_by)
            if draft:
                yield draft, WARMUP_BUDGET
                return

    def step(self) -> None:
        budget = self.steady.budget
        before = budget.spent
        budget.spent += 1
        if self._until_ascent <= 0:
            self.steady = ascended(
                self.steady, self.mutator.durations, self.mutator.rng, _ASCENT_STEPS
            )
            self._until_ascent = (budget.spent - before) / _ASCENTS
        else:
            self._try_a_move()
            self._until_ascent -= budget.spent - before

    def _try_a_move(self) -> None:
        steady, rng = self.steady, self.mutator.rng
        yields = self._gains / self._tries
        weights = np.cumsum(yields + yields.mean() / 3)
        kind = int(np.searchsorted(weights, rng.uniform() * weights[-1]))
        self._gains[kind] *= 0.99
        self._tries[kind] = 0.99 * self._tries[kind] + 1
        block = self.mutator.moves[kind](steady.block, int(rng.integers(len(steady.block))))
        if block is None or not _is_worth_trying(block, steady.block):
            return
        to_beat = merit(steady) * length_penalty(len(block), block.period)
        if (tried := steady.under(block, to_beat)) and tried.ratio > to_beat:
            self._gains[kind] += tried.ratio > to_beat * (1 + 1e-5)
            self.steady = tried


def _is_worth_trying(block: Block, before: Block) -> bool:
    changed = block.permutation is not before.permutation or not np.array_equal(
        block.rows, before.rows
    )
    return changed and len(block) * block.period <= max(LONGEST_LAP, len(before) * before.period)
