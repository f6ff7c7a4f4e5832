"""This module takes implicit Euler steps for §3 and §4, under costs at several points at once.

With the F_i and g_i of `kernel.py`, the velocity fields of the points' costs add up to

    x_i′ = F_i + λ_i − μ·g_i

where μ keeps Σx at 1, and λ_i ≥ 0 keeps an empty point at 0. Given μ and S, an implicit step is one
equation for each point, which is solved along its curve. On a kink, the point spends a share of
its time on either tangent. An outer search finds μ.
"""

import math
from typing import NamedTuple

from metalloc_gym.online.general_costs.curve_table import CurveTable, cost_on, piece_at
from metalloc_gym.online.general_costs.step_control import (
    END,
    NOW,
    PACE,
    STEP,
    TRIALS,
    ImplicitCall,
    conclude,
    running,
)
from metalloc_gym.runtime.jit import inline_kernel, leaf_kernel
from metalloc_gym.support.array_types import Floats

from .kernel import BaselineLaw

# What is unknown about a point: its gain, its share of time left of a kink, or h·λ.
PIECE, KINK, FLOOR = 0, 1, 2
SEARCHES = 100


class Point(NamedTuple):
    """One point's state before a step, and the step's constants for it."""

    x: float
    rho: float
    time: float  # h/w
    drain: float  # μ·h/w
    base: float  # δS


class TrialStep(NamedTuple):
    """One implicit step, from the state `before` to the state `after`."""

    before: Floats
    after: Floats
    h: float
    base: float  # δS at the end of the step


class Landing(NamedTuple):
    """A candidate for one point's state after the step, and its residual."""

    excess: float  # the gain, less what the equation allows. It rises along the curve
    gain: float
    rho: float
    paying: float
    margin: float  # about how far a kink or the floor is from letting it gain, and 0 off those


class RootBracket(NamedTuple):
    """Two arguments with values of opposite signs. The second is the newer."""

    old: float
    at_old: float
    new: float
    at_new: float


@inline_kernel
def _guess(bracket: RootBracket) -> float:
    old, at_old, new, at_new = bracket
    # From the end that is nearer to the root, where nothing cancels.
    if abs(at_old) < abs(at_new):
        return old + (new - old) * (at_old / (at_old - at_new))
    return new + (old - new) * (at_new / (at_new - at_old))


@inline_kernel
def _narrow(bracket: RootBracket, guess: float, value: float) -> RootBracket:
    """False position, in Anderson and Björck's form."""
    if (value > 0) != (bracket.at_new > 0):
        return RootBracket(bracket.new, bracket.at_new, guess, value)
    shrink = 1 - value / bracket.at_new
    return RootBracket(bracket.old, bracket.at_old * (shrink if shrink > 0 else 0.5), guess, value)


@inline_kernel
def _closed(bracket: RootBracket) -> bool:
    return abs(bracket.new - bracket.old) <= 1e-15 * abs(bracket.new)


@inline_kernel
def _land(
    law: BaselineLaw, pieces: CurveTable, point: Point, piece: int, kind: int, unknown: float
) -> Landing:
    gain = unknown if kind == PIECE else pieces.low[piece] - point.x
    cost = max(cost_on(pieces, piece, point.x, gain), 0.0)
    share, lift = unknown if kind == KINK else 0.0, unknown if kind == FLOOR else 0.0
    flatter, steeper = pieces.slope[piece], pieces.slope[piece - (kind == KINK)]
    slope = share * steeper + (1 - share) * flatter
    rho = point.rho - gain - law.empty_fall * lift
    if steeper > 0:
        # b rises on both tangents, falls on the steeper one, or falls on both. Between, it slides.
        paid, fall = point.time * cost, point.time * law.fall_rho
        mixed = (rho + paid * (1 - share - share * law.fall_gap)) / (1 + fall * share * steeper)
        falling = (rho - paid * law.fall_gap) / (1 + fall * slope)
        upper = law.switch * cost / flatter if flatter > 0 else 0.0
        rho = min(rho + paid, max(law.switch * cost / steeper, min(mixed, max(upper, falling))))
    rho = max(rho, 0.0)
    pull = point.time * (law.pull_gap * cost + law.pull_rho * slope * rho)
    drained = point.drain * (rho + point.base)
    excess = gain - lift - pull + drained
    excess = 0.0 if abs(excess) <= 1e-14 * (pull + drained) else excess
    held = (lift + share * pull) / (1 + drained) if cost > 0 else math.inf
    return Landing(excess, gain, rho, cost, 0.0 if kind == PIECE else held)


@leaf_kernel
def _root(
    law: BaselineLaw, pieces: CurveTable, point: Point, piece: int, kind: int, bracket: RootBracket
) -> Landing:
    for _ in range(SEARCHES):
        guess = _guess(bracket)
        landing = _land(law, pieces, point, piece, kind, guess)
        if landing.excess == 0 or guess == bracket.new or _closed(bracket):
            break
        bracket = _narrow(bracket, guess, landing.excess)
    return landing


@inline_kernel
def _on_floor(
    law: BaselineLaw, pieces: CurveTable, point: Point, piece: int, excess: float
) -> Landing:
    """Solve for the lift h·λ. It lowers the excess by about its own size, unless ρ falls too."""
    lift, lifted = excess / 2 + 1e-300, math.inf
    while lifted > 0:
        lift *= 4
        lifted = _land(law, pieces, point, piece, FLOOR, lift).excess
    return _root(law, pieces, point, piece, FLOOR, RootBracket(lift, lifted, 0.0, excess))


@inline_kernel
def _settle(law: BaselineLaw, pieces: CurveTable, point: Point, i: int) -> Landing:
    """Walk along the curve of point i, to the nearest solution of its equation."""
    piece, gain = piece_at(pieces, i, point.x), 0.0
    excess = _land(law, pieces, point, piece, PIECE, gain).excess
    onward = excess < 0
    while excess != 0:
        end = (pieces.high[piece] if onward else max(pieces.low[piece], -1e3)) - point.x
        at_end = _land(law, pieces, point, piece, PIECE, end).excess
        if at_end == 0 or (at_end < 0) != onward:
            return _root(law, pieces, point, piece, PIECE, RootBracket(end, at_end, gain, excess))
        if piece == (pieces.last[i] if onward else pieces.first[i]):
            if onward or not law.floor:
                return Landing(0.0, math.nan, 0.0, 0.0, 0.0)
            return _on_floor(law, pieces, point, piece, at_end)
        kink, piece, gain = piece + onward, piece + (1 if onward else -1), end
        excess = _land(law, pieces, point, piece, PIECE, gain).excess
        if excess != 0 and (excess < 0) != onward:
            bracket = RootBracket(1.0 * onward, at_end, 1.0 - onward, excess)
            return _root(law, pieces, point, kink, KINK, bracket)
    return _land(law, pieces, point, piece, PIECE, gain)


@leaf_kernel
def _try(
    law: BaselineLaw, w: Floats, pieces: CurveTable, trial: TrialStep, mu: float
) -> tuple[float, float]:
    """Fill `after`, with the gains in place of x. Returns their sum, and the sum of their sizes.

    Where every point is held, many μ fit. The least is wanted, since under it no point draws mass
    without cause. So the sum is continued below 0 there.
    """
    n, total, size, cost, margin = len(w), 0.0, 0.0, 0.0, math.inf
    before, after, h, base = trial
    for i in range(n):
        point = Point(before[i], before[n + i], h / w[i], mu * h / w[i], base)
        landing = _settle(law, pieces, point, i)
        after[i], after[n + i] = landing.gain, landing.rho
        total, size, cost = total + landing.gain, size + abs(landing.gain), cost + landing.paying
        margin = min(margin, landing.margin)
    after[-1] = before[-1] + h * cost
    return -margin if 0 < margin < math.inf and abs(total) <= 1e-14 else total, size


@inline_kernel
def _apply(pieces: CurveTable, before: Floats, after: Floats) -> bool:
    """Turn the gains into x, if a point that is on no knot can take what the search left over."""
    freest, most, surplus = 0, -1.0, after[: len(pieces.first)].sum()
    for i in range(len(pieces.first)):
        gain, x = after[i], before[i] + after[i]
        piece = piece_at(pieces, i, x)
        low, high = pieces.low[piece], pieces.high[piece]
        after[i] = low if gain == low - before[i] else high if gain == high - before[i] else x
        if low + abs(surplus) < after[i] < high and abs(gain) > most:
            freest, most = i, abs(gain)
    if most >= 0:
        after[freest] -= surplus
    return bool(most >= 0 or abs(surplus) <= 1e-14)


@leaf_kernel
def _balance(law: BaselineLaw, w: Floats, pieces: CurveTable, trial: TrialStep, mu: float) -> float:
    """Returns μ, for which `mu` is a guess. The sum of the gains falls as μ rises."""
    bracket, factor = RootBracket(mu, 0.0, mu, 0.0), 1.01
    for _ in range(SEARCHES):
        total, size = _try(law, w, pieces, trial, mu)
        enclosed = bracket.at_old != 0
        if abs(total) <= 1e-10 * size + 3e-16 or (enclosed and _closed(bracket)):
            break
        if enclosed or (bracket.at_new != 0 and (total > 0) != (bracket.at_new > 0)):
            bracket = _narrow(bracket, mu, total)
            mu = _guess(bracket)
        else:
            bracket, factor = RootBracket(mu, 0.0, mu, total), min(factor * factor, 1e6)
            mu = mu * factor if total > 0 else mu / factor
    # In a steady state the gains depend on μ's last digits.
    noise = 1e-10 * trial.base / law.delta + 1e-15
    if abs(total) <= 1e-6 * size + noise and _apply(pieces, trial.before, trial.after):
        return mu
    return math.nan


@leaf_kernel
def _step(
    law: BaselineLaw,
    w: Floats,
    call: ImplicitCall,
    before: Floats,
    after: Floats,
    h: float,
    mu: float,
) -> float:
    """Returns μ. S at the step's end is extrapolated, and corrected by secants if need be."""
    n = len(w)
    start = before[n:-1].sum()
    scale, last, last_miss = max(start + h * call.states[PACE, n:-1].sum(), start / 2), 0.0, 0.0
    for _ in range(6):
        mu = _balance(law, w, call.pieces, TrialStep(before, after, h, law.delta * scale), mu)
        reached = after[n:-1].sum()
        miss = reached - scale
        if math.isnan(mu) or law.delta * abs(miss) <= 1e-3 * abs(reached - start) + 1e-13 * start:
            break
        share = (scale - last) / (last_miss - miss) if last and last_miss != miss else 1.0
        scale, last, last_miss = scale + min(max(share, 0.1), 1.0) * miss, scale, miss
    return mu


@leaf_kernel
def implicit_baseline_flow(law: BaselineLaw, w: Floats, call: ImplicitCall) -> None:
    states, mu = call.states, 1.0
    while running(call):
        for before, after, share in TRIALS:
            h = share * call.clock[STEP]
            found = _step(law, w, call, states[before], states[after], h, mu)
            if math.isnan(found):
                states[END, -1] = math.nan
                break
            mu = found
        conclude(call, law.delta * states[NOW, len(w) : -1].sum())
