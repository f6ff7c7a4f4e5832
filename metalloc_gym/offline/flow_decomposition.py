"""This module turns a flow into an offline schedule, by decomposing it into moves between points.

Mass that waits at an inner vertex has not really left its point. So each inner vertex keeps a
stack of parcels, each with its origin, and a parcel moves only once it reaches a point.
"""

from typing import NamedTuple

import numpy as np

from metalloc_gym.offline.flow_network import FlowNetwork
from metalloc_gym.runtime.jit import kernel
from metalloc_gym.support.array_types import Floats, Ints


class Transfers(NamedTuple):
    """Mass that goes from point to point just before a request. In order of time."""

    times: Ints
    origins: Ints
    sinks: Ints
    amounts: Floats


@kernel
def trace_rows(
    net: FlowNetwork, flows: Floats, start: Floats, first_time: int, rows: Floats
) -> None:
    """Fill `rows` with the allocations from `first_time` on. `flows[a]` is the flow on arc 2a."""
    moves = trace_moves(net, flows, start.copy(), first_time + len(rows))
    y, k = start.copy(), 0
    for row in range(len(rows)):
        while k < len(moves.times) and moves.times[k] <= first_time + row:
            y[moves.origins[k]] -= moves.amounts[k]
            y[moves.sinks[k]] += moves.amounts[k]
            k += 1
        for point in range(len(y)):
            rows[row, point] = y[point]


@kernel
def trace_moves(net: FlowNetwork, flows: Floats, y: Floats, end_time: int) -> Transfers:
    """The moves before `end_time`. They are made on `y`, which is the start."""
    n, time, count = len(y), 0, 0
    top = np.full(len(net.places), -1)
    room = np.count_nonzero(flows > 0)
    origin, amount, under = np.empty(room, np.int64), np.empty(room), np.empty(room, np.int64)
    times, origins, sinks = np.empty_like(origin), np.empty_like(origin), np.empty_like(origin)
    amounts, parcels = np.empty(room), 0
    for arc, flow in enumerate(flows):
        head = net.nodes[net.arcs[2 * arc].head]
        source, sink = net.nodes[net.arcs[2 * arc + 1].head].place, head.place
        if flow <= 0 or source == sink:
            continue
        time = max(time, head.time)
        if time >= end_time:
            break
        while flow > 0 and (source < n or top[source] >= 0):
            if source < n or amount[top[source]] > flow:
                parcel, parcels = parcels, parcels + 1
                origin[parcel], amount[parcel] = source if source < n else origin[top[source]], flow
                if source >= n:
                    amount[top[source]] -= flow
            else:
                parcel = top[source]
                top[source] = under[parcel]
            flow -= amount[parcel]
            if sink >= n:
                under[parcel], top[sink] = top[sink], parcel
            elif origin[parcel] != sink:
                moved = min(amount[parcel], y[origin[parcel]])
                y[origin[parcel]] -= moved
                y[sink] += moved
                times[count], origins[count], sinks[count] = time, origin[parcel], sink
                amounts[count], count = moved, count + 1
    return Transfers(times[:count], origins[:count], sinks[:count], amounts[:count])
