"""This module serves hinges and steps for §5.1 in closed form, as an electrical flow.

The tree is a network of resistors, with its edge weights as resistances.

The requested leaf is held at voltage α, every other leaf that has mass is grounded, and mass
flows against the current. So the direction is fixed until a leaf runs empty.
"""

import math
from typing import NamedTuple

import numpy as np

from metalloc_gym.model.metrics.distance_kernels import Geometry, fill_distances
from metalloc_gym.online.compiled.algorithm import KernelCall
from metalloc_gym.runtime.jit import kernel, leaf_kernel
from metalloc_gym.support.array_types import Floats, Ints


class Circuit(NamedTuple):
    """The tree, hung from the requested leaf."""

    order: Ints  # the requested leaf first, and every vertex after the one above it
    above: Ints
    resistance: Floats  # of the edge to the vertex above
    below: Floats  # the conductance from a vertex to the ground, away from the request
    share: Floats  # of the whole current
    distance: Floats  # from the requested point to each point, in the metric that we pay in


@kernel
def run_resistors(tree: Geometry, paid_in: Geometry, floor: bool, job: KernelCall) -> None:
    size = len(tree.parents)
    circuit = Circuit(
        np.empty(size, np.int64),
        np.empty(size, np.int64),
        np.empty(size),
        np.empty(size),
        np.empty(size),
        np.empty(len(tree.leaves)),
    )
    _run(tree, paid_in, floor, circuit, np.empty(len(paid_in.parents)), job)


@leaf_kernel
def _hang_from(tree: Geometry, circuit: Circuit, leaf: int) -> None:
    circuit.above[:] = -2
    count, vertex, previous = 0, leaf, -1
    while vertex >= 0:
        circuit.order[count], circuit.above[vertex] = vertex, previous
        circuit.resistance[vertex] = tree.weights[previous] if previous >= 0 else 0.0
        count, vertex, previous = count + 1, tree.parents[vertex], vertex
    for vertex in tree.order:
        if circuit.above[vertex] == -2:
            circuit.order[count], circuit.above[vertex] = vertex, tree.parents[vertex]
            circuit.resistance[vertex] = tree.weights[vertex]
            count += 1


@leaf_kernel
def _divide_current(tree: Geometry, circuit: Circuit, x: Floats, r: int, floor: bool) -> float:
    """Fill in the shares. Returns the conductance of the whole network."""
    circuit.below[:] = 0.0
    for point, leaf in enumerate(tree.leaves):
        if point != r and (x[point] > 0 or not floor):
            circuit.below[leaf] = math.inf
    for index in range(len(circuit.order) - 1, 0, -1):
        vertex = circuit.order[index]
        circuit.share[vertex] = 1 / (circuit.resistance[vertex] + 1 / circuit.below[vertex])
        circuit.below[circuit.above[vertex]] += circuit.share[vertex]
    circuit.share[circuit.order[0]] = 1.0
    for vertex in circuit.order[1:]:
        branch, above = circuit.share[vertex], circuit.above[vertex]
        # A branch of length 0 to the ground takes all of the current.
        part = 1.0 if branch == math.inf else branch / circuit.below[above] if branch else 0.0
        circuit.share[vertex] = circuit.share[above] * part
    return circuit.below[circuit.order[0]]


@leaf_kernel
def _serve(tree: Geometry, floor: bool, circuit: Circuit, job: KernelCall, k: int) -> None:
    x, paid, requests = job.x[job.games[k]], job.paid[k], job.requests
    r, left, step = requests.points[k], requests.durations[k], requests.steps[k]
    short, margin, gained = (
        requests.stops[k] - x[r],
        requests.thresholds[k] - requests.stops[k],
        0.0,
    )
    while short > 0 and left > 0:
        conductance = _divide_current(tree, circuit, x, r, floor)
        if conductance == 0:
            short = 0.0
            break
        gap = short + margin
        in_time = conductance * left if step else -gap * math.expm1(-conductance * left)
        amount = min(short, in_time)
        for point, leaf in enumerate(tree.leaves):
            if floor and point != r and x[point] < amount * circuit.share[leaf]:
                amount = x[point] / circuit.share[leaf]
        for point, leaf in enumerate(tree.leaves):
            if point != r:
                given = amount * circuit.share[leaf]
                if floor and given >= x[point] * (1 - 1e-14):
                    given = x[point]
                x[point] -= given
                paid[1] += given * circuit.distance[point]
        taken = (amount if step else -math.log1p(-amount / gap)) / conductance
        taken = left if amount == in_time else min(taken, left)
        paid[0] += amount / conductance
        paid[2] += taken
        short, gained = short - amount, gained + amount
        left = left - taken if taken < left else 0.0
    x[r] = x[r] + gained if short > 0 else requests.stops[k]


@leaf_kernel
def _run(
    tree: Geometry,
    paid_in: Geometry,
    floor: bool,
    circuit: Circuit,
    scratch: Floats,
    job: KernelCall,
) -> None:
    for k, game in enumerate(job.games):
        r = job.requests.points[k]
        if job.x[game, r] < job.requests.stops[k]:
            _hang_from(tree, circuit, tree.leaves[r])
            fill_distances(paid_in, r, scratch, circuit.distance)
            _serve(tree, floor, circuit, job, k)
        for i in range(job.path.shape[1]):
            job.path[k, i] = job.x[game, i]
