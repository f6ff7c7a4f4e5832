"""This module solves the master problem of the cutting-plane searches, on HiGHS.

It is a linear program for the least ratio c at which a potential holds in all states found so far.
"""

import highspy
import numpy as np
from scipy import sparse

from metalloc_gym.runtime.budget import checkpoint, seconds_left
from metalloc_gym.support.array_types import Floats
from metalloc_gym.support.errors import NumericalError

_MOST_ROWS, _KEPT_ROWS = 2000, 1400
_SOLVING_SECONDS = 20.0
_LARGEST_ENTRY = 1e12  # HiGHS refuses a whole batch of rows for one entry of 1e15
_SOLVED = highspy.HighsModelStatus.kOptimal
_FAILED = highspy.HighsModelStatus.kSolveError
_INFEASIBLE = highspy.HighsModelStatus.kInfeasible, highspy.HighsModelStatus.kUnboundedOrInfeasible


class NoPotential(Exception):
    """No member of the family satisfies the states."""


class CeilingProgram:
    """A row (features, OFF, ALG, size) says  features·θ − c·OFF + ALG + margin·size ≤ 0.

    Each step pays `inertia` for its ℓ₁ length, as in a proximal method. Without that, θ jumps
    between far corners, and the known states are of no use. `least` are lower bounds on θ.
    """

    def __init__(self, least: Floats, inertia: float) -> None:
        self.least, self.theta, self.ceiling = least, np.zeros(len(least)), 0.0
        self.margin_price = 0.0  # how fast the ceiling rises with the margin
        self._rows, self._idle = np.empty((0, len(least) + 3)), np.empty(0, np.int64)
        self._solver = highspy.Highs()
        self._set("output_flag", False)
        # The variables are the rises of θ, its falls, and c.
        count = 2 * len(least) + 1
        _check(self._solver.addVars(count, np.zeros(count), np.full(count, np.inf)), "variables")
        costs = np.append(np.full(count - 1, inertia), 1)
        _check(self._solver.changeColsCost(count, _first(count), costs), "costs")

    def add(self, rows: Floats) -> None:
        rows = rows[np.isfinite(rows).all(axis=1)]
        rows = rows / np.maximum(abs(rows[:, :-3]).max(axis=1, keepdims=True, initial=0) / 10, 1)
        rows = rows / np.maximum(abs(rows).max(axis=1, keepdims=True) / _LARGEST_ENTRY, 1)
        features = np.where(abs(rows[:, :-3]) > 1e-9, rows[:, :-3], 0)
        matrix, free = (
            sparse.csr_array(np.c_[features, -features, -rows[:, -3]]),
            np.full(len(rows), np.inf),
        )
        status = self._solver.addRows(
            len(rows), -free, free, matrix.nnz, matrix.indptr[:-1], matrix.indices, matrix.data
        )
        _check(status, "rows")
        self._rows = np.vstack([self._rows, rows])
        self._idle = np.append(self._idle, np.zeros(len(rows), np.int64))

    def solve(self, margin: float) -> None:
        solver, rows, count = self._solver, self._rows, len(self.theta)
        room = -(rows[:, :-3] @ self.theta + rows[:, -2] + margin * rows[:, -1])
        for row, limit in enumerate(room.tolist()):
            _check(solver.changeRowBounds(row, -np.inf, limit), "bounds on rows")
        falls = np.maximum(self.theta - self.least, 0)
        status = solver.changeColsBounds(count, count + _first(count), np.zeros(count), falls)
        _check(status, "bounds on variables")
        self._run()
        solution = solver.getSolution()
        step = np.array(solution.col_value)
        self.theta = np.maximum(self.theta + step[:count] - step[count:-1], self.least)
        self.ceiling, self.margin_price = float(step[-1]), float(-rows[:, -1] @ solution.row_dual)
        self._idle = np.where(np.array(solution.row_dual) == 0, self._idle + 1, 0)
        if len(rows) > _MOST_ROWS:
            self._forget(room - solution.row_value)

    def _run(self) -> None:
        """A warm start may stall on rounding, where a cold one or another method does not."""
        for method in ("simplex", "simplex", "ipm"):
            self._set("solver", method)
            # HiGHS's limit is on the sum of all runs of this solver.
            seconds = min(_SOLVING_SECONDS, seconds_left())
            self._set("time_limit", self._solver.getRunTime() + seconds)
            failed = self._solver.run() == highspy.HighsStatus.kError
            status = _FAILED if failed else self._solver.getModelStatus()
            if status == _SOLVED:
                return
            _check(self._solver.clearSolver(), "restart")
            checkpoint()
        if status in _INFEASIBLE:
            raise NoPotential
        raise NumericalError(f"the linear program was not solved: {status.name[1:]}")

    def _set(self, option: str, value: bool | float | str) -> None:
        _check(self._solver.setOptionValue(option, value), f"option {option}")

    def _forget(self, slack: Floats) -> None:
        """Rows go that have been loose for long."""
        looseness = np.minimum(self._idle, 10) * slack
        dropped = np.flatnonzero(looseness > max(np.sort(looseness)[_KEPT_ROWS], 0))
        _check(self._solver.deleteRows(len(dropped), dropped.astype(np.int32)), "deletion of rows")
        self._rows, self._idle = np.delete(self._rows, dropped, 0), np.delete(self._idle, dropped)


def _check(status: highspy.HighsStatus, what: str) -> None:
    """highspy does not raise. It warns of entries that it takes for 0, which a search can bear."""
    if status == highspy.HighsStatus.kError:
        raise NumericalError(f"HiGHS refused the linear program's {what}")


def _first(count: int) -> np.typing.NDArray[np.int32]:
    return np.arange(count, dtype=np.int32)
