"""This module solves short instances from a given start, by the network simplex method.

A spanning tree hangs from the flow's end, and fixes the potentials. An arc of negative reduced
cost enters it, flow goes round the cycle that this closes, and an arc that fills up leaves. Of
several, that is the last from the cycle's top, so that degenerate pivots cannot go on for ever.

The tree spares the searches of `dijkstra.py`. But a pivot moves a share of all nodes, so the time
is quadratic in the requests.
"""

import math

import numpy as np
from numpy import uint64

from metalloc_gym.model.metrics.distance_kernels import Geometry
from metalloc_gym.offline.augmenting_paths import add_request
from metalloc_gym.offline.flow_decomposition import trace_rows
from metalloc_gym.offline.flow_network import FlowNetwork, Routes, add_arc, add_node, begin
from metalloc_gym.offline.ramps import Ramps
from metalloc_gym.runtime.jit import inline_kernel, leaf_kernel
from metalloc_gym.support.array_types import Floats, Ints, Records

_MOST_TERMS, _MOST_ARCS = 512, 40_000
_BLOCK = 256  # arcs, of which the best enters
# `up` is the arc to the parent. `child` is the first of a list that is linked both ways.
_LINKS = ("parent", "up", "depth", "child", "next", "previous")
VERTEX = np.dtype([("potential", "f8"), *((name, "i4") for name in _LINKS)], align=True)


def suits_simplex(routes: Routes, hinges: Ramps) -> bool:
    count = len(hinges.times)
    small = 0 < count <= _MOST_TERMS and (count + routes.n) * routes.arcs <= _MOST_ARCS
    return small and bool(np.isfinite(hinges.slopes).all())


def solve_simplex(
    routes: Routes, hinges: Ramps, start: Floats, length: int
) -> tuple[Floats, Floats]:
    """The rows and prices of `solve_flow`. Rounding may stop it early, which the prices show."""
    net, arcs = routes.allocate(len(hinges.times) + routes.n), np.empty_like(hinges.times)
    tree, rows = np.full(len(net.nodes), -1, VERTEX), np.empty((length, routes.n))
    count = _solve(net, routes.geometry, hinges, start, arcs, tree)
    trace_rows(net, net.arcs["room"][1:count:2].copy(), start.copy(), 0, rows)
    potentials, heads = tree["potential"], net.arcs["head"]
    return rows, potentials[heads[arcs ^ 1]] - potentials[heads[arcs]]


@inline_kernel
def _link(tree: Records, arcs: Records, node: int, up: int) -> None:
    vertex = tree[uint64(node)]
    vertex.up, vertex.parent = up, arcs[uint64(up)].head
    parent = tree[uint64(vertex.parent)]
    vertex.next, vertex.previous = parent.child, -1
    if parent.child >= 0:
        tree[uint64(parent.child)].previous = node
    parent.child = node


@inline_kernel
def _unlink(tree: Records, node: int) -> None:
    vertex = tree[uint64(node)]
    if vertex.previous >= 0:
        tree[uint64(vertex.previous)].next = vertex.next
    else:
        tree[uint64(vertex.parent)].child = vertex.next
    if vertex.next >= 0:
        tree[uint64(vertex.next)].previous = vertex.previous


@inline_kernel
def _follow_parent(tree: Records, arcs: Records, node: int) -> None:
    vertex = tree[uint64(node)]
    parent = tree[uint64(vertex.parent)]
    vertex.depth = parent.depth + 1
    vertex.potential = parent.potential - arcs[uint64(vertex.up)].cost


@inline_kernel
def _rehang(tree: Records, arcs: Records, up: int, cut: int) -> None:
    """Cut the arc above the node `cut`, and hang what falls off by the arc `up`."""
    node = top = arcs[up ^ 1].head
    while True:
        former, parent = tree[node].up, tree[node].parent
        _unlink(tree, node)
        _link(tree, arcs, node, up)
        if node == cut:
            break
        node, up = parent, former ^ 1
    node = top
    while True:
        _follow_parent(tree, arcs, node)
        if tree[uint64(node)].child >= 0:
            node = tree[uint64(node)].child
            continue
        while node != top and tree[uint64(node)].next < 0:
            node = tree[uint64(node)].parent
        if node == top:
            return
        node = tree[uint64(node)].next


@inline_kernel
def _send(arcs: Records, arc: int, amount: float) -> None:
    arcs[uint64(arc)].room -= amount
    arcs[uint64(arc ^ 1)].room += amount


@inline_kernel
def _pivot(tree: Records, arcs: Records, entering: int) -> None:
    """The cycle runs down the tree to the tail of `entering`, and up again from its head."""
    tail, head, own = arcs[entering ^ 1].head, arcs[entering].head, arcs[entering].room
    down_room, up_room, down_cut, up_cut = math.inf, math.inf, tail, head
    while tail != head:
        below, above = tree[uint64(tail)], tree[uint64(head)]
        if below.depth > above.depth:
            if arcs[uint64(below.up ^ 1)].room < down_room:
                down_room, down_cut = arcs[uint64(below.up ^ 1)].room, tail
            tail = below.parent
        else:
            if arcs[uint64(above.up)].room <= up_room:
                up_room, up_cut = arcs[uint64(above.up)].room, head
            head = above.parent
    amount = min(down_room, own, up_room)
    _send(arcs, entering, amount)
    for side in range(2 if amount else 0):
        node = arcs[entering ^ side].head
        while node != head:
            _send(arcs, tree[uint64(node)].up ^ side, amount)
            node = tree[uint64(node)].parent
    if up_room == amount:
        _rehang(tree, arcs, entering ^ 1, up_cut)
    elif own > amount:
        _rehang(tree, arcs, entering, down_cut)


@inline_kernel
def _best_arc(tree: Records, arcs: Records, first: int, end: int) -> int:
    """That with room and the lowest reduced cost, or −1 if none is negative beyond rounding."""
    best, lowest = -1, 0.0
    for index in range(first, end, 2):
        forward, back = arcs[uint64(index)], arcs[uint64(index + 1)]
        at_tail, at_head = tree[uint64(back.head)].potential, tree[uint64(forward.head)].potential
        reduced = forward.cost + (at_tail - at_head)
        gain = min(reduced * (forward.room > 0), -reduced * (back.room > 0))
        if gain < min(lowest, -1e-14 * (abs(at_tail) + abs(at_head))):
            best, lowest = index + (reduced > 0), gain
    return best


@leaf_kernel
def _plant(net: FlowNetwork, tree: Records) -> None:
    """Add the flow's end, and the tree in which all mass stays where it is."""
    root, nodes, arcs = net.tally[0].nodes, net.nodes, net.arcs
    add_node(net, 0, -1)
    tree[root].potential, tree[root].depth = 0.0, 0
    for node in range(root - 1, -1, -1):
        place, up, index = nodes[node].place, -1, nodes[node].arcs
        while index >= 0:
            # Of a hinge and the free arc beside it, one that is neither full nor empty must be in.
            onward = index % 2 == 0 and nodes[arcs[index].head].place == place
            if onward and (up < 0 or arcs[up].room == 0 or arcs[up ^ 1].room == 0):
                up = index
            index = arcs[index].next
        if up < 0:
            up = add_arc(net, node, root, 0.0, net.mass[place] if place < len(net.mass) else 0.0)
        _link(tree, arcs, node, up)
        _follow_parent(tree, arcs, node)


@leaf_kernel
def _solve(
    net: FlowNetwork, geometry: Geometry, hinges: Ramps, start: Floats, arcs: Ints, tree: Records
) -> int:
    """Returns how many arcs there are, without those into the flow's end."""
    begin(net, geometry, start)
    term = 0
    while term < len(arcs):
        term, _ = add_request(net, geometry, hinges, term, arcs, False)
    inner = net.tally[0].arcs
    _plant(net, tree)
    count = net.tally[0].arcs
    for _round in range(10 * count):
        improved = False
        for first in range(0, count, _BLOCK):
            entering = _best_arc(tree, net.arcs, first, min(first + _BLOCK, count))
            if entering >= 0:
                _pivot(tree, net.arcs, entering)
                improved = True
        if not improved:
            break
    return inner
