"""This module drives every local search for a lap, by successive halving over its starting points.

A search keeps its laps in a representation of its own: a table of requests, a symmetric block, or
a plan for the levels of a tree. The driver sees only `Candidate`s. It improves them in turn, drops
the worse half after each round, and offers the best ones to the incumbent.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from typing import ClassVar, Protocol

from metalloc_gym.candidates.incumbent import Incumbent
from metalloc_gym.runtime.budget import Budget, checkpoint
from metalloc_gym.runtime.progress import report, within
from metalloc_gym.verification.lower.certificate import Certificate

# Requests must earn their place, or laps fill up with idle ones and take long to verify. Twice a
# long block must gain 0.3%, and twice the period half of that. Short ones are much alike.
_LENGTH, _PERIOD, _SHORT = 0.004, 0.002, 32


class Candidate(Protocol):
    """One lap that a local search is improving. Its figures are estimates."""

    # Once a lap of this search is verified, an estimate must beat it by this factor to be closed.
    lead: ClassVar[float]

    @property
    def ratio(self) -> float: ...

    @property
    def merit(self) -> float:
        """The ratio, less a penalty for length."""

    @property
    def is_unbeatable(self) -> bool: ...

    def step(self) -> None:
        """Try one change, and add the requests that it plays to the search's budget."""

    def drafts(self, budget: Budget) -> Iterator[tuple[Certificate, int]]:
        """Its laps that close, each with the warm-up in which to try it without its prefix."""


# It fills the list with starting points, and returns those that are worth improving. The list
# outlives a search that is cancelled.
Starts = Callable[[Budget, list[Candidate]], Sequence[Candidate]]


def length_penalty(length: int, period: int = 1) -> float:
    return (length + _SHORT) ** _LENGTH * period**_PERIOD


def search(
    task: str,
    starts: Starts,
    incumbent: Incumbent,
    searching: Budget,
    closing: Budget,
    finalists: int,
) -> None:
    """Improve the starting points within `searching`, and verify the best within `closing`."""
    candidates: list[Candidate] = []
    with searching.part() as budget:
        successive_halving(task, starts(budget, candidates), budget)
    with closing, within("closing laps", 0, 1):
        gained = False
        for candidate in sorted(candidates, key=lambda each: -each.ratio)[:finalists]:
            lead = candidate.lead if gained else min(candidate.lead, 1 + 1e-6)
            if candidate.ratio > lead * incumbent.ratio or not lead:
                for draft, warmup in candidate.drafts(closing):
                    gained |= incumbent.offer(draft, warmup)


def successive_halving(task: str, running: Sequence[Candidate], budget: Budget) -> None:
    """Spend what is left of `budget`, in equal parts for each round."""
    began, rounds = budget.used, math.ceil(math.log2(len(running))) + 1 if running else 0
    for done in range(rounds):
        for index, candidate in enumerate(running):
            until = began + (1 - began) * (done + (index + 1) / len(running)) / rounds
            while budget.used < until:
                if candidate.is_unbeatable:
                    return
                candidate.step()
                report_estimate(task, budget, candidate.ratio)
        running = ranked(running)[: math.ceil(len(running) / 2)]


def ranked(candidates: Sequence[Candidate]) -> list[Candidate]:
    return sorted(candidates, key=lambda candidate: -candidate.merit)


def report_estimate(task: str, budget: Budget, ratio: float) -> None:
    checkpoint()
    report(task, int(100 * budget.used), 100, f"percent, estimate {ratio:.4g}")
