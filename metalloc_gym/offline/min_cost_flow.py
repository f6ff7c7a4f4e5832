"""This module computes the offline optimum of hinge costs from a given start, as a minimum-cost
flow.

It is exact while that is cheap. Otherwise it solves overlapping windows of the requests.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from metalloc_gym.model.metrics.distance_kernels import Geometry
from metalloc_gym.offline.augmenting_paths import add_request
from metalloc_gym.offline.flow_decomposition import Transfers, trace_moves, trace_rows
from metalloc_gym.offline.flow_network import FlowNetwork, Routes, begin
from metalloc_gym.offline.ramps import Ramps
from metalloc_gym.runtime.budget import checkpoint
from metalloc_gym.runtime.jit import leaf_kernel
from metalloc_gym.runtime.progress import report
from metalloc_gym.support.array_types import Floats, Ints

# A window ends when it has this many arcs, about 100 MB...
WINDOW_ARCS = 3_000_000
# ...or once its searches have settled more nodes than this allowance, so time stays linear.
WORK_PER_TERM = 2_000
WORK_PER_WINDOW = 20_000_000
# Compiled code does not notice Ctrl-C, so it returns after this much work.
_WORK_PER_CALL = 10_000_000


class FlowSolution(NamedTuple):
    """An optimal schedule, with its dual prices."""

    rows: Floats
    prices: Floats  # of each hinge, in the dual
    growth: Floats  # of the optimum, at each request


class _SolvedWindow(NamedTuple):
    """The flow of one window, and the times for which it is kept."""

    net: FlowNetwork
    flows: Floats
    first_time: int
    end_time: int


def solve_flow(routes: Routes, hinges: Ramps, start: Floats, length: int) -> FlowSolution:
    """`hinges` are the terms of `length` requests."""
    rows, prices = np.empty((length, routes.n)), np.zeros(len(hinges.times))
    y, growth = start.copy(), np.zeros(length)
    for net, flows, first_time, end_time in _windows(routes, hinges, y, prices, growth):
        trace_rows(net, flows, y, first_time, rows[first_time:end_time])
        if end_time < length:
            y[:] = rows[end_time - 1]
    return FlowSolution(rows, prices, growth)


def solve_moves(
    routes: Routes, hinges: Ramps, start: Floats, length: int
) -> tuple[Transfers, Floats]:
    """The moves and prices of `solve_flow`, without a row for each request."""
    y, prices = start.copy(), np.zeros(len(hinges.times))
    parts = [
        Transfers._make(column.copy() for column in trace_moves(net, flows, y, end_time))
        for net, flows, _, end_time in _windows(routes, hinges, y, prices, np.zeros(length))
    ]
    return Transfers(*map(np.concatenate, zip(*parts, strict=True))), prices


def _windows(
    routes: Routes, hinges: Ramps, y: Floats, prices: Floats, growth: Floats
) -> Iterator[_SolvedWindow]:
    """Fills `prices` and `growth`. Each window starts from `y`, which the caller moves on."""
    count, length = len(hinges.times), len(growth)
    widest = int(np.bincount(hinges.times).max(initial=1))
    room = min(count, max(WINDOW_ARCS // routes.arcs, 8 * widest))
    net, arcs = routes.allocate(room + widest), np.zeros(count, np.int64)
    first = first_time = priced = 0
    while True:
        begin(net, routes.geometry, y)
        end = first
        while end < min(first + room, count) and _affordable(net, end - first, widest):
            # Each search also looks at every point, which the tally leaves out.
            stop = min(first + room, count, end + _WORK_PER_CALL // routes.n)
            work = net.tally[0]["work"] + _WORK_PER_CALL
            end = _extend(net, routes.geometry, hinges, end, stop, work, arcs, growth)
            checkpoint()
            report("optimum", end, count)
        potentials, heads = net.nodes["potential"], net.arcs["head"]
        chosen = arcs[priced:end]
        prices[priced:end] = potentials[heads[chosen ^ 1]] - potentials[heads[chosen]]
        # The window's last eighth is solved again. The next window's prices take over in the
        # middle of that overlap, far from the edges of both.
        last_time = length if end == count else int(hinges.times[end - 1 - (end - first) // 8])
        flows = net.arcs["room"][1 : net.tally[0]["arcs"] : 2].copy()
        yield _SolvedWindow(net, flows, first_time, last_time)
        if end == count:
            return
        first, first_time = int(np.searchsorted(hinges.times, last_time)), last_time
        priced = max(priced, (first + end) // 2)


def _affordable(net: FlowNetwork, terms: int, widest: int) -> bool:
    # A search may scan every point, and gathering a start that is spread takes one search a point.
    n = len(net.mass)
    allowance = WORK_PER_WINDOW + WORK_PER_TERM * terms + n * (n + terms)
    return terms < 8 * widest or net.tally[0]["work"] < allowance


@leaf_kernel
def _extend(
    net: FlowNetwork,
    tree: Geometry,
    hinges: Ramps,
    term: int,
    stop: int,
    work: int,
    arcs: Ints,
    growth: Floats,
) -> int:
    while term < stop and net.tally[0].work < work:
        time = hinges.times[term]
        term, growth[time] = add_request(net, tree, hinges, term, arcs, True)
    return term
