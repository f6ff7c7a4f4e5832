"""This module solves the flow network as a linear or mixed-integer program, on HiGHS.

It serves where shortest paths cannot: for schedules that end where they began, and for step costs.
"""

import logging
import math
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, linprog, milp

from metalloc_gym.model.metrics.distance_kernels import Geometry
from metalloc_gym.offline.augmenting_paths import add_request
from metalloc_gym.offline.flow_decomposition import trace_rows
from metalloc_gym.offline.flow_network import FlowNetwork, Routes, add_arc, arrive, begin
from metalloc_gym.offline.ramps import Ramps
from metalloc_gym.runtime.jit import leaf_kernel
from metalloc_gym.support.array_types import Floats, Ints
from metalloc_gym.support.errors import NumericalError

_TIGHT = {"primal_feasibility_tolerance": 1e-10, "dual_feasibility_tolerance": 1e-10}
# SciPy has no status for a node limit that was reached, and only quotes that of HiGHS.
_OPTIMAL, _TIME_LIMIT, _NODE_LIMIT = 0, 1, "HiGHS Status 16:"


class Relaxed(NamedTuple):
    """The linear program's schedule, with its dual solution."""

    rows: Floats
    prices: Floats
    cost_to_go: Floats


class FlowProgram:
    """One variable an arc, one equation a node. Without a `start`, the flow is a closed lap."""

    def __init__(self, routes: Routes, terms: Ramps, length: int, start: Floats | None) -> None:
        self.terms, self.length, self.start, self.n = terms, length, start, routes.n
        self.net = net = routes.allocate(len(terms.times) + 2 * routes.n)
        hinges = np.empty(len(terms.times), np.int64)
        _build(net, routes.geometry, terms.envelope(), length, start is None, hinges)
        self.hinges = hinges // 2
        nodes, arcs = int(net.tally[0]["nodes"]), int(net.tally[0]["arcs"])
        self.heads, self.tails = net.arcs["head"][:arcs:2], net.arcs["head"][1:arcs:2]
        self.costs = net.arcs["cost"][:arcs:2].copy()
        self.costs[self.hinges] = 0.0
        self.limits = np.full(arcs // 2, math.inf)
        self.limits[self.hinges] = terms.thresholds
        balance = _picks(self.heads, nodes).T - _picks(self.tails, nodes).T
        if start is None:
            # One unit of mass goes round, by the last n arcs.
            self.balance = sparse.vstack(
                [balance, np.arange(arcs // 2)[None] >= arcs // 2 - self.n]
            )
            self.supply = self.most_kept = np.append(np.zeros(nodes), 1.0)
        else:
            # Mass stays behind only where the flow ends.
            self.balance, self.supply = balance, np.append(-start, np.zeros(nodes - self.n))
            self.most_kept = self.supply.copy()
            self.most_kept[net.places["last"][: self.n]] = math.inf

    def solve_hinges(self, slopes: Floats) -> Relaxed:
        """The cheapest lap where the terms are hinges with these slopes."""
        costs, unit = self.costs.copy(), self.costs.max()
        costs[self.hinges] = -slopes
        bounds = np.column_stack([np.zeros(len(costs)), self.limits])
        result = linprog(
            costs / unit, A_eq=self.balance, b_eq=self.supply, bounds=bounds, options=_TIGHT
        )
        if not result.success:
            raise NumericalError(f"the offline lap was not found: {result.message}")
        potentials = result.eqlin.marginals * unit
        prices = potentials[self.tails[self.hinges]] - potentials[self.heads[self.hinges]]
        return Relaxed(self._rows(result.x), prices, -potentials[: self.n])

    def solve_exactly(self, unit: float, **limits: Any) -> tuple[Floats | None, float]:
        """The MILP's best schedule and its lower bound. `unit` is about the size of the answer.

        Term k has a shortfall u, which pays its slope, and a choice z to pay its cap instead:
        flow + u + threshold·z ≥ threshold.
        """
        _, _, thresholds, slopes, caps = self.terms
        arcs, count = len(self.costs), len(thresholds)
        sloped, capped = slopes < math.inf, caps < math.inf
        cover = [_picks(self.hinges, arcs), sparse.eye_array(count), sparse.diags_array(thresholds)]
        spare = sparse.csr_array((len(self.supply), 2 * count))
        costs = [self.costs, np.where(sloped, slopes, 0), np.where(capped, caps, 0)]
        result = milp(
            np.concatenate(costs) / unit,
            constraints=[
                LinearConstraint(sparse.hstack([self.balance, spare]), self.supply, self.most_kept),
                LinearConstraint(sparse.hstack(cover), thresholds, math.inf),
            ],
            integrality=np.concatenate([np.zeros(arcs + count), capped]),
            bounds=Bounds(0, np.concatenate([self.limits, sloped, capped])),
            options={"mip_rel_gap": 1e-9, **limits},
        )
        if result.status not in (_OPTIMAL, _TIME_LIMIT) and _NODE_LIMIT not in result.message:
            # The bounds that the caller has already still hold, so this is no error.
            logging.getLogger("metalloc_gym").warning(
                "Branch and bound failed, so the bounds on the optimum stay apart: %s",
                result.message,
            )
            return None, 0.0
        if result.x is None:
            return None, 0.0
        bound = result.mip_dual_bound
        return self._rows(result.x[:arcs]), bound * unit if np.isfinite(bound) else 0.0

    def _rows(self, flows: Floats) -> Floats:
        start = np.maximum(flows[-self.n :], 0) if self.start is None else self.start
        rows = np.empty((self.length, self.n))
        trace_rows(self.net, np.ascontiguousarray(flows), start, 0, rows)
        return rows


def _picks(columns: Ints, width: int) -> Any:
    """The matrix whose row k picks entry `columns[k]`."""
    rows = np.arange(len(columns))
    return sparse.csr_array((np.ones(len(rows)), (rows, columns)), shape=(len(rows), width))


@leaf_kernel
def _build(
    net: FlowNetwork, tree: Geometry, terms: Ramps, length: int, lap: bool, hinges: Ints
) -> None:
    net.mass[:] = 0.0
    begin(net, tree, net.mass)
    term = 0
    while term < len(hinges):
        term, _ = add_request(net, tree, terms, term, hinges, False)
    if lap:
        for point in range(len(net.mass)):
            arrive(net, tree, point, length)
        for point in range(len(net.mass)):
            add_arc(net, net.places[point].last, point, 0.0, 0.0)
