"""This module finds the shortest augmenting path to a new hinge, by Dijkstra's algorithm on reduced
costs. It searches both from the hinge and from the end of the flow.

Either side alone would do. But arcs of reduced cost 0 tie nearly all of the history to one of
them, and it cannot be known to which. So they alternate, and the first to finish has its
potentials shifted. That is usually the side with only a few recent nodes.

Hot indices are unsigned, which spares the check for negative ones.
"""

import math

from numpy import uint64

from metalloc_gym.offline.flow_network import FlowNetwork
from metalloc_gym.runtime.jit import inline_kernel
from metalloc_gym.support.array_types import Records

# Less room than this is rounding.
DUST = 1e-15
FROM_END, FROM_HINGE = 0, 1
SEARCHING, OUT_OF_REACH = -1, -2


@inline_kernel
def _push(heap: Records, size: int, distance: float, node: int) -> None:
    while size and heap[(size - 1) // 2].distance > distance:
        heap[size] = heap[(size - 1) // 2]
        size = (size - 1) // 2
    heap[size].distance, heap[size].node = distance, node


@inline_kernel
def _pop(heap: Records, size: int) -> None:
    """Remove the top, which leaves `size` entries."""
    hole, child = 0, 1
    while child < size:
        if child + 1 < size and heap[child + 1].distance < heap[child].distance:
            child += 1
        if heap[size].distance <= heap[child].distance:
            break
        heap[hole] = heap[child]
        hole, child = child, 2 * child + 1
    heap[hole] = heap[size]


@inline_kernel
def _is_goal(net: FlowNetwork, side: int, node: int, entry: int, search: int) -> bool:
    if side == FROM_END:
        return node == entry
    label = net.labels[FROM_END, uint64(node)]
    return label.via < 0 and label.search == -search


@inline_kernel
def _settle(net: FlowNetwork, side: int, node: int, entry: int) -> None:
    labels, front = net.labels[side], net.fronts[side]
    label = labels[uint64(node)]
    label.search, label.distance = -front.search, front.reached
    labels[uint64(front.settled)].listed = node
    front.settled += 1
    if _is_goal(net, side, node, entry, front.search):
        front.goal = node


@inline_kernel
def _settle_nearest(net: FlowNetwork, side: int, entry: int) -> bool:
    """Returns whether any node was left in reach."""
    heap, front = net.heaps[side], net.fronts[side]
    # Most entries are never needed, so they are put in order only now.
    for k in range(front.sifted, front.waiting):
        _push(heap, k, heap[k].distance, heap[k].node)
    while front.waiting:
        nearest, distance = heap[0].node, heap[0].distance
        front.sifted = front.waiting = front.waiting - 1
        _pop(heap, front.waiting)
        if net.labels[side, uint64(nearest)].search != -front.search:
            front.reached = distance
            _settle(net, side, nearest, entry)
            return True
    return False


@inline_kernel
def _advance(net: FlowNetwork, side: int, entry: int, limit: float) -> None:
    """Scan one more node."""
    labels, front = net.labels[side], net.fronts[side]
    if front.scanned == front.settled and not _settle_nearest(net, side, entry):
        front.reached, front.goal = limit, OUT_OF_REACH
        return
    node = net.nodes[uint64(labels[uint64(front.scanned)].listed)]
    front.scanned += 1
    index, potential, reached, search = node.arcs, node.potential, front.reached, front.search
    while index >= 0:
        arc = net.arcs[uint64(index)]
        head = uint64(arc.head)
        label = labels[head]
        if net.arcs[uint64(index ^ side)].room > DUST and label.search != -search:
            reduced = (arc.cost + (potential - net.nodes[head].potential)) * (1 - 2 * side)
            distance = reached + reduced
            if reduced <= 1e-15 * abs(potential):  # most arcs tie, and never meet the heap
                label.via = index
                _settle(net, side, arc.head, entry)
            elif distance < limit and (label.search != search or distance < label.distance):
                label.search, label.distance, label.via = search, distance, index
                last = net.heaps[side, uint64(front.waiting)]
                last.distance, last.node = distance, arc.head
                front.waiting += 1
        index = arc.next


@inline_kernel
def search(net: FlowNetwork, entry: int, point: int, limit: float) -> int:
    """Look for mass to bring to the node `entry` of `point`, at a reduced cost below `limit`.

    Returns the side that finished. Its `goal` is where its path ends, and `via` leads back.
    """
    tally, out = net.tally[0], net.places[point].last
    for side in range(2):
        front = net.fronts[side]
        front.search += 1
        front.reached, front.settled, front.scanned, front.waiting, front.sifted = 0.0, 0, 0, 0, 0
        front.goal, net.labels[side, out].search = SEARCHING, -front.search
    for other in range(len(net.mass)):
        if net.mass[other] > DUST and other != point:
            net.labels[FROM_END, net.places[other].last].via = -1
            _settle(net, FROM_END, net.places[other].last, entry)
    net.labels[FROM_HINGE, entry].via = -1
    _settle(net, FROM_HINGE, entry, entry)
    while True:
        side = FROM_HINGE
        _advance(net, FROM_HINGE, entry, limit)
        if net.fronts[side].goal != SEARCHING:
            break
        if net.fronts[side].settled > net.fronts[FROM_END].settled:
            side = FROM_END
            _advance(net, FROM_END, entry, limit)
            if net.fronts[side].goal != SEARCHING:
                break
    front = net.fronts[side]
    tally.work += net.fronts[FROM_END].scanned + net.fronts[FROM_HINGE].scanned
    if 0 < front.reached < math.inf:
        for k in range(front.settled):
            node = uint64(net.labels[side, uint64(k)].listed)
            net.nodes[node].potential += (front.reached - net.labels[side, node].distance) * (
                2 * side - 1
            )
        if side == FROM_END:
            tally.level -= front.reached
            net.nodes[out].potential = tally.level
    return side
