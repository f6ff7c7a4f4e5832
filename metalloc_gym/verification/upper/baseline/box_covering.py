"""This module proves that a potential holds in all states and for all requests of the baseline
equations, by dividing them into cases and running branch and bound on each.

The equations and the potential have no scale, so S = 1, and all that is used of the simplex is
Σd = 0. Φ is Lipschitz, so it is enough to check almost every y. Then no d_i is 0, so some point is
ahead and some behind. The slide along the switch is a mean of the two rules, and the floor a sum of
requests that are free for the offline player, so neither needs a check of its own.
docs/proofs/baseline.md has the whole proof, with its assumptions.
"""

import itertools
from collections.abc import Iterator
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from metalloc_gym.runtime.budget import checkpoint
from metalloc_gym.runtime.progress import report
from metalloc_gym.support.array_types import Floats
from metalloc_gym.support.errors import NumericalError
from metalloc_gym.verification.flaw import Flaw
from metalloc_gym.verification.upper.baseline.bezier_patches import SplineBasis
from metalloc_gym.verification.upper.baseline.branch_and_bound import STUCK, branch, trim
from metalloc_gym.verification.upper.baseline.counterexample import (
    Counterexample,
    counterexample_in,
)
from metalloc_gym.verification.upper.baseline.drift import Drift
from metalloc_gym.verification.upper.baseline.interval_enclosures import Case, CellGrid, Span
from metalloc_gym.verification.upper.baseline.multiplier_search import closes
from metalloc_gym.verification.upper.baseline.nodes import (
    COUNT,
    OTHER,
    OWN,
    ROWS,
    NodeStack,
    work_on,
)

_MOST_REFINEMENTS, _MOST_CELLS = 80, 150_000
_BOXES_A_CALL, _MOST_BOXES = 200, 250_000
# The regions of u. In the first and the last, d has no bound.
_FAR_BEHIND, _BEHIND, _AHEAD, _FAR_AHEAD = range(4)
# States are sorted by the requested point's region, and by whether any is far behind or far ahead.
_ROOTS = list(itertools.product(range(4), (False, True), (False, True)))


class Patience(NamedTuple):
    """After so many boxes in one search, a state with less slack than this is a flaw too.

    It may hold fractions of points. No such state exists, but it is what makes a proof slow.
    """

    boxes: int = _MOST_BOXES
    slack: float = 0.0


class Covering:
    """One proof: the grid of cells, which it refines as needed, and its count of boxes."""

    def __init__(self, spline: SplineBasis, drift: Drift, patience: Patience) -> None:
        self.spline, self.drift, self.grid = spline, drift, CellGrid.first(spline, drift)
        self.boxes = self.refinements = 0
        self.patience, self.most = patience, min(30 * patience.boxes, _MOST_BOXES)

    def flaws(self, spokes: Floats) -> Iterator[Flaw]:
        """At most one for each root of each case. Those that only lack room come last."""
        if flaw := self._flaw_in_moves():
            yield flaw
        spread, tight = float(spokes.max() / spokes.min()) * (1 + 1e-15), []
        for kappa in [1.0] if spokes.max() == spokes.min() else [1 / spread, spread]:
            for requests in [*range(len(self.grid.steady_demands())), *self.grid.free_spans()]:
                for example in self._counterexamples(requests, kappa):
                    if example.excess > 0:
                        yield example.flaw()
                    else:
                        tight.append(example.flaw())
        yield from tight

    def _case(self, requests: int | Span, kappa: float) -> Case:
        """`requests` is a span of free ones, or the number of a list of steady ones."""
        if isinstance(requests, Span):
            return self.grid.free(requests, kappa)
        return self.grid.steady(self.grid.steady_demands()[requests], kappa)

    def _counterexamples(self, requests: int | Span, kappa: float) -> Iterator[Counterexample]:
        case = self._case(requests, kappa)
        for root in _ROOTS:
            if not (work := _root(self.grid, case, self.drift.n, *root)):
                continue
            while example := self._stuck(case, work, 0.0):
                # The first state to fail may lie on the very edge of those that do.
                if (example := self._worse(case, work.fork(), example)).excess > 0:
                    break
                if isinstance(requests, Span) and (halves := self.grid.halves(requests)):
                    for half in halves:
                        yield from self._counterexamples(half, kappa)
                    return
                if not self._refine(case, work):
                    break
                case = self._case(requests, kappa)
            if example:
                yield example

    def _worse(self, case: Case, work: NodeStack, example: Counterexample) -> Counterexample:
        """Looks on, with ever higher targets, for a state that is far worse."""
        target, latest = 0.0, example
        while (target := 4 * max(target, latest.excess, 1e-3)) < 1e100:
            if not (found := self._stuck(case, work, target, 1 if example.excess <= 0 else 10)):
                break
            example, latest = max(example, found, key=lambda each: each.excess), found
        return example

    def _refine(self, case: Case, work: NodeStack) -> bool:
        if self.refinements == _MOST_REFINEMENTS or np.prod(self.grid.shape) > _MOST_CELLS:
            return False
        groups = np.count_nonzero(work.nodes[work.tally[0] - 1, :, COUNT])
        columns, rows = work.picks[:3, :groups][work.basis[:3, 0] > 0].T
        cells = columns // np.append(OWN, [OTHER] * (groups - 1))[:, None]
        # A coarse grid inflates the bound only for a group that mixes control points, and
        # possibly for the requested point.
        mixes = (
            (np.ptp(columns, axis=1) > 0) | (np.ptp(rows, axis=1) > 0) | (np.arange(groups) == 0)
        )
        inside = mixes[:, None] | (columns % OTHER == 1)
        finer = self.grid.refined(
            np.unique(cells[inside]),
            np.unique(rows[mixes[:, None] | (rows % ROWS > 0)] // ROWS).clip(
                0, self.grid.shape[1] - 1
            ),
        )
        self.grid.transfer(work.nodes[: work.tally[0]], finer)
        self.grid, self.refinements = finer, self.refinements + 1
        return True

    def _stuck(
        self, case: Case, work: NodeStack, target: float, calls: int = -1
    ) -> Counterexample | None:
        """Branch until a node cannot be split. With a number of `calls`, it may give up sooner."""
        began = self.boxes
        while work.tally[0] and calls:
            calls -= 1
            outcome = branch(case.controls, work, target, _BOXES_A_CALL)
            self.boxes, work.tally[1] = self.boxes + int(work.tally[1]), 0
            checkpoint()
            report("proving", self.boxes, self.most, "boxes at most")
            if self.boxes > self.most:
                raise NumericalError(f"it is so tight that {self.most:,} boxes do not do")
            if outcome == STUCK:
                return counterexample_in(work, case, self.grid, self.spline, self.drift)
            if self.boxes - began > self.patience.boxes and (
                slow := self._mixture(case, work.fork())
            ):
                return slow
        return None

    def _mixture(self, case: Case, work: NodeStack) -> Counterexample | None:
        """The mixture of control points that keeps the next box open, if its slack is too small."""
        while work.tally[0]:
            node, near = work.nodes[work.tally[0] - 1], work.prices[work.tally[0] - 1]
            if trim(node, case.controls.shares) and not closes(
                case.controls, work, node, near, 0.0
            ):
                found = counterexample_in(
                    work, case, self.grid, self.spline, self.drift, mixed=True
                )
                excess = found.excess + self.patience.slack
                return found._replace(excess=excess) if excess > 0 else None
            work.tally[0] -= 1
        return None

    def _flaw_in_moves(self) -> Flaw | None:
        """A unit of mass costs the offline player w_i + w_j, and changes Φ by w·∂φ/∂d at each."""
        grid = self.grid
        net = grid.net(grid.local.by_lead, OTHER)
        most, least = net.upper.max(), net.lower.min()
        if not np.isfinite([most, least]).all():
            raise NumericalError("its numbers overflow")
        if Fraction(most) - Fraction(least) <= 2 * Fraction(self.drift.ceiling):
            return None
        ends = {}
        for name, index in (("from", net.upper.argmax()), ("to", net.lower.argmin())):
            cell, _, band, _ = np.unravel_index(index, net.middle.shape)
            u = (grid.left[cell, 0] + grid.right[cell, 0]) / 2
            u += {0: -1 - abs(u), grid.shape[0] - 1: 1 + abs(u)}.get(int(cell), 0)
            ends[name] = {"u": float(u), "share": float(grid.shares[ROWS * band + 1])}
        phrases = (f"{name} a point with x − y = {end['u']:.4g}·ρ" for name, end in ends.items())
        return Flaw(
            f"when the offline player moves mass {' '.join(phrases)}, "
            f"Φ rises by {(most - least) / 2:.6g} times what that costs",
            ends,
        )


def _root(
    grid: CellGrid, case: Case, n: int, own: int, far_behind: bool, far_ahead: bool
) -> NodeStack | None:
    """None if there is no such state."""
    (cells, bands), zero = grid.shape, grid.cell_after(0)
    regions = (0, 1), (1, zero), (zero, cells - 1), (cells - 1, cells)
    lowest, highest = _FAR_BEHIND if far_behind else _BEHIND, _FAR_AHEAD if far_ahead else _AHEAD
    boxes = [(1, max(regions[own][0], case.first), min(regions[own][1], case.last))]
    anywhere = regions[lowest][0], regions[highest][1]
    if own != highest:
        boxes.append((1, *regions[highest]))
    elif n > 2:
        boxes.append((1, *anywhere))
    boxes += [(1, *regions[lowest])] * (own != lowest)
    if not lowest <= own <= highest or len(boxes) > n or any(box[1] >= box[2] for box in boxes):
        return None
    boxes += [(n - len(boxes), *anywhere)] * (len(boxes) < n)
    return work_on(np.array([(*box, 0, bands) for box in boxes]), far_behind, far_ahead)
