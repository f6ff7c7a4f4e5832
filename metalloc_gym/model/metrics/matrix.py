"""This module holds any metric as a table, and prices moves by the transportation LP."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from metalloc_gym.model.metrics.base import Metric, check_lengths, float_array
from metalloc_gym.model.metrics.distance_kernels import table_geometry
from metalloc_gym.runtime.jit import kernel
from metalloc_gym.support.array_types import Floats
from metalloc_gym.support.errors import InputError, NumericalError
from metalloc_gym.support.validation import MAX_MATRIX_POINTS, check_count

# Sums of floating-point distances differ in their last digits.
ROUNDING = 1e-12
_REMEDY = 'Take its shortest-path closure with --closure, or "closure": true in a JSON metric'


class MatrixMetric(Metric):
    """Any finite metric, given as a table of distances.

    Parameters
    ----------
    distances
        A symmetric n × n table that obeys the triangle inequality.
    names
        A name for each point.
    closure
        Replace each distance by the shortest path first, so that the table becomes a metric.

    Attributes
    ----------
    n, names, diameter
        As of any `Metric`.

    Examples
    --------
    >>> from metalloc_gym import MatrixMetric
    >>> MatrixMetric([[0, 1, 5], [1, 0, 1], [5, 1, 0]], closure=True).diameter
    2.0
    """

    kind = "matrix"

    def __init__(
        self, distances: ArrayLike, names: Sequence[str] | None = None, closure: bool = False
    ) -> None:
        table = float_array("distances", distances, dimensions=2)
        n = check_count("the number of points", len(table), 2, MAX_MATRIX_POINTS)
        if table.shape != (n, n):
            raise InputError(f"distances must be square, not {n} rows of {table.shape[1]}")
        super().__init__(n, table_geometry(table), names)
        check_lengths("distances", table, zero_allowed=True)
        for i, j in np.argwhere((table == 0) != np.eye(n, dtype=bool))[:1]:
            wanted = "0" if i == j else "positive"
            raise InputError(f"{self._entry(i, j)}, but must be {wanted}")
        if closure:
            table[:] = shortest_paths(table)
        else:
            self._check_axioms(table)
        table[:] = np.minimum(table, table.T)
        self.diameter = float(table.max())

    def hops(self, rows: Floats) -> Floats:
        return np.array([self._transport(rows[t + 1] - rows[t]) for t in range(len(rows) - 1)])

    def table(self) -> Floats:
        return self.geometry.table.copy()

    def _fields(self) -> dict[str, Any]:
        return {"distances": self.geometry.table.tolist()}

    def _entry(self, i: int, j: int) -> str:
        return f"d({self.label(i)}, {self.label(j)}) = {self.geometry.table[i, j]:.12g}"

    def _check_axioms(self, table: Floats) -> None:
        for i, j in np.argwhere(table > table.T * (1 + ROUNDING))[:1]:
            raise InputError(
                f"the matrix is asymmetric: {self._entry(i, j)} but {self._entry(j, i)}. {_REMEDY}"
            )
        i, j, k = _find_detour(table)
        if i >= 0:
            raise InputError(
                f"the matrix breaks the triangle inequality: {self._entry(i, j)}, but "
                f"{self._entry(i, k)} and {self._entry(k, j)}. {_REMEDY}"
            )

    def _transport(self, change: Floats) -> float:
        # Rounding leaves residues on other points. They pay the diameter, which bounds their cost.
        residue = np.abs(change) <= 1e-12 * np.abs(change).max()
        residue_cost = float(np.abs(change[residue]).sum()) * self.diameter
        sources, sinks = (
            np.flatnonzero(~residue & (change < 0)),
            np.flatnonzero(~residue & (change > 0)),
        )
        prices = self.geometry.table[np.ix_(sources, sinks)]
        if len(sinks) == 1:
            return residue_cost + float(-change[sources] @ prices[:, 0])
        if len(sources) == 1:
            return residue_cost + float(change[sinks] @ prices[0])
        if not prices.size:
            return residue_cost
        return residue_cost + _cheapest_plan(prices, -change[sources], change[sinks])


def shortest_paths(lengths: Any) -> Floats:
    """All shortest paths of an undirected graph, given as a dense or sparse matrix."""
    from scipy.sparse import csgraph, csr_array

    # Sparse input, because csgraph reads a dense entry near 0 as no edge.
    return csgraph.shortest_path(csr_array(lengths), directed=False)


def _cheapest_plan(prices: Floats, supply: Floats, demand: Floats) -> float:
    from scipy import sparse
    from scipy.optimize import linprog

    rows, columns = prices.shape
    sums = sparse.vstack(
        [
            sparse.kron(sparse.eye_array(rows), np.ones((1, columns))),
            sparse.kron(np.ones((1, rows)), sparse.eye_array(columns)),
        ]
    )
    # The solver's tolerances are absolute, so it gets the problem at unit scale.
    result = linprog(
        prices.ravel() / prices.max(),
        A_eq=sums,
        b_eq=np.concatenate([supply / supply.sum(), demand / demand.sum()]),
        options={
            "primal_feasibility_tolerance": 1e-10,
            "dual_feasibility_tolerance": 1e-10,
            "presolve": False,
        },
    )
    if not result.success:
        raise NumericalError(f"the earth mover's distance was not found: {result.message}")
    return float(np.maximum(result.x, 0) @ prices.ravel() * max(supply.sum(), demand.sum()))


@kernel
def _find_detour(table: Floats) -> tuple[int, int, int]:
    """Points with d(i, j) > d(i, k) + d(k, j), or −1s."""
    n = len(table)
    for i in range(n):
        for k in range(n):
            shorter = 0
            for j in range(i):
                shorter += table[i, j] > (table[i, k] + table[k, j]) * (1 + ROUNDING)
            if shorter:
                return i, int(np.argmax(table[i] / (table[i, k] + table[k] + 1e-300))), k
    return -1, -1, -1
