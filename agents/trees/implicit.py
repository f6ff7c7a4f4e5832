"""This module takes implicit Euler steps for §5.1, under costs at several points at once.

The tree is a network of resistors, in which each leaf is held at the voltage of its own cost.

In an implicit step of length h an edge has the resistance w/h, and a leaf on a piece of its curve
is a source with that slope as its resistance. On a jump or the floor its mass is fixed, and its
voltage is free. The leaves change pieces one at a time, on the way to each linear solution
(Katzenelson's method), which ends because the curves are monotone.
"""

import math
from typing import NamedTuple

import numpy as np

from metalloc_gym.model.metrics.distance_kernels import Geometry
from metalloc_gym.online.general_costs.curve_table import CurveTable, cost_on, piece_at
from metalloc_gym.online.general_costs.step_control import (
    STEP,
    TRIALS,
    ImplicitCall,
    conclude,
    running,
)
from metalloc_gym.runtime.jit import inline_kernel, kernel, leaf_kernel
from metalloc_gym.support.array_types import Bools, Floats, Ints

RIGID = 1e150  # the resistance of a leaf whose mass is fixed
# The rows of TreeVoltages.vertices: the subtree as one source, the same for the siblings that were
# joined before it, the mass that it gains, the mass that its unsolved children gain, its voltage.
SOURCE, INNER, SIBLING_SOURCE, SIBLING_INNER, GAIN, REST, VOLTAGE = 0, 1, 2, 3, 4, 5, 6


class TreeVoltages(NamedTuple):
    """The resistor network's solution, and where each point is on its cost curve."""

    vertices: Floats
    piece: Ints  # of each point
    held: Bools  # it is on the jump or floor at the beginning of that piece
    progress: Floats  # how far it has come: its voltage if it is held, and otherwise its gain
    paying: Floats  # its cost where it has landed


@kernel
def new_network(tree: Geometry) -> TreeVoltages:
    n, vertices = len(tree.leaves), np.empty((7, len(tree.parents)))
    return TreeVoltages(
        vertices, np.empty(n, np.int64), np.empty(n, np.bool_), np.empty(n), np.zeros(n)
    )


@kernel
def implicit_resistors(tree: Geometry, call: ImplicitCall) -> None:
    _run(tree, new_network(tree), call)


@inline_kernel
def _ceiling(pieces: CurveTable, point: int, piece: int) -> float:
    """The highest voltage at the beginning of a piece."""
    return math.inf if piece == pieces.first[point] else float(pieces.bottom[piece - 1])


@inline_kernel
def _solve(tree: Geometry, pieces: CurveTable, network: TreeVoltages, x: Floats, h: float) -> None:
    """Siblings are joined in pairs, which stays exact where a resistance is 0 or rigid."""
    at = network.vertices
    for u in range(len(tree.parents)):
        at[SOURCE, u], at[INNER, u] = 0.0, 1e100 * RIGID
    for i, leaf in enumerate(tree.leaves):
        piece = network.piece[i]
        if network.held[i]:
            at[SOURCE, leaf], at[INNER, leaf] = RIGID * (pieces.low[piece] - x[i]), RIGID
        else:
            at[SOURCE, leaf] = cost_on(pieces, piece, x[i], 0.0)
            at[INNER, leaf] = pieces.slope[piece]
    for index in range(len(tree.order) - 1, 0, -1):
        u = tree.order[index]
        parent = tree.parents[u]
        at[INNER, u] += tree.weights[u] / h
        e, r, other_e, other_r = at[SOURCE, u], at[INNER, u], at[SOURCE, parent], at[INNER, parent]
        at[SIBLING_SOURCE, u], at[SIBLING_INNER, u] = other_e, other_r
        if r > other_r:
            e, r, other_e, other_r = other_e, other_r, e, r
        at[SOURCE, parent] = e + (other_e - e) / (r + other_r) * r
        at[INNER, parent] = r * (other_r / (r + other_r))
    root = tree.order[0]
    at[REST, root], at[VOLTAGE, root] = 0.0, at[SOURCE, root]
    for index in range(1, len(tree.order)):
        u = tree.order[index]
        parent, both = tree.parents[u], at[INNER, u] + at[SIBLING_INNER, u]
        across, rest = (at[SOURCE, u] - at[SIBLING_SOURCE, u]) / both, at[REST, parent]
        at[GAIN, u] = at[REST, u] = rest * (at[SIBLING_INNER, u] / both) + across
        at[REST, parent] = rest * (at[INNER, u] / both) - across
        at[VOLTAGE, u] = at[VOLTAGE, parent] + tree.weights[u] / h * at[GAIN, u]


@inline_kernel
def _first_to_leave(
    tree: Geometry, pieces: CurveTable, network: TreeVoltages, x: Floats
) -> tuple[int, float, bool]:
    """The point, or −1; the share of the way at which it leaves its piece; whether toward x = 1."""
    at, first, soonest, onward = network.vertices, -1, math.inf, False
    for i, leaf in enumerate(tree.leaves):
        piece, held = network.piece[i], network.held[i]
        if held:
            aim, low, high = at[VOLTAGE, leaf], pieces.top[piece], _ceiling(pieces, i, piece)
            rounding = 1e-14 * (abs(at[VOLTAGE, tree.order[0]]) + low)
        else:
            aim, low, high = at[GAIN, leaf], pieces.low[piece] - x[i], pieces.high[piece] - x[i]
            rounding = 1e-14 * abs(aim) + 1e-18
        if not low - rounding <= aim <= high + rounding:
            progress = network.progress[i]
            share = max(((low if aim < low else high) - progress) / (aim - progress), 0.0)
            if share < soonest:
                first, soonest, onward = i, share, (aim < low) == held
    return first, soonest, onward


@inline_kernel
def _cross(pieces: CurveTable, network: TreeVoltages, i: int, x: float, onward: bool) -> None:
    """Put point i on what comes next along its curve."""
    piece = network.piece[i] + (onward and not network.held[i])
    ceiling, top = _ceiling(pieces, i, piece), pieces.top[piece]
    held = ceiling > top and not network.held[i]
    network.progress[i] = (ceiling if onward else top) if held else pieces.low[piece] - x
    network.piece[i], network.held[i] = piece - (not held and not onward), held


@inline_kernel
def _land(
    tree: Geometry,
    pieces: CurveTable,
    network: TreeVoltages,
    before: Floats,
    after: Floats,
    h: float,
) -> None:
    for i, leaf in enumerate(tree.leaves):
        piece, gain = network.piece[i], network.vertices[GAIN, leaf]
        if network.held[i]:
            after[i] = pieces.low[piece]
            on_floor = piece == pieces.first[i]
            network.paying[i] = pieces.top[piece] if on_floor else network.vertices[VOLTAGE, leaf]
        else:
            after[i] = min(max(before[i] + gain, pieces.low[piece]), pieces.high[piece])
            network.paying[i] = cost_on(pieces, piece, before[i], gain)
    after[-1] = before[-1] + h * max(network.paying.sum(), 0.0)


@leaf_kernel
def step_resistors(
    tree: Geometry,
    pieces: CurveTable,
    network: TreeVoltages,
    before: Floats,
    after: Floats,
    h: float,
) -> None:
    for i in range(len(tree.leaves)):
        piece = piece_at(pieces, i, before[i])
        held = before[i] <= pieces.low[piece] and _ceiling(pieces, i, piece) > pieces.top[piece]
        network.piece[i], network.held[i] = piece, held
        network.progress[i] = pieces.top[piece] if held else 0.0
    for _ in range(100 + 4 * len(tree.leaves)):
        _solve(tree, pieces, network, before, h)
        point, share, onward = _first_to_leave(tree, pieces, network, before)
        if point < 0:
            _land(tree, pieces, network, before, after, h)
            return
        for i, leaf in enumerate(tree.leaves):
            aim = network.vertices[VOLTAGE if network.held[i] else GAIN, leaf]
            network.progress[i] += share * (aim - network.progress[i])
        _cross(pieces, network, point, before[point], onward)
    after[-1] = math.nan


@leaf_kernel
def _run(tree: Geometry, network: TreeVoltages, call: ImplicitCall) -> None:
    states = call.states
    while running(call):
        for before, after, share in TRIALS:
            h = share * call.clock[STEP]
            step_resistors(tree, call.pieces, network, states[before], states[after], h)
        conclude(call, 0.0)
