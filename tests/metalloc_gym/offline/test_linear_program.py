"""What becomes of each way in which branch and bound can end."""

import numpy as np
import pytest

from metalloc_gym import Instance, Request, UniformMetric
from metalloc_gym.offline import linear_program
from metalloc_gym.offline.optimum import OptimumBounds


@pytest.fixture
def search():
    rng = np.random.default_rng(0)
    requests = [
        Request(int(rng.integers(4)), rng.uniform(0.2, 0.9), rng.uniform(0.05, 0.4), "step")
        for _ in range(40)
    ]
    search = OptimumBounds(Instance(UniformMetric(4), requests), lap=False)
    assert not search.solved
    return search


@pytest.mark.slow
@pytest.mark.parametrize("status", [2, 3, 4], ids=["infeasible", "unbounded", "other"])
def test_a_failure_is_reported_and_its_numbers_are_not_used(status, search, monkeypatch, caplog):
    real, before = linear_program.milp, (search.lower, search.upper)

    def failing(*arguments, options, **keywords):
        result = real(*arguments, options=options, **keywords)
        result.update(status=status, message="the cause", mip_dual_bound=1e9)
        return result

    monkeypatch.setattr(linear_program, "milp", failing)
    search.branch(node_limit=1)
    assert (search.lower, search.upper) == before
    assert "Branch and bound failed" in caplog.text and "the cause" in caplog.text


@pytest.mark.parametrize("limit", [{"node_limit": 0}, {"node_limit": 1}, {"time_limit": 1e-9}])
def test_a_limit_that_is_reached_is_no_failure(limit, search, caplog):
    search.branch(**limit)
    assert "failed" not in caplog.text
    assert search.lower <= search.upper * (1 + 1e-9)
