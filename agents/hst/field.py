"""This module computes the velocity of `hst`, by solving a resistor network in two passes over the
tree. `hst.py` has the equations.

The vertices are the points, then the inner ones with children before parents, and the root last.
The state has ρ at each vertex, and four more numbers. Time is rescaled to a clock that runs at
the speed α + pull_rho·ρ_r, so that a gap which closes only as t → ∞ does so at a finite reading.
"""

from typing import NamedTuple

from metalloc_gym.runtime.jit import inline_kernel, leaf_kernel
from metalloc_gym.support.array_types import Bools, Floats, Ints

GAP, LEAD, SERVICE, TIME = -4, -3, -2, -1  # α, b_r − s, and the two integrals
RISING, FALLING, RESTING = 0, 1, 2  # b_r
FELT, SUMMED, COPIED = 0, 1, 2  # the baselines of inner vertices


class HstLaw(NamedTuple):
    """The constants of `hst`, in the form that the kernel takes."""

    inner: int
    pull_gap: float
    pull_rho: float
    fall_gap: float
    empty_fall: float
    follow: float
    inherit: float


class KernelTree(NamedTuple):
    """The tree, with its vertices in the kernel's order."""

    parents: Ints  # of all but the root
    ease: Floats  # 1/w
    deltas: Floats  # for the children of each vertex


class HstVoltages(NamedTuple):
    """Scratch space, a number a vertex. V_u = own_u + passed_u·V_parent(u)."""

    giving: Floats  # at a point: 1 if it gives, −empty_fall if its baseline sinks, or else 0
    above: Bools  # whether r is at or below the vertex
    scale: Floats  # Σρ over its children
    margin: Floats  # of its children
    drain: Floats  # the conductance to the givers below its children, but for the one above r
    opened: Floats  # how many of its children's margins carry mass
    own: Floats
    passed: Floats
    voltage: Floats


@inline_kernel
def _set_margins(law: HstLaw, tree: KernelTree, net: HstVoltages, state: Floats) -> None:
    n, root = len(net.giving), len(tree.parents)
    for u in range(n, root + 1):
        net.scale[u] = net.drain[u] = net.own[u] = 0.0
        net.opened[u] = net.above[u]
    for u in range(root):
        if u >= n and law.inner == SUMMED:
            state[u] = net.scale[u]
        net.scale[tree.parents[u]] += state[u]
    net.margin[root] = tree.deltas[root] * net.scale[root]
    for u in range(root - 1, n - 1, -1):
        net.margin[u] = tree.deltas[u] * (net.scale[u] + law.inherit * net.margin[tree.parents[u]])


@inline_kernel
def _reduce_givers(tree: KernelTree, net: HstVoltages, state: Floats) -> None:
    """Beside the path to r, each subtree is one resistor."""
    n = len(net.giving)
    for u in range(n):
        if net.giving[u] > 0:
            parent = tree.parents[u]
            net.drain[parent] += tree.ease[u] * (state[u] + net.margin[parent])
            net.opened[parent] += 1
    for u in range(n, len(tree.parents)):
        if not net.above[u]:
            parent = tree.parents[u]
            edge = tree.ease[u] * (state[u] + net.margin[parent])
            net.passed[u] = edge / (edge + net.drain[u])
            net.drain[parent] += net.passed[u] * net.drain[u]
            net.opened[parent] += 1 - net.passed[u]


@inline_kernel
def _set_voltages(
    law: HstLaw, tree: KernelTree, net: HstVoltages, state: Floats, r: int, pull: float
) -> None:
    """On the path to r, the mass that enters a vertex is `current` − `leak`·V_parent."""
    root, u = len(tree.parents), tree.parents[r]
    current, leak = tree.ease[r] * pull, tree.ease[r] * (state[r] + net.margin[u])
    while u != root:
        edge = tree.ease[u] * (state[u] + net.margin[tree.parents[u]])
        conductance = edge if law.inner == SUMMED else tree.ease[u] * state[u]
        below = leak + net.drain[u]
        net.own[u], net.passed[u] = current / (below + conductance), edge / (below + conductance)
        current, leak, u = conductance * net.own[u], below * net.passed[u], tree.parents[u]
    net.voltage[root] = current / (leak + net.drain[root])
    for u in range(root - 1, len(net.giving) - 1, -1):
        net.voltage[u] = net.own[u] + net.passed[u] * net.voltage[tree.parents[u]]


@inline_kernel
def _inner_slope(law: HstLaw, tree: KernelTree, net: HstVoltages, state: Floats, u: int) -> float:
    if law.inner == SUMMED:
        return 0.0
    parent, voltage, rho = tree.parents[u], net.voltage[u], state[u]
    # The hinge that u feels has the slope V_u, and ends this far above x_u.
    if law.inner == COPIED:
        gap = state[GAP] + net.margin[u] if net.above[u] else rho
    else:
        gap = net.scale[u] + net.margin[u] * net.opened[u]
    following = tree.ease[u] * law.follow * voltage * (gap - rho)
    if not net.above[u]:
        return following + voltage * net.drain[u]
    entering = rho * voltage - (rho + net.margin[parent]) * net.voltage[parent]
    return following - tree.ease[u] * entering


@leaf_kernel
def derive(
    law: HstLaw, tree: KernelTree, net: HstVoltages, r: int, rule: int, state: Floats, slope: Floats
) -> None:
    """Write the state's derivative by the clock to `slope`."""
    speed = state[GAP] + law.pull_rho * state[r]
    # α/speed, also where both are 0.
    gap = 1 / (1 + law.pull_rho) if rule == RESTING or not law.pull_rho else state[GAP] / speed
    _set_margins(law, tree, net, state)
    _reduce_givers(tree, net, state)
    _set_voltages(law, tree, net, state, r, law.pull_gap * gap + 1 - gap)
    inflow = 0.0
    for u in range(len(net.giving)):
        parent = tree.parents[u]
        outflow = tree.ease[u] * (state[u] + net.margin[parent]) * net.voltage[parent]
        slope[u] = net.giving[u] * outflow
        inflow += outflow if net.giving[u] > 0 else 0.0
    for u in range(len(net.giving), len(tree.parents)):
        slope[u] = _inner_slope(law, tree, net, state, u)
    fall = law.fall_gap * gap + law.empty_fall * (1 - gap)
    slope[LEAD] = tree.ease[r] * (gap if rule == RISING else -fall if rule == FALLING else 0.0)
    slope[r], slope[GAP] = slope[LEAD] - inflow, -inflow
    slope[SERVICE], slope[TIME] = gap, 1 / speed
