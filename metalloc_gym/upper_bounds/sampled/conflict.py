"""This module explains why no weights make a potential, by a few steps that contradict each other.

They are the support of the dual solution of the linear program, which is Farkas' certificate.
"""

from typing import NamedTuple

import numpy as np
from scipy.optimize import linprog

from metalloc_gym.support.array_types import Floats
from metalloc_gym.upper_bounds.sampled.transition_sampler import Transition
from metalloc_gym.verification.upper.falsifier import shown

_MOST_SHOWN = 4


class Cut(NamedTuple):
    """A row of the program, and the step that it came from. An offline move has no `y`."""

    row: Floats
    transition: Transition
    y: Floats | None

    def __str__(self) -> str:
        before, request, after = self.transition[:3]
        if self.y is None:
            return f"a move of the offline player, with the algorithm at {shown(after.x)}"
        return (
            f"a request at point {request.point} for {request.threshold:.5g} of duration "
            f"{request.duration:.3g}, which takes the algorithm from {shown(before.x)} to "
            f"{shown(after.x)} with the offline player at {shown(self.y)}"
        )


def conflict(cuts: list[Cut], ceiling: float) -> str:
    rows = np.array([cut.row for cut in cuts])
    rows = rows[:, :-1] / np.maximum(rows[:, -3:-2], 1)
    # The weights are free, and the last variable is the largest violation.
    matrix, costs = np.c_[rows[:, :-2], -np.ones(len(rows))], np.eye(rows.shape[1] - 1)[-1]
    found = linprog(costs, matrix, ceiling * rows[:, -2] - rows[:, -1], bounds=(None, None))
    if not found.success or found.fun <= 0:
        return ""
    duals = -found.ineqlin.marginals
    steps = [str(cuts[i]) for i in np.argsort(-duals) if duals[i] > 1e-12]
    more = f"; and {len(steps) - _MOST_SHOWN} more" if steps[_MOST_SHOWN:] else ""
    which = "one of these steps" if steps[1:] else "this step"
    return f"Every choice of weights fails in {which}: {'; '.join(steps[:_MOST_SHOWN])}{more}"
