"""This module takes implicit Euler steps for §1.1's update, under costs at several points at once.

It treats the star as a network of resistors whose values follow the state.

Let g_i = ([1/k − x_i]₊ + δ)/w_i, let θ_i be the share of the time in which point i has mass to
give, and let G = Σ θ_i·g_i. Then the fields add up to the currents in a star with conductances
g_i, whose leaf i is held at its cost times G/(w_i·g_i·(G − θ_i·g_i)).
"""

from typing import NamedTuple

import numpy as np

from metalloc_gym.model.metrics.distance_kernels import Geometry
from metalloc_gym.online.general_costs.curve_table import CurveTable
from metalloc_gym.online.general_costs.step_control import (
    PACE,
    STEP,
    TRIALS,
    ImplicitCall,
    conclude,
    running,
)
from metalloc_gym.runtime.jit import kernel
from metalloc_gym.support.array_types import Floats

from ..trees.implicit import VOLTAGE, TreeVoltages, new_network, step_resistors


class Star(NamedTuple):
    """The resistor network that stands for the star in one implicit step."""

    geometry: Geometry  # its weights are rewritten as 1/g_i
    voltages: CurveTable  # the costs, times `scale`
    network: TreeVoltages
    scale: Floats
    giving: Floats  # θ


@kernel
def _scale_costs(w: Floats, star: Star, costs: CurveTable, g: Floats) -> None:
    total = (star.giving * g).sum()
    for i in range(len(w)):
        others = max(total - star.giving[i] * g[i], 1e-15 * total)
        star.scale[i] = scale = total / (w[i] * g[i] * others)
        for piece in range(costs.first[i], costs.last[i]):
            star.voltages.top[piece] = scale * costs.top[piece]
            star.voltages.bottom[piece] = scale * costs.bottom[piece]
            star.voltages.slope[piece] = scale * costs.slope[piece]


@kernel
def _update_giving(star: Star, g: Floats) -> bool:
    """Read θ off the voltage that holds each empty point. Returns whether it has settled."""
    network, change = star.network, 0.0
    centre = network.vertices[VOLTAGE, star.geometry.order[0]]
    for i, leaf in enumerate(star.geometry.leaves):
        giving = 1.0
        if network.held[i] and network.piece[i] == star.voltages.first[i] and centre > 0:
            giving -= min(
                max(network.vertices[VOLTAGE, leaf] - network.paying[i], 0.0) / centre, 1.0
            )
        change, star.giving[i] = change + abs(giving - star.giving[i]) * g[i], giving
    return bool(change <= 1e-10 * (star.giving * g).sum())


@kernel
def implicit_multiplicative(
    geometry: Geometry, w: Floats, level: float, call: ImplicitCall
) -> None:
    """`geometry` is that of a star, and is overwritten."""
    costs, states, n = call.pieces, call.states, len(w)
    first, last, low, high, top, bottom, slope = costs
    voltages = CurveTable(first, last, low, high, top.copy(), bottom.copy(), slope.copy())
    star = Star(geometry, voltages, new_network(geometry), np.empty(n), np.ones(n))
    g = np.empty(n)
    while running(call):
        for before, after, share in TRIALS:
            h = share * call.clock[STEP]
            for i, leaf in enumerate(geometry.leaves):
                foreseen = max(states[before, i] + h * states[PACE, i], 0.0)
                g[i] = (max(level - foreseen, 0.0) + level * level) / w[i]
                geometry.weights[leaf] = 1 / g[i]
            for _ in range(100):
                _scale_costs(w, star, costs, g)
                step_resistors(geometry, voltages, star.network, states[before], states[after], h)
                if _update_giving(star, g):
                    break
            if np.isfinite(states[after, -1]):
                states[after, -1] = (
                    states[before, -1] + h * (star.network.paying / star.scale).sum()
                )
        conclude(call, 0.0)
