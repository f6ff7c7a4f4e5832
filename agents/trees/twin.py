"""This module is the verifier's independent implementation (the twin) of §5.1.

As the paper does, it solves a linear system for the Lagrange multipliers, again after each event.
"""

import math
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spsolve

from metalloc_gym.model.metrics import TreeMetric
from metalloc_gym.online.compiled.twin_bdf import DEPTH, BdfPlayer, LocalCosts
from metalloc_gym.online.player import Player
from metalloc_gym.support.array_types import Floats, Ints

from .tree_norm import position_in


class PlainTree(BdfPlayer):
    """The twin of `tree`, `mst` and `frt`."""

    def __init__(self, player: Player, floor: bool, tree: TreeMetric) -> None:
        super().__init__(player, floor)
        self.tree = tree

    def memory(self) -> Floats:
        return position_in(self.tree, self.metric, self.x)

    def flow(
        self, r: int, s: float, duration: float, step: bool, stop: float
    ) -> tuple[float, float]:
        service = time = 0.0
        while self.x[r] < stop and time < duration and self.givers(r).any():
            # x moves by velocity·(service paid), so each event is a bound on the service.
            velocity, gap = self.velocity(r, self.givers(r)), s - self.x[r]
            left = duration - time
            by_time = left if step else -gap * math.expm1(-velocity[r] * left) / velocity[r]
            by_stop = (stop - self.x[r]) / velocity[r]
            by_floor = np.full(len(self.x), math.inf)
            np.divide(self.x, -velocity, out=by_floor, where=self.floor & (velocity < -1e-200))
            paid = min(by_time, by_stop, by_floor.min())
            self.x += paid * velocity
            self.x[by_floor <= paid * (1 + 1e-12)] = 0.0
            if paid == by_stop:
                self.x[r] = stop
            service += paid
            if paid == by_time:
                return service, duration
            share = paid * velocity[r] / gap
            time += paid if step else -math.log1p(-share) / velocity[r] if share < 1 else math.inf
        if time < duration:
            self.x[r] = stop
        return service, min(time, duration)

    def field(self, x: Floats, rho: Floats, local: LocalCosts) -> Floats:
        """The floor is the paper's own repair: a steep cost on negative mass."""
        repair = self.floor * local.highest * np.logaddexp(0.0, -x / local.layer - DEPTH)
        voltages = local.costs + repair
        # Mass moves by differences in cost. Where they vanish, so must the rounding.
        return np.asarray((self._responses * (voltages[:, None] - voltages)).sum(axis=0))

    @cached_property
    def _responses(self) -> Floats:
        """Row r is the velocity under a cost of 1 at r, without the floor."""
        return np.array([self.velocity(r, 1 - own) for r, own in enumerate(np.eye(len(self.x)))])

    def velocity(self, r: int, givers: Floats) -> Floats:
        """x′ at the points when α = 1. The unknowns are x_u′ for every vertex, then λ_u."""
        parents, weights, leaves, _, _ = self.tree.geometry
        size = len(parents)
        moving = parents >= 0
        moving[leaves] = givers > 0
        moving[leaves[r]] = True
        inner = np.ones(size, bool)
        inner[leaves] = False
        u, v, everyone = np.flatnonzero(moving), np.flatnonzero(inner & moving), np.arange(size)
        entries: list[tuple[Ints, Ints, Floats | float]] = [
            # w_u·x_u′ − λ_u + λ_parent(u) = 1[u = r], or x_u′ = 0 at the root and at empty leaves
            (everyone, everyone, np.where(moving, weights / weights.max(), 1.0)),
            (v, size + v, -1.0),
            (u, size + parents[u], 1.0),
            # Σ x_child′ − x_u′ = 0 at inner vertices, and λ_u = 0 at leaves
            (size + parents[u], u, 1.0),
            (size + v, v, -1.0),
            (size + leaves, size + leaves, 1.0),
        ]
        rows, columns, values = np.hstack([np.broadcast_arrays(*entry) for entry in entries])
        system = sparse.csc_array((values, (rows.astype(int), columns.astype(int))))
        forcing = np.zeros(2 * size)
        forcing[leaves[r]] = 1 / weights.max()
        solution = spsolve(system, forcing)
        solution += spsolve(system, forcing - system @ solution)
        velocity = np.minimum(solution[leaves], 0.0) * givers
        velocity[r] = -velocity.sum()
        return velocity
