"""Metric files. The content decides the format, and not the file's name."""

from metalloc_gym.files.metrics.reading import read_metric

__all__ = ["read_metric"]
