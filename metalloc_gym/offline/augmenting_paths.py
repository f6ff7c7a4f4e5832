"""This module restores a minimum-cost flow after a hinge is added, by successive shortest paths."""

from metalloc_gym.model.metrics.distance_kernels import Geometry
from metalloc_gym.offline.dijkstra import DUST, FROM_HINGE, OUT_OF_REACH, search
from metalloc_gym.offline.flow_network import FlowNetwork, arrive, charge, depart
from metalloc_gym.offline.ramps import Ramps
from metalloc_gym.runtime.jit import inline_kernel, leaf_kernel
from metalloc_gym.support.array_types import Ints


@inline_kernel
def _augment(net: FlowNetwork, side: int, hinge: int, point: int) -> float:
    """Send what fits along the path that `side` found, and through `hinge`."""
    labels, arcs, goal = net.labels[side], net.arcs, net.fronts[side].goal
    amount, node = arcs[hinge].room, goal
    while labels[node].via >= 0:
        amount = min(amount, arcs[labels[node].via ^ side].room)
        node = arcs[labels[node].via ^ 1].head
    giver = net.nodes[goal if side == FROM_HINGE else node].place
    amount = min(amount, net.mass[giver])
    net.mass[giver] -= amount
    net.mass[point] += amount
    arcs[hinge].room -= amount
    arcs[hinge ^ 1].room += amount
    via = labels[goal].via
    while via >= 0:
        arcs[via ^ side].room -= amount
        arcs[via ^ side ^ 1].room += amount
        via = labels[arcs[via ^ 1].head].via
    return amount


@leaf_kernel
def serve(net: FlowNetwork, hinge: int, point: int) -> float:
    """Bring mass to the latest hinge while that pays. Returns how much the optimum has grown."""
    arc, tally = net.arcs[hinge], net.tally[0]
    entry, slope, growth = net.arcs[hinge ^ 1].head, -arc.cost, 0.0
    while arc.room > DUST:
        saving = slope - (net.nodes[entry].potential - tally.level)
        side = search(net, entry, point, saving) if saving > 0 else -1
        if side < 0 or net.fronts[side].goal == OUT_OF_REACH:
            return growth + slope * arc.room
        growth += _augment(net, side, hinge, point) * (net.nodes[entry].potential - tally.level)
    return growth


@leaf_kernel
def add_request(
    net: FlowNetwork, tree: Geometry, terms: Ramps, first: int, hinges: Ints, solve: bool
) -> tuple[int, float]:
    """Add the terms of one time, from `first` on, and write their arcs to `hinges`.

    Returns the next term, and how much the optimum has grown if `solve` keeps the flow optimal.
    """
    time, end, growth = terms.times[first], first, 0.0
    while end < len(terms.times) and terms.times[end] == time:
        if end == first or terms.points[end] != terms.points[end - 1]:
            arrive(net, tree, terms.points[end], time)
        end += 1
    for k in range(first, end):
        hinges[k] = charge(net, terms.points[k], time, terms.thresholds[k], terms.slopes[k])
        if solve:
            growth += serve(net, hinges[k], terms.points[k])
    for k in range(first, end):
        if k == first or terms.points[k] != terms.points[k - 1]:
            depart(net, tree, terms.points[k], time)
    return end, growth
