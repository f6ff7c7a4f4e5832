"""This module states the equations of `hst` for its twin, just as `hst.py` prints them: in time,
and on the tree's own vertices.

The state is (ρ at each vertex, the mass that each vertex has given, α, the service).
"""

from typing import NamedTuple

from metalloc_gym.runtime.jit import leaf_kernel
from metalloc_gym.support.array_types import Bools, Floats, Ints

ALPHA, SERVICE = -2, -1


class HstConstants(NamedTuple):
    """The twin's own copy of the parameters of `hst`."""

    summed: bool
    copied: bool
    follow: float
    inherit: float
    spread: float
    pull_gap: float
    pull_rho: float
    fall_gap: float
    fall_rho: float


class HstRegime(NamedTuple):
    """What stays the same from one event to the next. Each array has an entry a vertex."""

    law: HstConstants
    parents: Ints
    w: Floats
    children: Ints  # how many
    downward: Ints  # the vertices, parents first
    x: Floats  # of the leaves, at its beginning
    sinking: Bools  # empty leaves with a baseline left
    above: Bools  # r and its ancestors
    r: int
    side: float  # the sign of b_r − s
    last: float  # the α at which the request is over
    scratch: Floats  # seven rows


@leaf_kernel
def _gives(at: HstRegime, u: int) -> bool:
    return at.children[u] == 0 and u != at.r and at.x[u] > 0


@leaf_kernel
def _solve(at: HstRegime, rho: Floats, margin: Floats, pull: float, voltage: Floats) -> None:
    """Gaussian elimination, children first, of x_u′ − Σ x_child′ = 0 at the inner vertices.

    Each x_u′ is mine_u·V_u − theirs_u·V_parent, and r has its pull besides.
    """
    mine, theirs, pivot = at.scratch[4], at.scratch[5], at.scratch[6]
    pivot[:], voltage[:] = 0.0, 0.0
    voltage[at.parents[at.r]] = pull / at.w[at.r]
    for u in at.downward[:0:-1]:
        p = at.parents[u]
        theirs[u] = (rho[u] + margin[p]) / at.w[u]
        if at.children[u]:
            mine[u] = rho[u] / at.w[u] if at.above[u] and not at.law.summed else theirs[u]
            pivot[p] += theirs[u] * pivot[u] / (pivot[u] + mine[u])
            pivot[u] += mine[u]
            voltage[p] += mine[u] * voltage[u] / pivot[u]
        elif u == at.r or _gives(at, u):
            pivot[p] += theirs[u]
    voltage[at.downward[0]] /= pivot[at.downward[0]]
    for u in at.downward[1:]:
        if at.children[u]:
            voltage[u] = (voltage[u] + theirs[u] * voltage[at.parents[u]]) / pivot[u]


@leaf_kernel
def derivative(at: HstRegime, state: Floats, slope: Floats) -> None:
    law, size, r, alpha = at.law, len(at.w), at.r, state[ALPHA]
    rho, scale, margin, voltage = at.scratch[0], at.scratch[1], at.scratch[2], at.scratch[3]
    scale[:], slope[:] = 0.0, 0.0
    for u in at.downward[:0:-1]:
        rho[u] = scale[u] if law.summed and at.children[u] else state[u]
        scale[at.parents[u]] += rho[u]
    for u in at.downward:
        if at.children[u]:
            inherited = law.inherit * margin[at.parents[u]] if at.parents[u] >= 0 else 0.0
            margin[u] = law.spread * (scale[u] + inherited) / at.children[u]
    pull = law.pull_gap * alpha + law.pull_rho * rho[r]
    _solve(at, rho, margin, pull, voltage)

    given, inflow = slope[size:ALPHA], 0.0
    sinks = law.fall_rho / law.pull_rho if law.pull_rho else law.fall_gap / law.pull_gap
    for u in at.downward[:0:-1]:
        p = at.parents[u]
        asked = (rho[u] + margin[p]) * voltage[p] / at.w[u]
        if _gives(at, u):
            given[u], inflow = asked, inflow + asked
        elif at.sinking[u]:
            slope[u] = -sinks * asked
        given[p] += given[u]
    if at.side:
        slope[r] = (alpha if at.side < 0 else -law.fall_gap * alpha - law.fall_rho * rho[r]) / at.w[
            r
        ]
    felt = at.scratch[4]
    felt[:] = 0.0
    for u in at.downward[:0:-1]:
        p, entering = at.parents[u], inflow * at.above[u] - given[u]
        if at.children[u] and not law.summed and (at.above[u] or not law.copied):
            if law.copied:
                felt[u] = (alpha + margin[u]) * voltage[u]
            slope[u] = law.follow * (felt[u] - rho[u] * voltage[u]) / at.w[u]
        slope[u] -= entering
        force = pull if u == r else rho[u] * voltage[p if at.sinking[u] else u]
        felt[p] += force - at.w[u] * entering
    slope[ALPHA], slope[SERVICE] = -inflow, alpha


@leaf_kernel
def nearest_event(at: HstRegime, first: Floats, state: Floats) -> float:
    """The least of some shares, which are 1 at `first`, and of which one is 0 at each event."""
    least = (state[ALPHA] - at.last) / (first[ALPHA] - at.last)
    if at.side:
        least = min(least, (state[at.r] - state[ALPHA]) / (first[at.r] - first[ALPHA]))
    for u in range(len(at.w)):
        if _gives(at, u):
            least = min(least, 1 - state[len(at.w) + u] / at.x[u])
        elif at.sinking[u]:
            least = min(least, state[u] / first[u])
    return least
