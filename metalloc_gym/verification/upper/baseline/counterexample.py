"""This module extracts a candidate counterexample from a node that branch and bound cannot close.

It evaluates the drift at that state in plain floats.
"""

from typing import NamedTuple

import numpy as np

from metalloc_gym.support.array_types import Floats
from metalloc_gym.verification.flaw import Flaw
from metalloc_gym.verification.upper.baseline.bezier_patches import SplineBasis
from metalloc_gym.verification.upper.baseline.drift import Demand, Drift
from metalloc_gym.verification.upper.baseline.interval_enclosures import Case, CellGrid
from metalloc_gym.verification.upper.baseline.nodes import COUNT, LEFT, RIGHT, NodeStack

# A state on an edge is a limit. It is moved this far inside.
_INSIDE = 1e-7


class Counterexample(NamedTuple):
    """Groups of equal points, on any small scale. The first is the requested point."""

    counts: Floats
    rho: Floats
    lead: Floats
    gap: float
    kappa: float
    excess: float  # the drift, for each unit of F + |b_r′|

    def flaw(self) -> Flaw:
        groups = [
            {
                "points": float(count) if count % 1 else int(count),
                "rho": float(rho),
                "lead": float(lead),
            }
            for count, rho, lead in zip(self.counts, self.rho, self.lead, strict=True)
        ]
        phrases = [
            f"{each['points']} at ({each['rho']:.4g}, {each['lead']:.4g})" for each in groups
        ]
        state = (
            f"where the points' (ρ, x − y) are, on any small scale, {', '.join(phrases)}, "
            f"and the first is asked for {self.gap:.4g} more than it has"
        )
        if self.kappa != 1:
            state += f", on a spoke {self.kappa:.4g} times as long as the others"
        fault = "ALG′ + Φ′ exceeds c·OFF′" if self.excess > 0 else "it is too tight to be proved"
        return Flaw(f"{fault} {state}", {"groups": groups, "gap": self.gap})


def counterexample_in(
    work: NodeStack,
    case: Case,
    grid: CellGrid,
    spline: SplineBasis,
    drift: Drift,
    mixed: bool = False,
) -> Counterexample:
    """The state with each group at the mean of its control points.

    If `mixed`, the control points of the groups behind the leader stay apart.
    """
    node = work.nodes[work.tally[0] - 1]
    weights = np.nan_to_num(work.weights * work.basis[:3, 0])
    parts = [
        (group, count * share, *_mean(work, case, grid, group, chosen))
        for group, count in enumerate(node[node[:, COUNT] > 0, COUNT])
        for share, chosen in (
            zip(weights / weights.sum(), np.eye(3), strict=True)
            if mixed and group > 1 and weights.any()
            else [(1, weights)]
        )
        if share > 0
    ]
    groups, counts, u, rho = np.array(parts).T
    node = node[groups.astype(int)]
    u[2:] = np.minimum(u[2:], u[1] - _INSIDE) if mixed else u[2:]
    rho = np.maximum(rho, _INSIDE * drift.law.delta / (1 + abs(u)))
    rho /= counts @ rho
    lead = u * rho
    # A point in an unbounded cell takes what is left of Σd. Without one, that is next to nothing.
    surplus = counts @ lead
    unbounded = node[:, RIGHT] == 1 if surplus > 0 else node[:, LEFT] == grid.shape[0] - 1
    taker = unbounded.argmax() if unbounded.any() else (counts * abs(lead)).argmax()
    lead[taker] = 0.0
    lead[taker] = -(counts @ lead) / counts[taker]
    switch = 1 / drift.law.switch
    ends = (
        (switch * (1 + _INSIDE), 1 / _INSIDE)
        if case.rising
        else (switch * _INSIDE, switch * (1 - _INSIDE))
    )
    free = max(-lead[0] / rho[0], ends[0])
    gaps = rho[0] * np.array([*ends, free if case.rising else min(free, ends[1])])
    local, excesses = spline.at(lead, rho, 1.0)[1], []
    for gap in gaps:
        demand = Demand(gap, rho[0], max(gap + lead[0], 0.0), case.rising)
        pull, change = drift.forces(demand)
        others = counts[1:] @ (pull * drift.giving(local, rho) + change * local.by_scale)[1:]
        excesses.append(
            (drift.own(local, rho, demand, case.kappa)[0] + others) / (pull + abs(change))
        )
    worst = np.nan_to_num(excesses).argmax()
    return Counterexample(
        counts, rho, lead, float(gaps[worst]), case.kappa, float(np.nan_to_num(excesses[worst]))
    )


def _mean(
    work: NodeStack, case: Case, grid: CellGrid, group: int, weights: Floats
) -> tuple[float, float]:
    """A group's u and ω."""
    table = case.controls.first if group else case.controls.own
    used = np.flatnonzero(weights > 0) if (weights > 0).any() else np.array([0])
    columns, rows = work.picks[used, group].T
    weights = weights[used] + 1e-300
    held = weights * grid.shares[rows]
    u = np.average(table.us[columns], weights=held if held.any() else weights)
    left, right = (
        grid.left[columns.min() // table.width, 0],
        grid.right[columns.max() // table.width, 0],
    )
    if left == right:  # an unbounded cell
        u = left + _INSIDE * (1 + abs(left)) * (-1 if columns.min() < table.width else 1)
    else:
        u = np.clip(u, left + _INSIDE * (right - left), right - _INSIDE * (right - left))
    return float(u), float(held.sum() / weights.sum())
