"""This module speeds up the Taylor kernel on large stars, by pooling the points of equal weight.

Points that share a weight, and that all give or are all empty, obey one linear equation. So the
series of each lies on the line between those of the least and the greatest ρ in its pool. Only
those two are expanded, and each counts for its share of the pool. The empty points, which are most
of a large cache trace, are not even written to until a pool changes or the request ends.

Row 0 of the workspace is the requested point. Weight c has the rows 4c + 1 and 4c + 2 for its
givers, and the next two for its empty points.
"""

import functools
import math
from typing import NamedTuple

import numpy as np

from metalloc_gym.runtime.jit import inline_kernel, leaf_kernel
from metalloc_gym.support.array_types import Floats, Ints, Records

from .kernel_workspace import EVENT, NEARLY_ALL, BaselineLaw, SeriesWorkspace
from .power_series import rise, time_to_rise

# With fewer points than these, in all or to a weight, pooling saves nothing.
LEAST_POINTS, _LEAST_POINTS_A_WEIGHT = 64, 8
# Of one weight. `least` and `most` are the ends of the empty points' ρ when they were last sorted.
TALLY = np.dtype(
    [("givers", "i8"), ("empty", "i8"), ("least", "f8"), ("most", "f8"), ("stale", "?")], align=True
)


class Pools(NamedTuple):
    """The points of weight c are members[bounds[c]:bounds[c + 1]]."""

    weights: Floats
    members: Ints
    bounds: Ints
    # Scratch: `members` without the requested point and those at rest. Of each weight, the givers
    # stand first and the empty points last.
    moving: Ints
    tallies: Records


def pools_of(weights: Floats) -> Pools | None:
    """None where too few points share their weights."""
    distinct, members, bounds = _by_weight(weights.tobytes())
    if len(weights) < _LEAST_POINTS_A_WEIGHT * len(distinct):
        return None
    tallies = np.zeros(len(distinct), TALLY)
    tallies["stale"] = True
    return Pools(distinct, members, bounds, np.empty_like(members), tallies)


@functools.lru_cache(maxsize=4)
def _by_weight(weights: bytes) -> tuple[Floats, Ints, Ints]:
    spokes = np.frombuffer(weights)
    distinct, counts = np.unique(spokes, return_counts=True)
    return distinct, np.argsort(spokes, kind="stable"), np.append(0, np.cumsum(counts))


@leaf_kernel
def settle_pools(work: SeriesWorkspace, pools: Pools, rho: Floats) -> None:
    """Bring the ρ of the empty points up to date. The points must then be sorted again."""
    for c, pool in enumerate(pools.tallies):
        if pool.empty:
            least, most, end = work.rho[4 * c + 3, 0], work.rho[4 * c + 4, 0], pools.bounds[c + 1]
            was = pool.least
            shrunk = (most - least) / (pool.most - was) if pool.most > was else 0.0
            for member in pools.moving[end - pool.empty : end]:
                i = np.uint64(member)
                rho[i] = least + shrunk * (rho[i] - was)
        pool.empty, pool.stale = 0, True


@leaf_kernel
def _sort(
    law: BaselineLaw, work: SeriesWorkspace, pools: Pools, x: Floats, rho: Floats, r: int
) -> None:
    settle_pools(work, pools, rho)
    for c, pool in enumerate(pools.tallies):
        first, end = pools.bounds[c], pools.bounds[c + 1]
        givers = empty = 0
        least, most, total = math.inf, 0.0, 0.0
        for member in pools.members[first:end]:
            i = np.uint64(member)
            if member == r:
                work.weights[0] = pools.weights[c]
            elif x[i] > 0 or not law.floor:
                pools.moving[first + givers] = member
                givers += 1
            elif rho[i] > 0:
                empty += 1
                pools.moving[np.uint64(end - empty)] = member
                least, most, total = min(least, rho[i]), max(most, rho[i]), total + rho[i]
        _set_rows(work, 4 * c + 3, -law.empty_fall / pools.weights[c], empty, least, most, total)
        pool.givers, pool.empty, pool.stale = givers, empty, False
        pool.least, pool.most = least, most


@inline_kernel
def sort_pools(
    law: BaselineLaw, work: SeriesWorkspace, pools: Pools, x: Floats, rho: Floats, r: int
) -> float:
    """Set the rows of the workspace. Returns Σ 1/w_i over the givers."""
    for pool in pools.tallies:
        if pool.stale:
            _sort(law, work, pools, x, rho, r)
    work.rho[0, 0], work.growth[0] = rho[r], 0.0
    conductance = 0.0
    for c, weight in enumerate(pools.weights):
        least, most, total = math.inf, 0.0, 0.0
        givers = pools.moving[pools.bounds[c] :][: pools.tallies[c].givers]
        for i in givers:
            least, most, total = min(least, rho[i]), max(most, rho[i]), total + rho[i]
        _set_rows(work, 4 * c + 1, 1 / weight, len(givers), least, most, total)
        conductance += len(givers) / weight
    return conductance


@inline_kernel
def _set_rows(
    work: SeriesWorkspace,
    row: int,
    growth: float,
    count: int,
    least: float,
    most: float,
    total: float,
) -> None:
    least = min(least, most)
    upper = min(max((total - count * least) / (most - least), 0.0), count) if most > least else 0.0
    work.rho[row, 0], work.rho[row + 1, 0] = least, most
    work.counts[row], work.counts[row + 1] = count - upper, upper
    work.growth[row] = work.growth[row + 1] = growth if count else 0.0


@inline_kernel
def _line(work: SeriesWorkspace, row: int, order: int, t: float) -> tuple[float, float, float]:
    """(least, change, slope): by time t, a ρ of this pool grows by change + slope·(ρ − least)."""
    least, width = work.rho[row, 0], work.rho[row + 1, 0] - work.rho[row, 0]
    change = rise(work.rho[row], order, t)
    return least, change, (rise(work.rho[row + 1], order, t) - change) / width if width else 0.0


@inline_kernel
def until_pool_empties(
    work: SeriesWorkspace, pools: Pools, x: Floats, rho: Floats, order: int, end: float
) -> float:
    """When a giver's mass or an empty point's baseline reaches 0, if that is before `end`."""
    for c, pool in enumerate(pools.tallies):
        row = 4 * c + 1
        if pool.empty:
            end = time_to_rise(work.rho[row + 2], order, -work.rho[row + 2, 0], end)
        if not pool.givers:
            continue
        low, high, own = work.rho[row], work.rho[row + 1], work.series[EVENT]
        least, change, slope = _line(work, row, order, end)
        for i in pools.moving[pools.bounds[c] :][: pool.givers]:
            if change + slope * (rho[i] - least) > x[i]:
                share = (rho[i] - least) / (high[0] - least) if high[0] > least else 0.0
                for k in range(order + 1):
                    own[k] = low[k] + share * (high[k] - low[k])
                end = time_to_rise(own, order, x[i], end)
                least, change, slope = _line(work, row, order, end)
    return end


@inline_kernel
def advance_pools(
    law: BaselineLaw,
    work: SeriesWorkspace,
    pools: Pools,
    x: Floats,
    rho: Floats,
    order: int,
    t: float,
) -> tuple[float, float]:
    """Move all points but the requested one to time t. Returns the mass that left, and its cost."""
    moved = movement = 0.0
    for c, weight in enumerate(pools.weights):
        pool, given = pools.tallies[c], 0.0
        least, shared, slope = _line(work, 4 * c + 1, order, t)
        for i in pools.moving[pools.bounds[c] :][: pool.givers]:
            change = shared + slope * (rho[i] - least)
            if law.floor and change >= x[i] * NEARLY_ALL:
                change, pool.stale = x[i], True
            x[i] -= change
            rho[i] += change
            given += change
        moved += given
        movement += given * (weight + work.weights[0])
        for row in (4 * c + 3, 4 * c + 4):
            if work.growth[row] < 0:
                held, change = work.rho[row, 0], rise(work.rho[row], order, t)
                work.rho[row, 0] = held + change if -change < held * NEARLY_ALL else 0.0
                pool.stale |= work.rho[row, 0] == 0
    return moved, movement
