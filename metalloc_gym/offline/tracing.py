"""Turns a flow into a schedule.

Mass that waits at an inner vertex has not really left its point. So each inner vertex keeps a
stack of parcels, each with its origin, and a parcel moves only once it reaches a point.
"""

import numpy as np

from metalloc_gym.offline.network import Network
from metalloc_gym.support.arrays import Floats
from metalloc_gym.support.jit import kernel


@kernel
def trace_rows(net: Network, flows: Floats, start: Floats, first_time: int, rows: Floats) -> None:
    """Fill `rows` with the allocations from `first_time` on. `flows[a]` is the flow on arc 2a."""
    n, y, row = len(start), start.copy(), 0
    top = np.full(len(net.places), -1)
    room = np.count_nonzero(flows > 0)
    origin, amount, under = np.empty(room, np.int64), np.empty(room), np.empty(room, np.int64)
    parcels = 0
    for arc, flow in enumerate(flows):
        head = net.nodes[net.arcs[2 * arc].head]
        source, sink = net.nodes[net.arcs[2 * arc + 1].head].place, head.place
        if flow <= 0 or source == sink:
            continue
        while row < min(head.time - first_time, len(rows)):
            rows[row] = y
            row += 1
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
    for later in range(row, len(rows)):
        rows[later] = y
