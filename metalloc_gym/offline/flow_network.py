"""This module models the offline problem as a minimum-cost flow in a time-expanded network.

The network grows by one request at a time. A node is a *place* at one time, and a place is a point
or an inner vertex of the tree. An arc's *room* is its residual capacity.

Mass need only move into a point when that is requested. So a request `arrive`s, which adds arcs
into its point; it is `charge`d, by an arc of capacity s and cost −τ beside a free one; and its
mass may then `depart`. On a tree, mass on its way waits at inner vertices, which takes O(depth)
arcs a request. With a table of distances it goes directly, which takes O(n).

The flow ends at each point's `last` node. Every node has a potential, kept such that no arc with
room has a negative reduced cost.
"""

import math
from typing import NamedTuple

import numpy as np

from metalloc_gym.model.metrics import Metric
from metalloc_gym.model.metrics.distance_kernels import Geometry, table_geometry
from metalloc_gym.runtime.jit import inline_kernel, leaf_kernel
from metalloc_gym.support.array_types import Floats, Records

NODE = np.dtype(
    [
        ("potential", "f8"),
        ("arcs", "i4"),  # the first of a linked list
        ("place", "i4"),  # a point, or n + an inner vertex
        ("time", "i4"),
    ],
    align=True,
)
# What a search knows of a node. There is one for each direction.
LABEL = np.dtype(
    [
        ("distance", "f8"),
        ("search", "i8"),  # the latest search that reached it, negative once the distance is final
        ("via", "i4"),  # the arc by which it was reached
        ("listed", "i4"),  # entry k of the list of settled nodes is kept in label k
    ],
    align=True,
)
# Arc a ^ 1 is the reverse of arc a, so its room is the flow on a.
ARC = np.dtype([("cost", "f8"), ("room", "f8"), ("head", "i4"), ("next", "i4")], align=True)
HEAP = np.dtype([("distance", "f8"), ("node", "i8")], align=True)
FRONT = np.dtype(
    [
        ("search", "i8"),  # only grows, so that no label need ever be cleared
        ("reached", "f8"),
        ("settled", "i8"),
        ("scanned", "i8"),
        ("waiting", "i8"),  # entries in the heap
        ("sifted", "i8"),  # how many of those are in heap order
        ("goal", "i8"),
    ],
    align=True,
)
PLACE = np.dtype([("last", "i4"), ("departed", "i4")], align=True)
TALLY = np.dtype([("nodes", "i8"), ("arcs", "i8"), ("work", "i8"), ("level", "f8")], align=True)


class FlowNetwork(NamedTuple):
    """The residual network, with the scratch arrays of its shortest-path searches."""

    nodes: Records
    arcs: Records
    labels: Records  # two rows
    heaps: Records  # two rows
    fronts: Records  # two
    places: Records
    tally: Records  # one row. `level` is the potential of the flow's end
    mass: Floats  # at each point, when the flow ends


class Routes(NamedTuple):
    """How mass may travel, and the most nodes and arcs that one term adds."""

    geometry: Geometry
    n: int
    nodes: int
    arcs: int

    @classmethod
    def of(cls, metric: Metric) -> "Routes":
        tree, n = metric.geometry, metric.n
        if len(tree.table):
            return cls(tree, n, 2, 2 * n + 4)
        depths = [0] * len(tree.parents)
        parents = tree.parents.tolist()
        for vertex in tree.order[1:].tolist():
            depths[vertex] = depths[parents[vertex]] + 1
        depth = max(depths)
        if n <= min(4 * depth, 1000):
            return cls(table_geometry(metric.table()), n, 2, 2 * n + 4)
        return cls(tree, n, 2 * depth + 1, 8 * depth + 4)

    def allocate(self, terms: int, games: tuple[int, ...] = ()) -> FlowNetwork:
        """Room for `terms` terms, in each of `games` networks if that is given.

        They share the labels, heaps and fronts, which then stay in the processor's cache.
        """
        places = self.n + len(self.geometry.parents)
        nodes, arcs = places + terms * self.nodes, 2 * places + terms * self.arcs
        return FlowNetwork(
            np.empty((*games, nodes), NODE),
            np.empty((*games, arcs), ARC),
            np.zeros((2, nodes), LABEL),
            np.empty((2, arcs // 2), HEAP),
            np.zeros(2, FRONT),
            np.empty((*games, places), PLACE),
            np.zeros((*games, 1), TALLY),
            np.empty((*games, self.n)),
        )


@inline_kernel
def add_node(net: FlowNetwork, place: int, time: int) -> int:
    """A later node of `place`, with no arcs yet."""
    index = net.tally[0].nodes
    net.tally[0].nodes += 1
    node = net.nodes[index]
    node.potential, node.arcs, node.place, node.time = math.inf, -1, place, time
    net.places[place].last = index
    return index


@inline_kernel
def add_arc(net: FlowNetwork, tail: int, head: int, cost: float, flow: float) -> int:
    """An arc with no limit. It lowers the potential of its head as far as it must."""
    index = net.tally[0].arcs
    net.tally[0].arcs += 2
    forward, back = net.arcs[index], net.arcs[index + 1]
    start, end = net.nodes[tail], net.nodes[head]
    forward.cost, forward.room, forward.head, forward.next = cost, math.inf, head, start.arcs
    back.cost, back.room, back.head, back.next = -cost, flow, tail, end.arcs
    start.arcs, end.arcs = index, index + 1
    end.potential = min(end.potential, start.potential + cost)
    return index


@inline_kernel
def _prolong(net: FlowNetwork, place: int, time: int) -> int:
    earlier = net.places[place].last
    later = add_node(net, place, time)
    add_arc(net, earlier, later, 0.0, net.mass[place] if place < len(net.mass) else 0.0)
    return later


@leaf_kernel
def begin(net: FlowNetwork, tree: Geometry, start: Floats) -> None:
    """Empty the network. Node i is point i at the start."""
    n, tally = len(start), net.tally[0]
    tally.nodes, tally.arcs, tally.work, tally.level = 0, 0, 0, 0.0
    for point in range(n):
        net.mass[point] = start[point]
        net.places[point].departed = add_node(net, point, -1)
        net.nodes[point].potential = 0.0
    for vertex in range(len(tree.parents)):
        net.places[n + vertex].last = -1
    for point, leaf in enumerate(tree.leaves):
        net.places[n + leaf].last = point
    for vertex in tree.order[:0:-1]:
        above = net.places[n + tree.parents[vertex]].last
        if above < 0:
            above = add_node(net, n + tree.parents[vertex], -1)
        add_arc(net, net.places[n + vertex].last, above, tree.weights[vertex], 0.0)


@inline_kernel
def arrive(net: FlowNetwork, tree: Geometry, point: int, time: int) -> None:
    """Let mass move into `point`."""
    n = len(net.mass)
    entry = _prolong(net, point, time)
    if len(tree.table):
        for other in range(n):
            if other != point:
                add_arc(net, net.places[other].departed, entry, tree.table[other, point], 0.0)
        return
    depth, vertex = 0, tree.parents[tree.leaves[point]]
    while tree.parents[vertex] >= 0:
        net.labels[0, depth].listed = vertex
        depth, vertex = depth + 1, tree.parents[vertex]
    above = net.places[n + vertex].last
    for level in range(depth - 1, -1, -1):
        vertex = net.labels[0, level].listed
        below = _prolong(net, n + vertex, time)
        add_arc(net, above, below, tree.weights[vertex], 0.0)
        above = below
    add_arc(net, above, entry, tree.weights[tree.leaves[point]], 0.0)


@inline_kernel
def charge(net: FlowNetwork, point: int, time: int, threshold: float, slope: float) -> int:
    """Add a hinge, served by the mass that is there already. Returns its arc."""
    entry, held = net.places[point].last, net.mass[point]
    served = min(held, threshold)
    out = add_node(net, point, time)
    add_arc(net, entry, out, 0.0, held - served)
    arc = add_arc(net, entry, out, -slope, served)
    net.arcs[arc].room = threshold - served
    net.nodes[out].potential = net.tally[0].level
    return arc


@inline_kernel
def depart(net: FlowNetwork, tree: Geometry, point: int, time: int) -> None:
    """Let mass leave `point` for later requests."""
    below = net.places[point].departed = net.places[point].last
    if len(tree.table):
        return
    vertex = tree.leaves[point]
    while tree.parents[vertex] >= 0:
        above = _prolong(net, len(net.mass) + tree.parents[vertex], time)
        add_arc(net, below, above, tree.weights[vertex], 0.0)
        below, vertex = above, tree.parents[vertex]
