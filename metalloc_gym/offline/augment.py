"""Restores the optimal flow after a hinge is added, by shortest paths.

Each search runs from the end of the flow toward the new hinge. In that direction it lowers
only recent potentials; a search from the hinge would have to raise all of the old ones.
"""

import math

from metalloc_gym.arrays import Ints, Records
from metalloc_gym.jit import leaf_kernel
from metalloc_gym.metrics.geometry import Geometry
from metalloc_gym.offline.network import Network, arrive, charge, depart
from metalloc_gym.offline.terms import Terms

# Less room than this is rounding.
DUST = 1e-15


@leaf_kernel
def _push(heap: Records, size: int, distance: float, node: int) -> None:
    while size and heap[(size - 1) // 2].distance > distance:
        heap[size] = heap[(size - 1) // 2]
        size = (size - 1) // 2
    heap[size].distance, heap[size].node = distance, node


@leaf_kernel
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


@leaf_kernel
def _search(net: Network, target: int, skipped: int, limit: float) -> bool:
    """Dijkstra's search to `target`, as far as `limit`. Updates the potentials to suit."""
    nodes, arcs, heap, tally = net.nodes, net.arcs, net.heap, net.tally[0]
    tally.searches += 1
    search, settled = tally.searches, 0
    nodes[net.places[skipped].last].search = -search
    for point in range(len(net.mass)):
        if net.mass[point] > DUST and point != skipped:
            node = nodes[net.places[point].last]
            node.search, node.distance, node.via = -search, 0.0, -1
            nodes[settled].listed = net.places[point].last
            settled += 1
    # Most arcs tie at reduced cost 0. Their heads are settled at once, and never meet the heap.
    scanned, waiting, reached = 0, 0, 0.0
    tie = 1e-15 * abs(tally.level)
    while nodes[target].search != -search:
        if scanned == settled:
            if waiting == 0:
                reached = limit
                break
            nearest, distance = heap[0].node, heap[0].distance
            waiting -= 1
            _pop(heap, waiting)
            if nodes[nearest].search != -search:
                nodes[nearest].search, reached = -search, distance
                nodes[settled].listed = nearest
                settled += 1
            continue
        tail = nodes[nodes[scanned].listed]
        scanned += 1
        index = tail.arcs
        while index >= 0:
            arc = arcs[index]
            head = nodes[arc.head]
            if arc.room > DUST and head.search != -search:
                distance = reached + arc.cost + (tail.potential - head.potential)
                if distance <= reached + tie:
                    head.search, head.distance, head.via = -search, reached, index
                    nodes[settled].listed = arc.head
                    settled += 1
                elif distance < limit and (head.search != search or distance < head.distance):
                    head.search, head.distance, head.via = search, distance, index
                    _push(heap, waiting, distance, arc.head)
                    waiting += 1
            index = arc.next
    tally.work += settled
    if 0 < reached < math.inf:
        for k in range(settled):
            node = nodes[nodes[k].listed]
            node.potential -= reached - node.distance
        tally.level -= reached
        nodes[net.places[skipped].last].potential = tally.level
    return nodes[target].search == -search


@leaf_kernel
def _augment(net: Network, entry: int, hinge: int, point: int) -> float:
    """Send what fits along the path that the search found, and through `hinge`."""
    nodes, arcs = net.nodes, net.arcs
    amount, node = arcs[hinge].room, entry
    while nodes[node].via >= 0:
        amount = min(amount, arcs[nodes[node].via].room)
        node = arcs[nodes[node].via ^ 1].head
    amount = min(amount, net.mass[nodes[node].place])
    net.mass[nodes[node].place] -= amount
    net.mass[point] += amount
    index = hinge
    while index >= 0:
        arcs[index].room -= amount
        arcs[index ^ 1].room += amount
        index = nodes[arcs[index ^ 1].head].via
    return amount


@leaf_kernel
def serve(net: Network, hinge: int, point: int) -> float:
    """Bring mass to the latest hinge while that pays. Returns how much the optimum has grown."""
    arc, tally = net.arcs[hinge], net.tally[0]
    entry, slope, growth = net.arcs[hinge ^ 1].head, -arc.cost, 0.0
    while arc.room > DUST:
        saving = slope - (net.nodes[entry].potential - tally.level)
        if saving <= 0 or not _search(net, entry, point, saving):
            return growth + slope * arc.room
        growth += _augment(net, entry, hinge, point) * (net.nodes[entry].potential - tally.level)
    return growth


@leaf_kernel
def add_request(
    net: Network, tree: Geometry, terms: Terms, first: int, hinges: Ints, solve: bool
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
