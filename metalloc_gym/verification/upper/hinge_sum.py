"""This module evaluates a sum of hinges, and its gradient, at many offline allocations at once."""

import numpy as np

from metalloc_gym.online.player import Player
from metalloc_gym.support.array_types import Floats


class HingeSum:
    """The rows of a `HingePotential`, split into their coefficients for x, y and the memory."""

    def __init__(self, rows: Floats, n: int) -> None:
        self.rows, self.weights, self._offsets = rows, rows[:, 0], rows[:, 1]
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

    def slopes(self, levels: Floats, ys: Floats) -> Floats:
        """∂Φ/∂y at each of `ys`."""
        return ((levels + ys @ self._of_y.T > 0) * self.weights) @ self._of_y
