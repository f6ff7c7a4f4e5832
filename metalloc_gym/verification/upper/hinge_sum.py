"""This module evaluates a sum of hinges, and its gradient, at many offline allocations at once."""

from typing import cast

import numpy as np

from metalloc_gym.model.metrics import Metric
from metalloc_gym.online.player import Player
from metalloc_gym.support.array_types import Floats
from metalloc_gym.verification.upper.falsifier import Steepest


class HingeSum:
    """The rows of a `HingePotential`, split into their coefficients for x, y and the memory."""

    cloud, rounds, configurations = 48, 3, cast("Floats | None", None)

    def __init__(self, rows: Floats, metric: Metric) -> None:
        self.key, self.weights, self._offsets, n = rows.tobytes(), rows[:, 0], rows[:, 1], metric.n
        self._distances = metric.table() + np.diag(np.full(n, np.inf))
        self._of_x, self._of_y, self._of_memory = np.split(rows[:, 2:], [n, 2 * n], axis=1)

    def levels(self, player: Player) -> Floats:
        """What is inside each hinge where y = 0. Memory that the terms do not fit is left out."""
        levels = self._offsets + self._of_x @ player.x
        if self._of_memory.size and (memory := player.memory()) is not None:
            used = min(len(memory), self._of_memory.shape[1])
            levels += self._of_memory[:, :used] @ memory[:used]
        return levels

    def at(self, levels: Floats, ys: Floats) -> Floats:
        return np.maximum(levels + ys @ self._of_y.T, 0) @ self.weights

    def rises(self, before: Floats, after: Floats, ys: Floats) -> Floats:
        """ΔΦ between two levels. Terms that stay as they were add no rounding."""
        moved = before != after
        shifts = ys @ self._of_y[moved].T
        changes = np.maximum(after[moved] + shifts, 0) - np.maximum(before[moved] + shifts, 0)
        return changes @ self.weights[moved]

    def sizes(self, before: Floats, after: Floats) -> tuple[float, float]:
        change = float(abs(self.weights) @ abs(after - before))
        return float(abs(self.weights) @ (1 + abs(after))) * (change > 0), change

    def steepest(self, levels: Floats, ys: Floats, rng: np.random.Generator) -> Steepest:
        """By ∂Φ/∂y, just inside the simplex."""
        ys = (1 - 1e-9) * ys + 1e-9 * rng.dirichlet(np.ones(ys.shape[1]), len(ys))
        slopes = ((levels + ys @ self._of_y.T > 0) * self.weights) @ self._of_y
        steepness = (slopes[:, None, :] - slopes[:, :, None]) / self._distances
        row, origin, goal = map(int, np.unravel_index(steepness.argmax(), steepness.shape))
        return Steepest(steepness.max(), ys[row], origin, goal)
