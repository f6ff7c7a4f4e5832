"""This module solves the maximum cycle ratio problem of a symmetric machine, in compiled code.

A node is a state with the mask of the known pages that the offline player holds. The method is that
of `max_ratio_cycle`. The arcs are never stored, but for those on which the potential is tight.
"""

from typing import Any, NamedTuple

import numpy as np

from adversaries.exact.max_ratio_cycle import MaxRatioCycle, components
from metalloc_gym.runtime.budget import checkpoint
from metalloc_gym.runtime.jit import kernel, leaf_kernel
from metalloc_gym.runtime.progress import report
from metalloc_gym.support.array_types import Ints
from metalloc_gym.verification.finite.symmetric_machine import Move, SymmetricMachine
from metalloc_gym.verification.finite.symmetric_potential import all_masks, node_counts

# What the offline player evicts, if not a known page.
NOTHING, UNKNOWN = -2, -1
_HEAD, _MOVE, _EVICTED = range(3)
_NODES_AT_ONCE, _VISITS = 500_000, 3e8


class Graph(NamedTuple):
    """The machine in arrays. State s has the moves from `first_move[s]`, and likewise its nodes."""

    k: int
    pages: int
    known: Ints
    first_move: Ints
    first_node: Ints
    moves: Ints  # a row (page, following, paid, *renaming) each
    masks: Ints
    sizes: Ints
    place: Ints


class Cycle(NamedTuple):
    """From this state and mask, each move with the page that the offline player evicts for it."""

    state: int
    mask: int
    steps: list[tuple[Move, int]]
    is_shortest: bool


def graph_of(machine: SymmetricMachine) -> Graph:
    width = max(machine.known) + 1
    rows = [
        (*move[:3], *move.renaming, *[-1] * (width - len(move.renaming)))
        for moves in machine.moves
        for move in moves
    ]
    firsts = (np.cumsum([0, *each]) for each in (map(len, machine.moves), node_counts(machine)))
    arrays = np.array(machine.known), *firsts, np.array(rows), *all_masks(machine)
    return Graph(machine.k, machine.pages, *arrays)


def worst_ratio(graph: Graph) -> MaxRatioCycle:
    """No deterministic policy has a ratio below k, so the search begins there."""
    online, offline, size = graph.k, 1, graph.first_node[-1]
    stride = max(_NODES_AT_ONCE * len(graph.known) // size, 1)
    while offline:
        potential, chosen = np.zeros(size, np.int64), np.full((size, 3), -1, np.int32)
        while (cycle := _best_cycle(chosen))[0] == 0:
            raised = False
            for end in range(len(graph.known), 0, -stride):
                raised |= _raise(
                    graph, max(end - stride, 0), end, online, offline, potential, chosen
                )
                checkpoint()
            report("solving", 0, 1, f"the ratio is at least {online / offline:.6g}")
            if not raised:
                return MaxRatioCycle(online, offline, potential[None])
        online, offline = (int(each // np.gcd(*cycle)) for each in cycle)
    return MaxRatioCycle(1, 0, np.zeros((1, size), np.int64))


def shortest_cycle(machine: SymmetricMachine, graph: Graph, worst: MaxRatioCycle) -> Cycle | None:
    """Among the tight arcs. For an unbounded ratio those are the ones that are free offline."""
    tight = graph, worst.online, worst.offline, worst.potential[0]
    none: Any = np.empty((0, 4), np.int32)
    arcs: Any = np.empty((_tight_arcs(*tight, none), 4), np.int32)
    _tight_arcs(*tight, arcs)
    labels = components(arcs[:, 3], arcs[:, _HEAD], worst.potential.size)
    arcs = arcs[labels[arcs[:, 3]] == labels[arcs[:, _HEAD]]]
    checkpoint()
    nodes, first = np.unique(arcs[:, 3], return_index=True)
    heads, costly = np.searchsorted(nodes, arcs[:, _HEAD]), graph.moves[arcs[:, _MOVE], 2]
    path, is_shortest = _girth(np.append(first, len(arcs)), heads, costly, _VISITS)
    if not len(path):
        return None
    state = int(np.searchsorted(graph.first_node, node := arcs[path[0], 3], "right")) - 1
    moves = [move for row in machine.moves for move in row]
    steps = [(moves[move], evicted) for _, move, evicted, _ in arcs[path].tolist()]
    return Cycle(state, int(graph.masks[node - graph.first_node[state]]), steps, is_shortest)


@leaf_kernel
def _arcs(graph: Graph, state: int, index: int, arcs: Ints) -> int:
    """Writes those of a lazy offline player into `arcs`, and returns their number."""
    mask, known, count = graph.masks[index], graph.known[state], 0
    spare = graph.k - graph.sizes[index]  # slots that hold unknown pages
    if spare > graph.pages - known:
        return 0
    for move in range(graph.first_move[state], graph.first_move[state + 1]):
        page, first = graph.moves[move, 0], graph.first_node[graph.moves[move, 1]]
        after = 0
        for old in range(known + 1):
            if (mask >> old & 1 or old == page) and graph.moves[move, 3 + old] >= 0:
                after |= 1 << graph.moves[move, 3 + old]
        if mask >> page & 1 or spare:
            arcs[count, _HEAD], arcs[count, _MOVE] = first + graph.place[after], move
            arcs[count, _EVICTED] = NOTHING if mask >> page & 1 or page == known else UNKNOWN
            count += 1
        if mask >> page & 1 or (page == known and spare == graph.pages - known):
            continue
        for old in range(known):
            if mask >> old & 1:
                new = graph.moves[move, 3 + old]
                arcs[count, _HEAD] = first + graph.place[after ^ 1 << new if new >= 0 else after]
                arcs[count, _MOVE], arcs[count, _EVICTED] = move, old
                count += 1
    return count


@kernel
def _room(graph: Graph) -> Ints:
    return np.empty((np.diff(graph.first_move).max() * (graph.k + 1), 3), np.int64)


@kernel
def _raise(
    graph: Graph, begin: int, end: int, p: int, q: int, potential: Ints, chosen: Ints
) -> bool:
    """A Bellman-Ford round over these states. `chosen` keeps a head, and what both players pay."""
    arcs, raised = _room(graph), False
    for state in range(end - 1, begin - 1, -1):
        for node in range(graph.first_node[state], graph.first_node[state + 1]):
            for i in range(_arcs(graph, state, node - graph.first_node[state], arcs)):
                paid, owed = graph.moves[arcs[i, _MOVE], 2], arcs[i, _EVICTED] != NOTHING
                gain = potential[arcs[i, _HEAD]] + q * paid - p * owed
                if gain > potential[node]:
                    potential[node], raised = gain, True
                    chosen[node, 0], chosen[node, 1], chosen[node, 2] = arcs[i, _HEAD], paid, owed
    return raised


@kernel
def _best_cycle(chosen: Ints) -> tuple[int, int]:
    """Both players' misses on the worst cycle of chosen arcs. (0, 1) if there is none."""
    walks, best = np.full(len(chosen), -1, np.int32), (0, 1)
    for origin in range(len(chosen)):
        at = origin
        while at >= 0 and walks[at] < 0:
            walks[at], at = origin, chosen[at, 0]
        if at >= 0 and walks[at] == origin:
            online, offline, on = 0, 0, at
            while online + offline == 0 or on != at:
                online, offline, on = online + chosen[on, 1], offline + chosen[on, 2], chosen[on, 0]
            if online * best[1] > best[0] * offline:
                best = online, offline
    return best


@kernel
def _tight_arcs(graph: Graph, p: int, q: int, potential: Ints, found: Ints) -> int:
    """Counts them, and writes each with its tail into `found` if that has room."""
    arcs, count = _room(graph), 0
    for state in range(len(graph.known)):
        for node in range(graph.first_node[state], graph.first_node[state + 1]):
            for i in range(_arcs(graph, state, node - graph.first_node[state], arcs)):
                paid, owed = graph.moves[arcs[i, _MOVE], 2], arcs[i, _EVICTED] != NOTHING
                if potential[arcs[i, _HEAD]] + q * paid - p * owed == potential[node]:
                    if count < len(found):
                        for column in range(3):
                            found[count, column] = arcs[i, column]
                        found[count, 3] = node
                    count += 1
    return count


@kernel
def _girth(first: Ints, heads: Ints, costly: Ints, visits: float) -> tuple[Ints, bool]:
    """The arcs of a shortest cycle that begins with a costly one, and whether all were tried."""
    size = len(first) - 1
    seen, queue = np.full(size, -1), np.empty(size + 1, np.int64)
    by, before, depth = np.empty(size, np.int64), np.empty(size, np.int64), np.empty(size, np.int64)
    best = np.empty(0, np.int64)
    for origin in range(size):
        if visits < 0 and len(best):
            return best, False
        queue[0], depth[origin], taken, count = origin, 0, 0, 1
        while taken < count and seen[origin] != origin:
            node, taken = queue[taken], taken + 1
            if len(best) and depth[node] + 1 >= len(best):
                break
            for arc in range(first[node], first[node + 1]):
                visits -= 1
                if seen[heads[arc]] != origin and (costly[arc] or node != origin):
                    head = heads[arc]
                    seen[head], by[head], before[head] = origin, arc, node
                    depth[head], queue[count], count = depth[node] + 1, head, count + 1
        if seen[origin] == origin:
            best, node = np.empty(depth[origin], np.int64), origin
            for step in range(len(best) - 1, -1, -1):
                best[step], node = by[node], before[node]
    return best, True
