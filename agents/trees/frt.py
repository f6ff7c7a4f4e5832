"""This module runs `tree` on any metric, through a random tree embedding (FRT): §5.4 of *Online
metric allocation*.

The tree is that of Fakcharoenphol, Rao and Talwar. The points are put in random order, and each
joins the first one within a radius that halves from level to level, starting at a random size.
It shrinks no distance, and stretches each by O(log n) on average. Movement is paid in the true
metric. The guarantee, O(n log n), is an average over trees for requests that do not depend on the
tree, so it bounds no single lap.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar

import numpy as np

from metalloc_gym.model.metrics import TreeMetric
from metalloc_gym.online.algorithm import MetricFamily
from metalloc_gym.online.guarantees import Guarantee
from metalloc_gym.support.validation import MAX_WEIGHT, MIN_WEIGHT, check_seed

from .tree import Tree


@dataclass(eq=False)
class Frt(Tree):
    """§5.4: `tree` on a random tree embedding."""

    name = "frt"
    metrics: ClassVar[MetricFamily] = "any"
    promise = "O(n log n) on average, against oblivious requests"
    randomized = True

    seed: int = 0

    def __post_init__(self) -> None:
        check_seed(self.seed)

    @cached_property
    def tree(self) -> TreeMetric:
        """The leaves are the vertices 0 to n − 1, and the root is vertex n."""
        # The legacy generator's stream is frozen, so a stored seed means one tree for ever.
        rng, n = np.random.RandomState(self.seed), self.metric.n
        to_centres = self.metric.table()[:, rng.permutation(n)]
        parents, weights = [-1] * (n + 1), [0.0] * (n + 1)
        # The members of a cluster lie within its radius of one centre.
        clusters = [(n, np.arange(n), self.metric.diameter * 2 ** rng.uniform())]
        while clusters:
            vertex, members, radius = clusters.pop()
            centres = (to_centres[members] <= radius / 2).argmax(axis=1)
            if centres.min() == centres.max():
                clusters.append((vertex, members, radius / 2))
                continue
            for centre in np.unique(centres):
                part = members[centres == centre]
                child = int(part[0]) if len(part) == 1 else len(parents)
                if len(part) > 1:
                    parents.append(-1)
                    weights.append(0.0)
                    clusters.append((child, part, radius / 2))
                parents[child], weights[child] = vertex, min(max(radius, MIN_WEIGHT), MAX_WEIGHT)
        return TreeMetric(parents, weights)

    @property
    def guarantee(self) -> Guarantee:
        return Guarantee()
