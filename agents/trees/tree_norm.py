"""This module gives the memory of an algorithm that runs on a tree embedding of its metric.

The tree decides how mass moves, and the movement is paid for in the true metric.
"""

import numpy as np

from metalloc_gym.model.metrics import Metric, TreeMetric
from metalloc_gym.model.metrics.distance_kernels import sums_below
from metalloc_gym.support.array_types import Floats


def position_in(tree: TreeMetric, metric: Metric, x: Floats) -> Floats:
    """x in the tree's norm, in which it too must return for a lap to close.

    A short move in the true metric may be a long one in the tree.
    """
    return np.empty(0) if tree is metric else tree.geometry.weights * sums_below(tree.geometry, x)
