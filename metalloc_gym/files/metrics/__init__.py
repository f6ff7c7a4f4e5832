"""This package reads metric files. The content decides the format, and not the file's name."""

from metalloc_gym.files.metrics.detection import read_metric

__all__ = ["read_metric"]
