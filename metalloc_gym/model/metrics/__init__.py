"""This package defines finite metric spaces, and the earth mover's distance in them."""

from metalloc_gym.model.metrics.base import Metric
from metalloc_gym.model.metrics.matrix import MatrixMetric
from metalloc_gym.model.metrics.tree import StarMetric, TreeMetric, UniformMetric

__all__ = ["MatrixMetric", "Metric", "StarMetric", "TreeMetric", "UniformMetric"]
