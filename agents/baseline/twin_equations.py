"""This module states the equations of §3 and §4.4 for the twin, and the events that end them.

An event is a point or a baseline that reaches 0, a change of the rule for b_r, or the request's
end. The constants are arbitrary.

The state is (ρ, the mass that each point gave, α, the service).
"""

from typing import NamedTuple

from metalloc_gym.runtime.jit import leaf_kernel
from metalloc_gym.support.array_types import Bools, Floats

ALPHA, SERVICE = -2, -1
BELOW, SLIDING, ABOVE = -1, 0, 1


class StarConstants(NamedTuple):
    """The twin's own copy of the constants in the equations."""

    delta: float
    pull_gap: float
    pull_rho: float
    switch: float  # the rule for b_r changes at ρ_r = switch·α
    fall_gap: float
    fall_rho: float
    floor: bool


class StarRegime(NamedTuple):
    """What stays the same from one event to the next."""

    constants: StarConstants
    w: Floats
    x: Floats  # at its beginning
    r: int
    givers: Bools
    sinking: Bools  # empty points with a baseline left
    last: float  # the α at which the request is over


class Rule(NamedTuple):
    """Which rule b_r follows from one event to the next."""

    side: int  # of the switch
    may_escape: bool  # the rule above the switch still leads toward it


class Rates(NamedTuple):
    """x_r′, and b_r′ on either side of the switch."""

    inflow: float
    below_switch: float
    above_switch: float


@leaf_kernel
def empty_fall(constants: StarConstants) -> float:
    """An empty point's baseline falls at this share of its outflow: fall over pull, as α → 0."""
    if constants.pull_rho > 0:
        return constants.fall_rho / constants.pull_rho
    return constants.fall_gap / constants.pull_gap


@leaf_kernel
def _share_out(at: StarRegime, speed: float, weights: Floats) -> float:
    """Turn each weight into speed·weight/γ, where γ sums r and the givers. Returns x_r′."""
    others = 0.0
    for i in range(len(weights)):
        others += weights[i] * at.givers[i]
    per_weight = speed / (others + weights[at.r])
    for i in range(len(weights)):
        weights[i] *= per_weight
    return others * per_weight


@leaf_kernel
def rates(at: StarRegime, rho: Floats, alpha: float, outflow: Floats) -> Rates:
    """Also writes to `outflow` the rate at which each point would give."""
    scale, law, w, r = rho.sum(), at.constants, at.w, at.r
    for i in range(len(rho)):
        outflow[i] = (rho[i] + law.delta * scale) / (w[i] * scale)
    inflow = _share_out(at, (law.pull_gap * alpha + law.pull_rho * rho[r]) / w[r], outflow)
    return Rates(inflow, alpha / w[r], -(law.fall_gap * alpha + law.fall_rho * rho[r]) / w[r])


@leaf_kernel
def _escape(at: StarRegime, now: Rates) -> float:
    """Positive where the rule above the switch leads away from it."""
    return (at.constants.switch - 1) * now.inflow / -now.above_switch - 1


@leaf_kernel
def rule_at(at: StarRegime, rho: Floats, alpha: float, now: Rates) -> Rule:
    """The state slides along the switch while both rules push toward it."""
    above, escape = rho[at.r] / alpha - at.constants.switch, _escape(at, now)
    if above < -1e-9:
        return Rule(BELOW, False)
    if above > 1e-9 or escape > 1e-9:
        return Rule(ABOVE, escape < 0)
    return Rule(SLIDING, True)


@leaf_kernel
def derivative(at: StarRegime, rule: Rule, state: Floats, slope: Floats) -> None:
    n = len(at.x)
    rho, given = slope[:n], slope[n:ALPHA]
    now = rates(at, state[:n], state[ALPHA], given)
    sinks = empty_fall(at.constants)
    for i in range(n):
        rho[i] = given[i] * (at.givers[i] - sinks * at.sinking[i])
        given[i] *= at.givers[i]
    if rule.side == SLIDING:
        baseline = (1 - at.constants.switch) * now.inflow
    else:
        baseline = now.above_switch if rule.side == ABOVE else now.below_switch
    rho[at.r] = baseline - now.inflow
    slope[ALPHA], slope[SERVICE] = -now.inflow, state[ALPHA]


@leaf_kernel
def margins(at: StarRegime, rule: Rule, state: Floats, margin: Floats) -> None:
    """Write n + 2 numbers, of which one falls to 0 at each event. Those that cannot are 1."""
    n, alpha = len(at.x), state[ALPHA]
    now = rates(at, state[:n], max(alpha, at.last), margin[:n])
    margin[:] = 1.0
    for i in range(n):
        if at.givers[i] and at.constants.floor:
            margin[i] = at.x[i] - state[n + i]
        elif at.sinking[i]:
            margin[i] = state[i]
    if rule.side != SLIDING:
        margin[at.r] = rule.side * (state[at.r] - at.constants.switch * alpha) + 1e-12 * abs(alpha)
    if rule.may_escape:
        margin[n] = 2e-9 - _escape(at, now)
    margin[n + 1] = alpha - at.last
