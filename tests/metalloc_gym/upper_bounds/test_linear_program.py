"""The linear program heeds what HiGHS returns, and the time limit."""

import highspy
import numpy as np
import pytest

from metalloc_gym.runtime.budget import Budget
from metalloc_gym.support.errors import NumericalError
from metalloc_gym.upper_bounds import linear_program
from metalloc_gym.upper_bounds.linear_program import CeilingProgram, NoPotential


def solved(*rows):
    """Each row is (OFF, ALG), and no feature helps, so the ceiling is the largest ALG/OFF."""
    lp = CeilingProgram(np.zeros(1), 1e-3)
    lp.add(np.array([[0, offline, online, 1] for offline, online in rows], float))
    lp.solve(0)
    return lp


def dense_program():
    """It takes HiGHS seconds."""
    rng = np.random.default_rng(0)
    lp = CeilingProgram(np.full(600, -np.inf), 1e-3)
    lp.add(np.c_[rng.normal(size=(1500, 600)), rng.uniform(1, 2, (1500, 3))])
    return lp


@pytest.mark.parametrize("size", [1e-12, 1e15, 1e16, 1e25])
def test_a_row_of_extreme_size_does_not_cost_the_batch(size):
    assert solved((1, 3), (size, 2 * size)).ceiling == pytest.approx(3)


@pytest.mark.parametrize("size", [1e16, 1e25])
def test_a_huge_row_counts(size):
    assert solved((1, 3), (size, 5 * size)).ceiling == pytest.approx(5)


def test_a_cost_that_nothing_pays_for_has_no_potential():
    with pytest.raises(NoPotential):
        solved((0, 1))


@pytest.mark.parametrize(
    "call",
    [
        "setOptionValue",
        "addVars",
        "changeColsCost",
        "addRows",
        "changeRowBounds",
        "changeColsBounds",
        "run",
        "deleteRows",
    ],
)
def test_no_error_status_goes_unnoticed(call, monkeypatch):
    real = getattr(highspy.Highs, call)

    def failing(*arguments):
        real(*arguments)
        return highspy.HighsStatus.kError

    monkeypatch.setattr(highspy.Highs, call, failing)
    monkeypatch.setattr(linear_program, "_MOST_ROWS", 2)
    monkeypatch.setattr(linear_program, "_KEPT_ROWS", 1)
    with pytest.raises(NumericalError, match="linear program"):
        solved((1, 1), (1, 2), (1, 3))


def test_the_time_limit_ends_a_run_of_highs():
    lp, finished = dense_program(), False
    with Budget(0.05):
        lp.solve(0)
        finished = True
    assert not finished


def test_earlier_runs_do_not_count_against_the_next(monkeypatch):
    lp, limits, real = solved((1, 3)), [], highspy.Highs.run

    def run(solver):
        limits.append(solver.getOptions().time_limit)
        return real(solver)

    monkeypatch.setattr(highspy.Highs, "getRunTime", lambda _: 1000.0)
    monkeypatch.setattr(highspy.Highs, "run", run)
    with Budget(30).part(0.5):
        lp.solve(0)
    (limit,) = limits
    assert 1000 < limit <= 1015
