"""This module finds a short lap that attains the maximum cycle ratio.

A cycle of the graph brings the offline player back too, which may take several laps. So after the
shortest cycle, all laps that are shorter still are tried, for as long as that is quick. They are
enumerated as Lyndon words by Duval's algorithm, and priced by Karp's minimum mean cycle.
"""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import breadth_first_order

from adversaries.exact.max_ratio_cycle import MaxRatioCycle, Replies, components, gains
from metalloc_gym.runtime.budget import checkpoint
from metalloc_gym.runtime.jit import kernel, leaf_kernel
from metalloc_gym.runtime.progress import report
from metalloc_gym.support.array_types import Floats, Ints
from metalloc_gym.verification.finite.state_machine import StateMachine

# Limits on the arcs that all searches for a cycle visit, and on the work of trying every lap.
_VISITS, _WORK = 2e7, 4e8


class RequestCycle(NamedTuple):
    """A prefix and a lap, as indices into the state machine's requests."""

    prefix: Ints
    requests: Ints
    shortest: bool


def short_lap(
    machine: StateMachine, replies: Replies, worst: MaxRatioCycle, try_all: bool
) -> RequestCycle:
    state, lap = _short_cycle(machine, replies, worst)
    lap = next(lap[:size] for size in range(1, len(lap) + 1) if _has_period(lap, size))
    count, work, shortest = len(machine.requests), 0.0, try_all
    for length in range(1, len(lap) * try_all):
        checkpoint()
        report("trying shorter laps", length, len(lap))
        work += float(count) ** length * (len(machine.paid) + 2 * replies.paid[0].size)
        if not (shortest := work <= _WORK):
            break
        word = np.zeros(length, np.int64)
        costs = machine.paid.astype(np.float64), replies.paid.astype(np.float64)
        ratio = worst.online / worst.offline if worst.offline else 1e30
        if (at := _try_all(word, machine.following, replies.following, *costs, ratio)) >= 0:
            state, lap = at, word
            break
    # The prefix comes from a breadth-first search too, so it is as short as can be.
    states, requests = np.indices(machine.following.shape).reshape(2, -1)
    arcs = _labelled(states, machine.following.ravel(), requests, len(machine.paid))
    return RequestCycle(_shortest_path(arcs, 0, state), lap, shortest)


def _has_period(lap: Ints, size: int) -> bool:
    return len(lap) % size == 0 and np.array_equal(lap, np.roll(lap, size))


def _short_cycle(machine: StateMachine, replies: Replies, worst: MaxRatioCycle) -> tuple[int, Ints]:
    """Where it begins, and its requests. It is made of the arcs on which the potential is tight."""
    width, found = replies.paid.shape[1], []
    if not worst.offline:  # then of those that are free for the offline player
        worst = worst._replace(potential=np.zeros((len(machine.paid), width), np.int64))
    for r, j, gain in gains(machine, replies, worst):
        states, columns = np.nonzero(gain == worst.potential)
        heads = machine.following[states, r] * width + replies.following[r, columns, j]
        found.append(np.array([states * width + columns, heads, np.full(len(heads), r)], np.int32))
    arcs = np.concatenate(found, axis=1)
    labels = components(arcs[0], arcs[1], worst.potential.size)
    arcs = arcs[:, labels[arcs[0]] == labels[arcs[1]]]
    graph = _labelled(*arcs, worst.potential.size)  # type: ignore[call-arg]
    costly = arcs[:, machine.paid[arcs[0] // width, arcs[2]] > 0]
    searches = int(min(max(_VISITS // (graph.nnz + graph.shape[0]), 8), 200))
    cycles: list[tuple[int, Ints]] = []
    for tail, head, r in costly[:, :: -(-costly.shape[1] // searches)].T.tolist():
        checkpoint()
        report("finding a short cycle", len(cycles), searches)
        cycles.append((tail // width, np.append(r, _shortest_path(graph, head, tail))))
    return min(cycles, key=lambda cycle: len(cycle[1]))


def _labelled(tails: Ints, heads: Ints, requests: Ints, size: int) -> csr_array:
    """An entry is one more than the number of a request that makes this step."""
    _, first = np.unique(tails.astype(np.int64) * size + heads, return_index=True)
    return csr_array((requests[first] + 1.0, (tails[first], heads[first])), shape=(size, size))


def _shortest_path(arcs: csr_array, origin: int, goal: int) -> Ints:
    if origin == goal:
        return np.empty(0, np.int64)
    before, nodes = breadth_first_order(arcs, origin)[1], [goal]
    while nodes[-1] != origin:
        nodes.append(before[nodes[-1]])
    return arcs[nodes[:0:-1], nodes[-2::-1]].astype(np.int64) - 1


@kernel
def _try_all(
    word: Ints, following: Ints, replies: Ints, paid: Floats, owed: Floats, ratio: float
) -> int:
    """Finds a `word` that attains the ratio. Returns the state to play it from, or −1."""
    count, length, used = following.shape[1], len(word), 1
    ends, costs = np.empty(len(paid), np.int64), np.empty(len(paid))
    word[0] = -1
    while used:  # Duval's order gives one rotation of each lap that does not repeat itself
        word[used - 1] += 1
        if used == length:
            for state in range(len(paid)):
                at, cost = state, 0.0
                for r in word:
                    at, cost = following[at, r], cost + paid[at, r]
                ends[state], costs[state] = at, cost
            state, mean = _max_mean_cycle(ends, costs)
            if mean > 0 and _offline_at_most(word, replies, owed, mean / ratio * (1 + 1e-12)):
                return state
        for i in range(used, length):
            word[i] = word[i - used]
        used = length
        while used and word[used - 1] == count - 1:
            used -= 1
    return -1


@leaf_kernel
def _max_mean_cycle(ends: Ints, costs: Floats) -> tuple[int, float]:
    """A state on the cycle of `ends` with the highest mean cost, and that mean. Destroys `ends`."""
    best, highest = 0, 0.0
    for origin in range(len(ends)):
        at = origin
        while ends[at] >= 0:  # mark the walk, in a way that keeps where each step leads
            ends[at], at = -1 - ends[at] - origin * len(ends), ends[at]
        if (-1 - ends[at]) // len(ends) == origin:
            total, laps, on = costs[at], 1, (-1 - ends[at]) % len(ends)
            while on != at:
                total, laps, on = total + costs[on], laps + 1, (-1 - ends[on]) % len(ends)
            if total / laps > highest:
                best, highest = at, total / laps
    return best, highest


@kernel
def _offline_at_most(word: Ints, replies: Ints, owed: Floats, most: float) -> bool:
    """Whether the offline player's least mean cost a lap is at most `most`, by Karp's formula."""
    width = replies.shape[1]
    least, now, then = np.zeros((width + 1, width)), np.zeros(width), np.empty(width)
    for laps in range(1, width + 1):
        for r in word:
            then[:] = np.inf
            for column in range(width):
                for j in range(replies.shape[2]):
                    goal = replies[r, column, j]
                    then[goal] = min(then[goal], now[column] + owed[r, column, j])
            now, then = then, now
        if now.min() > most * laps:
            return False
        for column in range(width):
            least[laps, column] = now[column]
    for column in range(width):
        mean = -np.inf if now[column] < np.inf else np.inf
        for laps in range(width):
            if least[laps, column] < np.inf:
                mean = max(mean, (now[column] - least[laps, column]) / (width - laps))
        if mean <= most:
            return True
    return False
