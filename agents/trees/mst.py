"""This module runs `tree` on any metric, deterministically: §5.4 of *Online metric allocation*.

`tree` runs on a minimum spanning tree, which stretches a distance by n − 1 at most. Movement is
paid in the true metric. On a closed lap, total ≤ (n − 1)(3n − 2)·OPT.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar

from metalloc_gym.model.metrics import TreeMetric
from metalloc_gym.online.algorithm import MetricFamily
from metalloc_gym.online.guarantees import Guarantee

from .tree import Tree


@dataclass(eq=False)
class Mst(Tree):
    """§5.4: `tree` on a minimum spanning tree."""

    name = "mst"
    metrics: ClassVar[MetricFamily] = "any"
    promise = "total ≤ (n−1)(3n−2)·OPT"

    @cached_property
    def tree(self) -> TreeMetric:
        """Vertex i is where point i sits, and its leaf n + i hangs there on an edge of length 0."""
        from scipy.sparse import csgraph, csr_array

        table, n = self.metric.table(), self.metric.n
        spanning = csgraph.minimum_spanning_tree(csr_array(table))
        _, parents = csgraph.breadth_first_order(spanning, 0, directed=False)
        weights = table[range(1, n), parents[1:]]
        return TreeMetric([-1, *parents[1:], *range(n)], [0.0, *weights, *[0.0] * n])

    @property
    def guarantee(self) -> Guarantee:
        return Guarantee(total=(self.metric.n - 1) * (3 * self.metric.n - 2))
