"""Dijkstra's search between the end of the flow and a new hinge, from both sides at once.

Either side alone would do. But arcs of reduced cost 0 tie nearly all of the history to one of
them, and it cannot be known to which. So they take turns, and the first to finish has its
potentials shifted. That is usually the side with only a few recent nodes.
"""

import math

from metalloc_gym.offline.network import Network
from metalloc_gym.support.arrays import Records
from metalloc_gym.support.jit import inline_kernel, leaf_kernel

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
def _settle(net: Network, side: int, node: int, entry: int) -> None:
    labels, front = net.labels, net.fronts[side]
    labels[side, node].search, labels[side, node].distance = -net.tally[0].searches, front.reached
    labels[side, front.settled].listed = node
    front.settled += 1
    if side == FROM_END:
        if node == entry:
            front.goal = node
    elif labels[FROM_END, node].search == -net.tally[0].searches and labels[FROM_END, node].via < 0:
        front.goal = node


@inline_kernel
def _advance(net: Network, side: int, entry: int, limit: float) -> None:
    """Scan one more node."""
    labels, front, search = net.labels, net.fronts[side], net.tally[0].searches
    heap = net.heaps[side]
    while front.scanned == front.settled:
        if front.waiting == 0:
            front.reached, front.goal = limit, OUT_OF_REACH
            return
        nearest, distance = heap[0].node, heap[0].distance
        front.waiting -= 1
        _pop(heap, front.waiting)
        if labels[side, nearest].search != -search:
            front.reached = distance
            _settle(net, side, nearest, entry)
    node = net.nodes[labels[side, front.scanned].listed]
    front.scanned += 1
    index, reached, tie = node.arcs, front.reached, 1e-15 * abs(node.potential)
    while index >= 0:
        arc = net.arcs[index]
        label = labels[side, arc.head]
        if net.arcs[index ^ side].room > DUST and label.search != -search:
            reduced = (arc.cost + (node.potential - net.nodes[arc.head].potential)) * (1 - 2 * side)
            distance = reached + reduced
            if reduced <= tie:  # most arcs tie, and never meet the heap
                label.via = index
                _settle(net, side, arc.head, entry)
            elif distance < limit and (label.search != search or distance < label.distance):
                label.search, label.distance, label.via = search, distance, index
                _push(heap, front.waiting, distance, arc.head)
                front.waiting += 1
        index = arc.next


@leaf_kernel
def search(net: Network, entry: int, point: int, limit: float) -> int:
    """Look for mass to bring to the node `entry` of `point`, at a reduced cost below `limit`.

    Returns the side that finished. Its `goal` is where its path ends, and `via` leads back.
    """
    tally, out = net.tally[0], net.places[point].last
    tally.searches += 1
    for side in range(2):
        front = net.fronts[side]
        front.reached, front.settled, front.scanned, front.waiting = 0.0, 0, 0, 0
        front.goal, net.labels[side, out].search = SEARCHING, -tally.searches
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
            node = net.labels[side, k].listed
            net.nodes[node].potential += (front.reached - net.labels[side, node].distance) * (
                2 * side - 1
            )
        if side == FROM_END:
            tally.level -= front.reached
            net.nodes[out].potential = tally.level
    return side
