"""This module holds the base class of players whose ρ may have more entries than there are points.

Compiled players share it with the twin of `hst`.
"""

import numpy as np

from metalloc_gym.online.kernel_requests import KernelPlayer
from metalloc_gym.support.array_types import Floats


class PlayerWithMemory(KernelPlayer):
    """Its ρ is a number a point, which adversaries may see, and then any others."""

    rho: Floats

    def rates(self) -> Floats | None:
        return self.rho[: len(self.x)] if self.rho.size else None

    def roots(self) -> dict[str, object]:
        return super().roots() | {"memory": self.rho if self.rho.size else None}

    def coordinates(self) -> Floats:
        return np.concatenate([self.x, self.rho])

    def shift(self, change: Floats) -> bool:
        self.rho[len(self.x) :] += change[2 * len(self.x) :]
        return super().shift(change[: 2 * len(self.x)])
