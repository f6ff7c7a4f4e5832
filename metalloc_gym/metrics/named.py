"""Metrics by name."""

from collections.abc import Callable, Mapping
from typing import Any

from metalloc_gym.errors import InputError, unknown
from metalloc_gym.metrics import Metric, UniformMetric
from metalloc_gym.specs import Spec

DEFAULT_POINTS = 8
MetricLike = str | Mapping[str, Any] | Metric


def uniform(n: int, weight: float = 1.0) -> Metric:
    """Equal spokes, so every distance is 2·weight."""
    return UniformMetric(n, weight)


GENERATORS: dict[str, Callable[..., Metric]] = {"uniform": uniform}


def make_metric(metric: MetricLike | None = None, n: int | None = None) -> Metric:
    """A metric from a generator's name, from its form in an instance file, or as it is."""
    if isinstance(metric, Mapping):
        from metalloc_gym.files.instances import metric_from_json

        metric = metric_from_json(metric)
    if isinstance(metric, Metric):
        if n is not None and n != metric.n:
            raise InputError(f"{n} points were asked for, but the metric has {metric.n}")
        return metric
    spec = Spec.parse("metric", "uniform" if metric is None else metric)
    if spec.name not in GENERATORS:
        raise unknown("metric", spec.name, GENERATORS)
    return spec.call(GENERATORS[spec.name], DEFAULT_POINTS if n is None else n)
