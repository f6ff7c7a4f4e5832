"""Any metric, as a table of distances."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from metalloc_gym.model.metrics.base import Metric, check_lengths, float_array
from metalloc_gym.model.metrics.geometry import table_geometry
from metalloc_gym.runtime.jit import kernel
from metalloc_gym.support.arrays import Floats
from metalloc_gym.support.errors import InputError, NumericalError
from metalloc_gym.support.validation import MAX_MATRIX_POINTS, check_count

# Sums of floating-point distances differ in their last digits.
ROUNDING = 1e-12
_REMEDY = 'Take its shortest-path closure with --closure, or "closure": true in a JSON metric'


class MatrixMetric(Metric):
    """A table of distances. With `closure`, each is first replaced by the shortest path."""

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
        # Rounding leaves specks on other points. They pay the diameter, so the price stays above.
        speck = np.abs(change) <= 1e-12 * np.abs(change).max()
        specks = float(np.abs(change[speck]).sum()) * self.diameter
        givers, takers = (
            np.flatnonzero(~speck & (change < 0)),
            np.flatnonzero(~speck & (change > 0)),
        )
        prices = self.geometry.table[np.ix_(givers, takers)]
        if len(takers) == 1:
            return specks + float(-change[givers] @ prices[:, 0])
        if len(givers) == 1:
            return specks + float(change[takers] @ prices[0])
        if not prices.size:
            return specks
        return specks + _cheapest_plan(prices, -change[givers], change[takers])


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
