"""§5.3, with n_u the number of leaves below u:

    P = Σ w_u·[x_u − y_u]₊        Q = −Σ n_u·w_u·x_u        H = Σ w_u·x_u

The paper counts rising movement, which is α − λ at the root. H′ is rising less falling movement,
and turns its 2n − 1 into 3n − 2 for both directions. Its identity for Q′ is an inequality here,
because an empty leaf gives nothing.
"""

import numpy as np

from metalloc_gym.arrays import Floats
from metalloc_gym.metrics import TreeMetric
from metalloc_gym.metrics.geometry import sums_below
from metalloc_gym.online.proof import Proof, Sides, Stretch


class TreeProof(Proof):
    def __init__(self, metric: TreeMetric) -> None:
        self.n, self.tree = metric.n, metric.geometry
        self.leaves_below = sums_below(self.tree, np.ones(self.n))

    def potentials(self, x: Floats, rho: Floats, y: Floats) -> dict[str, float]:
        weights, mass = self.tree.weights, sums_below(self.tree, x)
        return {
            "P": float(weights @ np.maximum(sums_below(self.tree, x - y), 0)),
            "Q": -float(weights @ (self.leaves_below * mass)),
            "H": float(weights @ mass),
        }

    def while_serving(self, stretch: Stretch) -> Sides:
        p, q, h = map(stretch.change, "PQH")
        service, offline, ratio = stretch.service, stretch.offline_service, 3 * self.n - 2
        at_root = service - (stretch.movement + h) / 2
        return {
            "P′ + λ ≤ Off′": (p + at_root, offline),
            "Q′ + α ≤ n·λ": (q + service, self.n * at_root),
            "On′ + (3n−2)P′ + 3Q′ + H′ ≤ (3n−2)·Off′": (
                service + stretch.movement + ratio * p + 3 * q + h,
                ratio * offline,
            ),
        }

    def on_offline_move(self, change: dict[str, float], distance: float) -> Sides:
        return {"ΔP ≤ offline move": (change["P"], distance)}
