"""This module defines the algorithm for trees and any non-increasing cost, §5.1 of *Online metric
allocation*, and the potential functions of its proof.

Mirror descent with the regularizer ½·Σ w_u·x_u². With α the present cost at the leaf r:

    w_u·x_u′ = α·1[u = r] + λ_u − λ_parent(u)

where λ is 0 at the leaves and keeps each x_u the sum of its children.
On a closed lap, total ≤ (3n − 2)·OPT, and §5.5's adversary reaches that.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar

import numpy as np

from metalloc_gym.model.metrics import TreeMetric
from metalloc_gym.model.metrics.distance_kernels import sums_below
from metalloc_gym.online.algorithm import MetricFamily
from metalloc_gym.online.compiled.algorithm import CompiledAlgorithm, KernelCall
from metalloc_gym.online.compiled.equation_constants import ResistorEquations
from metalloc_gym.online.general_costs.implicit_euler import HasImplicitKernel
from metalloc_gym.online.general_costs.step_control import ImplicitCall
from metalloc_gym.online.guarantees import Guarantee, Proof, Sides, TimeSlice
from metalloc_gym.online.player import Player
from metalloc_gym.support.array_types import Floats

from .implicit import implicit_resistors
from .kernel import run_resistors
from .tree_norm import position_in


@dataclass(eq=False)
class Tree(CompiledAlgorithm, HasImplicitKernel):
    """§5.1: mirror descent with a squared-norm regularizer, for costs that need not be convex."""

    name = "tree"
    metrics: ClassVar[MetricFamily] = "tree"
    promise = "total ≤ (3n−2)·OPT"

    floor: bool = True

    @cached_property
    def tree(self) -> TreeMetric:
        """The tree that decides how mass moves. Movement is paid in `metric`."""
        assert isinstance(self.metric, TreeMetric)
        return self.metric

    def run(self, job: KernelCall) -> None:
        run_resistors(self.tree.geometry, self.metric.geometry, self.floor, job)

    def run_implicit(self, call: ImplicitCall) -> None:
        implicit_resistors(self.tree.geometry, call)

    def memory_at(self, x: Floats, rho: Floats) -> Floats:
        return position_in(self.tree, self.metric, x)

    def twin(self, player: Player) -> Player:
        from .twin import PlainTree

        return PlainTree(player, self.floor, self.tree)

    def proof(self) -> Proof | None:
        return TreeProof(self.tree) if self.tree is self.metric else None

    def equations(self) -> ResistorEquations | None:
        return ResistorEquations(self.tree.geometry) if self.tree is self.metric else None

    @property
    def guarantee(self) -> Guarantee:
        return Guarantee(total=3 * self.metric.n - 2)


class TreeProof(Proof):
    """§5.3, with n_u the number of leaves below u:

        P = Σ w_u·[x_u − y_u]₊        Q = −Σ n_u·w_u·x_u        H = Σ w_u·x_u

    The paper counts rising movement, which is α − λ at the root. H′ is rising less falling
    movement, and turns its 2n − 1 into 3n − 2 for both directions. Its identity for Q′ is an
    inequality here, because an empty leaf gives nothing.
    """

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

    def while_serving(self, interval: TimeSlice) -> Sides:
        p, q, h = map(interval.change, "PQH")
        service, offline, ratio = interval.service, interval.offline_service, 3 * self.n - 2
        at_root = service - (interval.movement + h) / 2
        return {
            "P′ + λ ≤ Off′": (p + at_root, offline),
            "Q′ + α ≤ n·λ": (q + service, self.n * at_root),
            "On′ + (3n−2)P′ + 3Q′ + H′ ≤ (3n−2)·Off′": (
                service + interval.movement + ratio * p + 3 * q + h,
                ratio * offline,
            ),
        }

    def on_offline_move(self, change: dict[str, float], distance: float) -> Sides:
        return {"ΔP ≤ offline move": (change["P"], distance)}
