"""Covers all states and requests of the baseline equations with boxes in which a potential holds.

The equations and the potential have no scale, so S = 1, and all that is used of the simplex is
Σd = 0. Φ is Lipschitz, so it is enough to check almost every y. Then no d_i is 0, so some point is
ahead and some behind. The slide along the switch is a mean of the two rules, and the floor a sum of
requests that are free for the offline player, so neither needs a check of its own.
"""

import itertools
from collections.abc import Iterator
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from metalloc_gym.runtime.budget import checkpoint
from metalloc_gym.runtime.progress import report
from metalloc_gym.support.arrays import Floats
from metalloc_gym.support.errors import NumericalError
from metalloc_gym.verification.flaw import Flaw
from metalloc_gym.verification.upper.baseline.branch_and_bound import STUCK, branch, trim
from metalloc_gym.verification.upper.baseline.counterexample import Counterexample, witness_in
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
from metalloc_gym.verification.upper.baseline.spline_basis import SplineBasis

_MOST_REFINEMENTS, _MOST_CELLS = 80, 150_000
_BOXES_A_CALL, _MOST_BOXES = 200, 250_000
# The regions of u. In the first and the last, d has no bound.
_SUNK, _BEHIND, _AHEAD, _SOARED = range(4)
# States are sorted by the requested point's region, and by whether any point has sunk or soared.
_PLACES = list(itertools.product(range(4), (False, True), (False, True)))


class Patience(NamedTuple):
    """After so many boxes at one place, a state with less slack than this is a flaw too.

    It may hold fractions of points. No such state exists, but it is what makes a proof slow.
    """

    boxes: int = _MOST_BOXES
    slack: float = 0.0


class Covering:
    def __init__(self, patches: SplineBasis, drift: Drift, patience: Patience) -> None:
        self.patches, self.drift, self.grid = patches, drift, CellGrid.first(patches, drift)
        self.boxes = self.refinements = 0
        self.patience, self.most = patience, min(30 * patience.boxes, _MOST_BOXES)

    def flaws(self, spokes: Floats) -> Iterator[Flaw]:
        """At most one for each root of each case. Those that only lack room come last."""
        if flaw := self._flaw_in_moves():
            yield flaw
        spread, tight = float(spokes.max() / spokes.min()) * (1 + 1e-15), []
        for kappa in [1.0] if spokes.max() == spokes.min() else [1 / spread, spread]:
            for requests in [*range(len(self.grid.steady_demands())), *self.grid.free_spans()]:
                for witness in self._witnesses(requests, kappa):
                    if witness.excess > 0:
                        yield witness.flaw()
                    else:
                        tight.append(witness.flaw())
        yield from tight

    def _case(self, requests: int | Span, kappa: float) -> Case:
        """`requests` is a span of free ones, or the number of a list of steady ones."""
        if isinstance(requests, Span):
            return self.grid.free(requests, kappa)
        return self.grid.steady(self.grid.steady_demands()[requests], kappa)

    def _witnesses(self, requests: int | Span, kappa: float) -> Iterator[Counterexample]:
        case = self._case(requests, kappa)
        for place in _PLACES:
            if not (work := _root(self.grid, case, self.drift.n, *place)):
                continue
            while witness := self._stuck(case, work, 0.0):
                # The first state to fail may lie on the very edge of those that do.
                if (witness := self._worse(case, work.fork(), witness)).excess > 0:
                    break
                if isinstance(requests, Span) and (halves := self.grid.halves(requests)):
                    for half in halves:
                        yield from self._witnesses(half, kappa)
                    return
                if not self._refine(case, work):
                    break
                case = self._case(requests, kappa)
            if witness:
                yield witness

    def _worse(self, case: Case, work: NodeStack, witness: Counterexample) -> Counterexample:
        """Looks on, with ever higher targets, for a state that is far worse."""
        target, latest = 0.0, witness
        while (target := 4 * max(target, latest.excess, 1e-3)) < 1e100:
            if not (found := self._stuck(case, work, target, 1 if witness.excess <= 0 else 10)):
                break
            witness, latest = max(witness, found, key=lambda each: each.excess), found
        return witness

    def _refine(self, case: Case, work: NodeStack) -> bool:
        if self.refinements == _MOST_REFINEMENTS or np.prod(self.grid.shape) > _MOST_CELLS:
            return False
        groups = np.count_nonzero(work.nodes[work.tally[0] - 1, :, COUNT])
        columns, rows = work.picks[:3, :groups][work.basis[:3, 0] > 0].T
        cells = columns // np.append(OWN, [OTHER] * (groups - 1))[:, None]
        # Only a group whose atoms differ gains by the coarseness. The requested point always may.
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
        """With a number of `calls`, it may give up."""
        began = self.boxes
        while work.tally[0] and calls:
            calls -= 1
            outcome = branch(case.atoms, work, target, _BOXES_A_CALL)
            self.boxes, work.tally[1] = self.boxes + int(work.tally[1]), 0
            checkpoint()
            report("proving", self.boxes, self.most, "boxes at most")
            if self.boxes > self.most:
                raise NumericalError(f"it is so tight that {self.most:,} boxes do not do")
            if outcome == STUCK:
                return witness_in(work, case, self.grid, self.patches, self.drift)
            if self.boxes - began > self.patience.boxes and (
                slow := self._mixture(case, work.fork())
            ):
                return slow
        return None

    def _mixture(self, case: Case, work: NodeStack) -> Counterexample | None:
        """That which keeps the next box open, if it has too little slack."""
        while work.tally[0]:
            node, near = work.nodes[work.tally[0] - 1], work.prices[work.tally[0] - 1]
            if trim(node, case.atoms.shares) and not closes(case.atoms, work, node, near, 0.0):
                found = witness_in(work, case, self.grid, self.patches, self.drift, mixed=True)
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
        places = (f"{name} a point with x − y = {end['u']:.4g}·ρ" for name, end in ends.items())
        return Flaw(
            f"when the offline player moves mass {' '.join(places)}, "
            f"Φ rises by {(most - least) / 2:.6g} times what that costs",
            ends,
        )


def _root(
    grid: CellGrid, case: Case, n: int, own: int, sinks: bool, soars: bool
) -> NodeStack | None:
    """None if there is no such state."""
    (cells, bands), zero = grid.shape, grid.cell_after(0)
    regions = (0, 1), (1, zero), (zero, cells - 1), (cells - 1, cells)
    lowest, highest = _SUNK if sinks else _BEHIND, _SOARED if soars else _AHEAD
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
    return work_on(np.array([(*box, 0, bands) for box in boxes]), sinks, soars)
