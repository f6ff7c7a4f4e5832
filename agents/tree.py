"""The algorithm for trees and any non-increasing cost: §5.1 of *Online metric allocation*.

Mirror descent with the regularizer ½·Σ w_u·x_u². With α the present cost at the leaf r:

    w_u·x_u′ = α·1[u = r] + λ_u − λ_parent(u)

where λ is 0 at the leaves and keeps each x_u the sum of its children.
On a closed lap, total ≤ (3n − 2)·OPT, and §5.5's adversary reaches that.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar

from agents._embedding import position_in
from agents._resistors import run_resistors
from agents.proofs.tree import TreeProof
from metalloc_gym.arrays import Floats
from metalloc_gym.metrics import TreeMetric
from metalloc_gym.online.algorithm import Guarantee, MetricFamily
from metalloc_gym.online.compiled import CompiledAlgorithm, Job
from metalloc_gym.online.player import Player
from metalloc_gym.online.proof import Proof


@dataclass(eq=False)
class Tree(CompiledAlgorithm):
    """§5.1: mirror descent with a squared-norm regularizer, for costs that need not be convex."""

    name = "tree"
    metrics: ClassVar[MetricFamily] = "tree"
    promise = "total ≤ (3n−2)·OPT"

    floor: bool = True

    @cached_property
    def tree(self) -> TreeMetric:
        """The tree that steers the mass. Movement is paid in `metric`."""
        assert isinstance(self.metric, TreeMetric)
        return self.metric

    def run(self, job: Job) -> None:
        run_resistors(self.tree.geometry, self.metric.geometry, self.floor, job)

    def memory(self, x: Floats, rho: Floats) -> Floats:
        return position_in(self.tree, self.metric, x)

    def plain(self, player: Player) -> Player:
        from agents.plain.tree import PlainTree

        return PlainTree(player, self.floor, self.tree)

    def proof(self) -> Proof | None:
        return TreeProof(self.tree) if self.tree is self.metric else None

    @property
    def guarantee(self) -> Guarantee:
        return Guarantee(total=3 * self.metric.n - 2)
