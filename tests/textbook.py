"""Slow, obvious solvers that share no code with the product's."""

import itertools

import numpy as np
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, milp


def dense_optimum(instance, lap=False):
    """One variable for every point at every time, and a flow on every edge between times."""
    metric, requests = instance.metric, instance.requests
    n, length = metric.n, len(requests)
    if metric.spokes is not None:
        incidence, lengths = np.hstack([np.eye(n), -np.eye(n)]), np.tile(metric.spokes, 2)
    else:
        pairs = np.argwhere(~np.eye(n, dtype=bool))
        incidence, lengths = (
            (np.eye(n)[pairs[:, 1]] - np.eye(n)[pairs[:, 0]]).T,
            metric.table()[*pairs.T],
        )
    every, earlier = sparse.eye_array(length), sparse.eye_array(length, k=-1)
    if lap:
        earlier = earlier + sparse.eye_array(length, k=length - 1)
    arriving = np.zeros(length * n)
    arriving[:n] = 0 if lap else instance.start
    times = np.arange(length)
    held = sparse.csr_array(
        (np.ones(length), (times, times * n + requests.points)), (length, length * n)
    )
    unpaid = sparse.diags_array(np.where(requests.steps, requests.thresholds, 1.0))
    rows = sparse.block_array(
        [
            [
                sparse.kron(every - earlier, sparse.eye_array(n)),
                -sparse.kron(every, incidence),
                None,
            ],
            [sparse.kron(every, np.ones((1, n))), None, None],
            [held, None, unpaid],
        ]
    )
    fixed, finite = np.append(arriving, np.ones(length)), np.isfinite(requests.durations)
    others = length * (n + len(lengths))
    result = milp(
        np.concatenate(
            [
                np.zeros(length * n),
                np.tile(lengths, length),
                np.where(finite, requests.durations, 0),
            ]
        ),
        constraints=LinearConstraint(
            rows, np.append(fixed, requests.thresholds), np.append(fixed, np.full(length, np.inf))
        ),
        integrality=np.append(np.zeros(others), requests.steps),
        bounds=Bounds(0, np.append(np.ones(others), finite)),
        options={"mip_rel_gap": 0},
    )
    assert result.success, result.message
    return result.fun


def belady_misses(trace, size):
    """Evict the page whose next request is furthest away."""
    upcoming, next_request = {}, []
    for time in reversed(range(len(trace))):
        next_request.append(upcoming.get(trace[time], len(trace)))
        upcoming[trace[time]] = time
    cache, misses = {}, 0
    for page, again in zip(trace, reversed(next_request), strict=True):
        if page not in cache:
            misses += 1
            if len(cache) == size:
                del cache[max(cache, key=cache.get)]
        cache[page] = again
    return misses


def work_function(distances, tasks, first):
    """The cheapest way through `tasks`, each a cost for every state."""
    cheapest = distances[first]
    for task in tasks:
        cheapest = (cheapest[:, None] + distances).min(axis=0) + task
    return cheapest.min()


def grid_optimum(instance, cells):
    """The optimum over allocations in multiples of 1/cells, from a start that is one of them."""
    parts = itertools.product(range(cells + 1), repeat=instance.metric.n)
    states = np.array([part for part in parts if sum(part) == cells]) / cells
    distances = np.array([[instance.metric.distance(a, b) for b in states] for a in states])
    tasks = [[request.rate(x) * request.duration for x in states] for request in instance.requests]
    return work_function(distances, tasks, np.abs(states - instance.start).sum(axis=1).argmin())
