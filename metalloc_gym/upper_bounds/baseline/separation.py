"""This module is the separation oracle for algorithms with a baseline: it looks for states in which
a potential fails, by random hill climbing.

A state is a few groups of equal points, so the work does not grow with n. Group 0 is the requested
point. The inequality is linear in the spline's control points (its *net*), and `excess` can write
it out as a row of the linear program.
"""

from typing import NamedTuple

import numpy as np

from metalloc_gym.online.compiled.equation_constants import BaselineEquations
from metalloc_gym.runtime.jit import inline_kernel, kernel, leaf_kernel
from metalloc_gym.support.array_types import Floats, Ints

COUNT, RHO, LEAD = 0, 1, 2
# What happens in a state: a request with one of five gaps, or an offline move from group 0 to 1.
NO_GAP, UNDER_SWITCH, OVER_SWITCH, FREE, HUGE_GAP, OFFLINE_MOVE = 0, 1, 2, 3, 4, 5
EVENTS, DRAWS = 6, 9


class SeparationOracle(NamedTuple):
    """The equations, the potential and the ceiling that the hill climbing tests."""

    law: BaselineEquations
    service: float  # the prices
    movement: float
    spread: float  # of the spokes
    knots: Floats
    shares: Floats
    net: Floats
    ceiling: float
    divisible: bool  # points behind the first two may come in fractions, as in the quickest proofs


@inline_kernel
def _quadratic(k: int, t: float) -> tuple[float, float]:
    """Bernstein's polynomial k of degree 2, and its derivative."""
    if k == 1:
        return 2 * t * (1 - t), 2 - 4 * t
    return (t * t, 2 * t) if k else ((1 - t) * (1 - t), 2 * t - 2)


@inline_kernel
def _use(net: Floats, row: Floats, entry: int, factor: float) -> float:
    if len(row):
        row[entry] += factor
    return factor * net[entry]


@leaf_kernel
def _change(
    at: SeparationOracle, group: Floats, lead: float, rho: float, scale: float, row: Floats
) -> float:
    """φ′ at one point of `group`, where its d, its ρ and S change at these rates."""
    knots, shares, size = at.knots, at.shares, 2 * len(at.knots) - 1
    share, u, total = group[RHO], group[LEAD] / group[RHO], 0.0
    outside, u = not knots[0] < u < knots[-1], min(max(u, knots[0]), knots[-1])
    piece, band = np.searchsorted(knots[1:-1], u), np.searchsorted(shares[1:-1], share)
    width, height = knots[piece + 1] - knots[piece], shares[band + 1] - shares[band]
    along, across = lead - u * rho, share * (rho - scale * share) / height
    if outside:
        total, along = _use(at.net, row, size + (u > 0), along), 0.0
    for i in range(3):
        basis, slope = _quadratic(i, (u - knots[piece]) / width)
        factor, first = rho * basis + along * slope / width, (2 * piece + i) * (2 * len(shares) - 1)
        total += _use(at.net, row, 2 * piece + i, factor)
        for j in range(3):
            weight, tilt = _quadratic(j, (share - shares[band]) / height)
            entry = size + 2 + first + 2 * band + j
            total += _use(at.net, row, entry, factor * weight + basis * tilt * across)
    return total


@inline_kernel
def _request(law: BaselineEquations, event: int, u: float) -> tuple[float, float, float, float]:
    """α, F, b_r′ and the offline player's cost, scaled so that F + |b_r′| = 1."""
    gap, rho = 1 / law.switch, 1.0
    if event == HUGE_GAP:
        gap, rho, u = 1.0, 0.0, 0.0
    elif event in (NO_GAP, FREE):
        gap = max(-u if event == FREE else 0.0, 1e-9)
    rises = event != UNDER_SWITCH and (event == OVER_SWITCH or law.switch * gap > rho)
    pull = law.pull_gap * gap + law.pull_rho * rho
    change = gap if rises else -law.fall_gap * gap - law.fall_rho * rho
    size = pull + abs(change)
    return gap / size, pull / size, change / size, max(gap + u, 0.0) / size


@leaf_kernel
def excess(at: SeparationOracle, state: Floats, kind: int, row: Floats) -> float:
    """ALG′ + Φ′ − c·OFF′, for its size. An empty `row` is left alone. S must be 1.

    `kind` is the event, plus EVENTS where the requested spoke is the longest and not the shortest.
    """
    law, event, own = at.law, kind % EVENTS, state[0]
    if event == OFFLINE_MOVE:
        total = _change(at, own, 0.5, 0.0, 0.0, row) + _change(at, state[1], -0.5, 0.0, 0.0, row)
        offline, online, size = 1.0, 0.0, 0.0
    else:
        gap, pull, change, offline = _request(law, event, own[LEAD] / own[RHO])
        others = 1 - own[RHO] + (state[:, COUNT].sum() - 1) * law.delta
        heavier, size = at.spread if kind >= EVENTS else 1 / at.spread, 1.0
        whole = own[RHO] + law.delta + heavier * others
        gain = pull * heavier * others / whole
        online = at.service * gap + 2 * at.movement * gain
        total = _change(at, own, gain, change - gain, change, row)
        for k in range(1, len(state)):
            group, count = state[k], state[k, COUNT]
            if count > 0:
                given = count * pull * (group[RHO] + law.delta) / whole
                total += _change(at, group, -given, given, count * change, row)
    if len(row):
        row[-3], row[-2], row[-1] = offline, online, size
    return (total + online - at.ceiling * offline) / (1 + offline)


@inline_kernel
def _some_u(at: SeparationOracle, uniforms: Floats) -> float:
    """In a random piece, often at its very end."""
    if uniforms[0] < 0.1:
        return 2 * at.knots[0 if uniforms[1] < 0.5 else -1]
    reach = len(at.knots) - 1 if uniforms[0] < 0.6 else min(len(at.knots) - 1, 24)
    piece = int(uniforms[1] * reach)
    position = min(max(3 * (uniforms[1] * reach - piece) - 1, 1e-7), 1 - 1e-7)
    return at.knots[piece] + position * (at.knots[piece + 1] - at.knots[piece])


@inline_kernel
def _regroup(state: Floats, group: Floats, other: Floats, uniforms: Floats) -> None:
    """Spreads a group's ρ over more or fewer points, traded with `other`. It may get the top u."""
    held, lead = group[COUNT] * group[RHO], group[LEAD] / group[RHO]
    if uniforms[1] < 0.3:
        lead = max(state[0, LEAD] / state[0, RHO], state[1, LEAD] / state[1, RHO]) * (1 - 1e-9)
    if uniforms[1] < 0.15 or uniforms[1] > 0.85 or not held:
        held = 0.01 ** uniforms[2]
    rho = (
        0.97
        if uniforms[0] < 0.25
        else min(group[RHO] * np.exp(8 * (uniforms[0] - 0.625) * uniforms[2]), 0.97)
    )
    if held / rho - group[COUNT] <= other[COUNT]:
        other[COUNT] -= held / rho - group[COUNT]
        group[COUNT], group[RHO], group[LEAD] = held / rho, rho, lead * rho


@inline_kernel
def _mutate(at: SeparationOracle, state: Floats, uniforms: Floats) -> None:
    group, other = (
        state[int(uniforms[0] * len(state))],
        state[1 + int(uniforms[1] * (len(state) - 1))],
    )
    choice, step, u = (
        uniforms[2],
        (2 * uniforms[3] - 1) * 4 * 1e-3 ** uniforms[4],
        group[LEAD] / group[RHO],
    )
    regroups = at.divisible and int(uniforms[0] * len(state)) > 1 and uniforms[8] < 0.25
    if regroups and int(uniforms[0] * len(state)) != 1 + int(uniforms[1] * (len(state) - 1)):
        _regroup(state, group, other, uniforms[2:5])
    elif choice < 0.25:
        group[LEAD] += step * (abs(group[LEAD]) + group[RHO]) / 2
    elif choice < 0.5:
        group[RHO] *= np.exp(step)
        group[LEAD] = u * group[RHO] if choice < 0.43 else group[LEAD]
    elif choice < 0.65:
        u = _some_u(at, uniforms[3:5])
        if choice < 0.55 and u * group[LEAD] > 0:
            group[RHO] = group[LEAD] / u
        group[LEAD] = u * group[RHO]
    elif choice < 0.75:
        group[RHO] = uniforms[3] / max(group[COUNT], 1) if choice < 0.7 else 0.0
        group[RHO] = max(group[RHO], 1e-7 * at.law.delta / (1 + abs(u)))
        group[LEAD] = u * group[RHO]
    elif choice < 0.8:
        group[RHO], group[LEAD] = other[RHO], other[LEAD]
    elif uniforms[0] * len(state) >= 1 and other[COUNT]:
        moved = np.floor((other[COUNT] + 1) ** uniforms[3])
        moved = (
            other[COUNT] * min(abs(step), 1.0)
            if uniforms[4] < 0.5 or choice > 0.95
            else min(moved, other[COUNT])
        )
        other[COUNT] -= moved
        group[COUNT] += moved


@inline_kernel
def _balance(at: SeparationOracle, state: Floats, uniforms: Floats) -> bool:
    """Restores Σd = 0 by the d of one group, which may keep its u, and then S = 1."""
    taker, surplus, scale = state[int(uniforms[0] * len(state))], 0.0, 0.0
    if uniforms[1] < 0.5 or not taker[COUNT]:
        taker = state[0]
        for group in state:
            taker = group if group[COUNT] and group[LEAD] > taker[LEAD] else taker
    before, taker[LEAD] = taker[LEAD], 0.0
    for group in state:
        surplus += group[COUNT] * group[LEAD]
    taker[LEAD] = -surplus / taker[COUNT]
    if uniforms[2] < 0.4 and taker[LEAD] * before > 0:
        taker[RHO] *= taker[LEAD] / before
    for group in state:
        scale += group[COUNT] * group[RHO]
    for group in state:
        shrunk = scale if group[COUNT] else max(scale, group[RHO])
        group[RHO], group[LEAD] = group[RHO] / shrunk, group[LEAD] / shrunk
        if not (1e-290 < group[RHO] <= 1 and abs(group[LEAD]) < 1e145):
            return False
    top = max(state[0, LEAD] / state[0, RHO], state[1, LEAD] / state[1, RHO])
    for group in state:
        if group[COUNT] % 1 and (not at.divisible or group[LEAD] / group[RHO] > top):
            return False
    return bool(surplus != 0 and state[1, COUNT] >= 1 and max(state[0, LEAD], state[1, LEAD]) > 0)


@inline_kernel
def _copy(source: Floats, target: Floats) -> None:
    for group in range(len(source)):
        for entry in range(3):
            target[group, entry] = source[group, entry]


@kernel
def climb(
    at: SeparationOracle, states: Floats, kinds: Ints, uniforms: Floats, rows: Floats
) -> Floats:
    """Takes a step for each row of a state's `uniforms`, in place. Returns the excesses."""
    found, trial, no_row = np.empty(len(states)), np.empty_like(states[0]), np.empty(0)
    for k, state in enumerate(states):
        best = excess(at, state, kinds[k], no_row)
        for draws in uniforms[k]:
            _copy(state, trial)
            _mutate(at, trial, draws)
            value = excess(at, trial, kinds[k], no_row) if _balance(at, trial, draws[5:]) else best
            if value > best:
                best = value
                _copy(trial, state)
        found[k] = excess(at, state, kinds[k], rows[k])
    return found


@kernel
def scatter(at: SeparationOracle, states: Floats, uniforms: Floats) -> None:
    """Makes random states of those given."""
    trial = np.empty_like(states[0])
    for k, state in enumerate(states):
        for draws in uniforms[k]:
            _copy(state, trial)
            _mutate(at, trial, draws)
            if _balance(at, trial, draws[5:]):
                _copy(trial, state)
