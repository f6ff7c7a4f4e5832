"""This module is the verifier's independent implementation (the twin) of §3 and §4.4.

It serves a request with one run of `twin_integrator.py` from each event to the next.
"""

import math

import numpy as np
from scipy.special import expit

from metalloc_gym.online.compiled.twin_bdf import BdfPlayer, LocalCosts
from metalloc_gym.online.player import Player
from metalloc_gym.runtime.jit import kernel, leaf_kernel
from metalloc_gym.support.array_types import Floats
from metalloc_gym.support.errors import NumericalError

from .twin_equations import (
    ALPHA,
    SERVICE,
    SLIDING,
    Rule,
    StarConstants as StarConstants,
    StarRegime,
    derivative,
    empty_fall,
    rates,
    rule_at,
)
from .twin_integrator import integrate

# A gap may only close in the limit. It counts as closed at this share of its first size.
_CLOSED = 1e-12


class PlainStar(BdfPlayer):
    """The twin of the algorithms with a baseline."""

    def __init__(self, player: Player, constants: StarConstants) -> None:
        super().__init__(player, constants.floor)
        rho, spokes = player.rates(), self.metric.spokes
        assert rho is not None and spokes is not None
        self.constants, self.rho, self.w = constants, rho.copy(), spokes.copy()

    def field(self, x: Floats, rho: Floats, local: LocalCosts) -> Floats:
        costs, slopes, shares, layer, _ = local
        delta, pull_gap, pull_rho, switch, fall_gap, fall_rho, _ = self.constants
        shares, sinking, rho = shares * (slopes > 0), expit(rho / layer), np.maximum(rho, 0.0)
        # Both forces grow with the tangent's slope, and α times that slope is the cost.
        forces = pull_gap * costs + pull_rho * slopes * rho
        falls = -fall_gap * costs - fall_rho * slopes * rho
        above = expit((rho - switch * costs / np.maximum(slopes, 1e-100)) / (layer + 1e-10 * rho))
        baseline = (shares * (costs + above * (falls - costs))).sum(axis=0) / self.w
        pull = (shares * forces).sum(axis=0) / self.w
        giving, weight = self.giving(x, layer), (rho + delta * rho.sum()) / self.w
        outflow = pull.sum() * weight / (weight @ giving)
        velocity = pull - giving * outflow
        baseline -= empty_fall(self.constants) * (1 - giving) * outflow * sinking
        return np.concatenate([velocity, baseline - velocity])

    def memory(self) -> Floats:
        return self.w * (self.x + self.rho)

    def rates(self) -> Floats:
        return self.rho

    def flow(
        self, r: int, s: float, duration: float, step: bool, stop: float
    ) -> tuple[float, float]:
        alpha, service, time = s - self.x[r], 0.0, 0.0
        last = s - stop + max(_CLOSED * (stop - self.x[r]), 1e-15 * (s - stop))
        for _ in range(1000 + 10 * len(self.x)):
            if alpha <= last * (1 + 1e-15) or not self.givers(r).any():
                # ρ_r closes with the gap. At a small ε, any rest of it would outweigh δS.
                self.rho[r] = max(self.rho[r] - 3 * abs(alpha - (s - stop)), 0.0)
                self.x[r] = stop
                return service, time
            if time >= duration:
                return service, duration
            left = duration - time
            alpha, paid, taken = _until_event(
                self.constants, self.w, self.x, self.rho, int(r), alpha, last, left
            )
            if math.isnan(taken):
                raise NumericalError("the plain integrator took too many steps in one request")
            service, time = service + paid, duration if taken == left else time + taken
        raise NumericalError("the plain integrator met too many events in one request")


def section_3(n: int, floor: bool) -> StarConstants:
    return StarConstants(1 / n, 1.0, 0.0, switch=1.0, fall_gap=1.0, fall_rho=0.0, floor=floor)


def section_4(n: int, floor: bool, epsilon: float, delta: float | None) -> StarConstants:
    delta = delta or 1 / max(n**2, math.exp(3 / epsilon))
    eta = (1 + delta) * math.log(1 + 1 / delta)
    return StarConstants(delta, 0.0, eta, switch=2.0, fall_gap=0.0, fall_rho=0.5, floor=floor)


@kernel
def _until_event(
    constants: StarConstants,
    w: Floats,
    x: Floats,
    rho: Floats,
    r: int,
    alpha: float,
    last: float,
    left: float,
) -> tuple[float, float, float]:
    """Advance x and ρ for the time `left` at most. Returns α, the service and the time taken."""
    n = len(x)
    givers, sinking = np.empty(n, np.bool_), np.empty(n, np.bool_)
    state, sizes, slope = np.empty(2 * n + 2), np.empty(2 * n + 2), np.empty(2 * n + 2)
    at = StarRegime(constants, w, x, r, givers, sinking, last)
    scale = rho.sum()
    for i in range(n):
        givers[i] = i != r and (x[i] > 0 or not constants.floor)
        sinking[i] = i != r and not givers[i] and rho[i] > 0
        state[i], sizes[i] = rho[i], constants.delta * scale
        state[n + i], sizes[n + i] = 0.0, 1e-6 * alpha
    first = rates(at, rho, alpha, slope[:n])
    rule = rule_at(at, rho, alpha, first)
    unit = (alpha - last) / (first.inflow + first.below_switch)
    state[ALPHA], sizes[ALPHA] = alpha, 1e-6 * alpha
    state[SERVICE], sizes[SERVICE] = 0.0, alpha * unit

    taken = integrate(at, rule, state, left, unit, sizes)
    derivative(at, rule, state, slope)
    _land(at, rule, state, slope, 1e-12 * max(taken, 1e-2 * unit), rho)
    return max(state[ALPHA], last), state[SERVICE], taken


@leaf_kernel
def _land(
    at: StarRegime, rule: Rule, state: Floats, slope: Floats, soon: float, rho: Floats
) -> None:
    """Write `state` to x and ρ. What would reach 0 as `soon` as this is a tie, and does so now."""
    x, n, moved = at.x, len(rho), 0.0
    for i in range(n):
        given = state[n + i]
        if at.constants.floor and at.givers[i] and x[i] - given <= soon * abs(slope[n + i]):
            given = x[i]
        x[i] -= given
        moved += given
        sunk = at.sinking[i] and state[i] <= soon * abs(slope[i])
        rho[i] = 0.0 if sunk else max(state[i], 0.0)
    x[at.r] += moved
    if rule.side == SLIDING:
        rho[at.r] = at.constants.switch * max(state[ALPHA], at.last)
