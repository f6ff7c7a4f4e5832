"""Slow, obvious solvers that share no code with the product's."""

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
