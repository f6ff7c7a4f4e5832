"""The memory of an algorithm that is steered by another tree than the metric it pays in."""

import numpy as np

from metalloc_gym.model.metrics import Metric, TreeMetric
from metalloc_gym.model.metrics.geometry import sums_below
from metalloc_gym.support.arrays import Floats


def position_in(tree: TreeMetric, metric: Metric, x: Floats) -> Floats:
    """x in the tree's norm. A short true move may be a long one there, and must hold a lap open."""
    return np.empty(0) if tree is metric else tree.geometry.weights * sums_below(tree.geometry, x)
