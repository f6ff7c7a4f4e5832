"""This module solves the maximum cycle ratio problem that gives an algorithm's exact ratio.

The nodes are pairs (algorithm's state, offline configuration), and the method is Dinkelbach's. At a
ratio p/q, Bellman-Ford rounds either converge to a potential, or run into a cycle with q·ALG >
p·OFF, whose ratio is the next one to try. All of it is in whole numbers. The graph is a product, so
its arcs are never stored, as a graph library would have to.
"""

import itertools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components

from metalloc_gym.runtime.budget import checkpoint
from metalloc_gym.runtime.progress import report
from metalloc_gym.support.array_types import Ints
from metalloc_gym.support.errors import NumericalError
from metalloc_gym.verification.finite.exact_ratio import LARGEST_POTENTIAL, LARGEST_TERM
from metalloc_gym.verification.finite.state_machine import StateMachine


class Replies(NamedTuple):
    """A lazy offline player's moves, indexed [request, configuration, reply]. Some are repeats."""

    following: Ints
    paid: Ints


class MaxRatioCycle(NamedTuple):
    """The ratio is online/offline, in lowest terms. If it is unbounded, there is no potential."""

    online: int
    offline: int
    potential: Ints


def replies_to(machine: StateMachine, servers: int | None) -> Replies:
    n = len(machine.distances)
    listed = list(map(frozenset, itertools.combinations(range(n), servers or 1)))
    column = {held: index for index, held in enumerate(listed)}

    def replies(point: int, size: int, held: frozenset[int]) -> list[tuple[int, int]]:
        if (point in held) == bool(servers):
            return [(column[held], 0)] * (servers or n)
        if servers:
            return [(column[held ^ {i, point}], machine.distances[i, point]) for i in held]
        return [(i, size if i == point else machine.distances[point, i]) for i in range(n)]

    asked = zip(machine.requests.points.tolist(), machine.sizes.tolist(), strict=True)
    table = np.array([[replies(*each, held) for held in listed] for each in asked])
    return Replies(table[..., 0].copy(), table[..., 1].copy())


def worst_cycle(machine: StateMachine, replies: Replies) -> MaxRatioCycle:
    online, offline = 0, 1
    while offline:
        potential = np.zeros((len(machine.paid), replies.paid.shape[1]), np.int64)
        worst, chosen = MaxRatioCycle(online, offline, potential), np.full(potential.shape, -1)
        while not (cycle := _best_cycle(machine, replies, chosen)):
            checkpoint()
            report("solving", 0, 1, f"the ratio is at least {online / offline:.6g}")
            if not _raised(machine, replies, worst, chosen):
                return worst
        online, offline = (each // int(np.gcd(*cycle)) for each in cycle)
        if max(online, offline) > LARGEST_TERM:
            raise NumericalError("the exact ratio has too many digits")
    return MaxRatioCycle(1, 0, np.empty((0, 0), np.int64))


def gains(
    machine: StateMachine, replies: Replies, worst: MaxRatioCycle
) -> Iterator[tuple[int, int, Ints]]:
    """For each request and reply, what each node gains by that arc and the potential behind it."""
    for r in range(len(replies.paid)):
        ahead = worst.potential[machine.following[:, r]] + worst.offline * machine.paid[:, [r]]
        for j in range(replies.paid.shape[2]):
            yield r, j, ahead[:, replies.following[r, :, j]] - worst.online * replies.paid[r, :, j]


def _raised(machine: StateMachine, replies: Replies, worst: MaxRatioCycle, chosen: Ints) -> bool:
    """One Bellman-Ford round, in place. `chosen` keeps the arc by which each node last gained."""
    raised = False
    for r, j, gain in gains(machine, replies, worst):
        if (better := gain > worst.potential).any():
            if gain.max() > LARGEST_POTENTIAL:
                raise NumericalError("the potential of the exact ratio has too many digits")
            np.copyto(worst.potential, gain, where=better)
            chosen[better], raised = r * replies.paid.shape[2] + j, True
    return raised


def _best_cycle(machine: StateMachine, replies: Replies, chosen: Ints) -> tuple[int, int] | None:
    """Both sides' costs on the worst cycle of chosen arcs. Each such cycle has gained."""
    states, columns = np.nonzero(chosen >= 0)
    r, j = np.divmod(chosen[states, columns], replies.paid.shape[2])
    tails = states * chosen.shape[1] + columns
    heads = machine.following[states, r] * chosen.shape[1] + replies.following[r, columns, j]
    labels = components(tails, heads, chosen.size)
    closed = labels[tails] == labels[heads]
    if not closed.any():
        return None
    _, cycles = np.unique(labels[tails[closed]], return_inverse=True)
    online, offline = (
        np.bincount(cycles, costs[closed])
        for costs in (machine.paid[states, r], replies.paid[r, columns, j])
    )
    best = np.argmax(online / np.maximum(offline, 1e-30))
    return int(online[best]), int(offline[best])


def components(tails: Ints, heads: Ints, size: int) -> Ints:
    arcs = csr_array((np.ones(len(tails), bool), (tails, heads)), shape=(size, size))
    return connected_components(arcs, connection="strong")[1]
