"""This module makes a metric from a generator's name, a file, or its form in an instance file."""

import hashlib
import json
import numbers
import os
from collections.abc import Mapping
from typing import Any

import numpy as np

from metalloc_gym.files.instances import metric_from_json
from metalloc_gym.files.metrics import read_metric
from metalloc_gym.model.metrics import Metric
from metalloc_gym.model.metrics.base import points_by_name
from metalloc_gym.model.metrics.generators import GENERATORS
from metalloc_gym.model.reductions import point_named
from metalloc_gym.support.array_types import Floats
from metalloc_gym.support.errors import InputError, unknown
from metalloc_gym.support.named_parameters import Spec
from metalloc_gym.support.validation import MAX_POINTS, check_count, plain

DEFAULT_POINTS = 8
MetricLike = str | os.PathLike[str] | Mapping[str, Any] | Metric


def make_metric(
    metric: MetricLike | None = None, points: int | None = None, *, closure: bool = False
) -> Metric:
    """Make a metric space from a generator's name, a file or a mapping.

    Parameters
    ----------
    metric
        A generator with any parameters, such as `star,seed=1`, a path, a mapping as in an instance
        file, or a `Metric`. By default `uniform`.
    points
        The number of points: 8 by default for a generator. Any other metric must have as many.
    closure
        Replace a matrix in a file by its shortest paths.

    Returns
    -------
    Metric
        The metric, once checked.

    Examples
    --------
    >>> from metalloc_gym import make_metric
    >>> make_metric("line", 4).n
    4
    >>> make_metric({"kind": "star", "weights": [1, 2, 4]}).diameter
    6.0
    """
    metric = "uniform" if metric is None else metric
    if isinstance(metric, str) and is_generator(metric):
        spec = Spec.parse("metric", metric)
        n = DEFAULT_POINTS if points is None else points
        return spec.call(
            GENERATORS[spec.name], check_count("the number of points", n, 2, MAX_POINTS)
        )
    if isinstance(metric, Mapping):
        metric = metric_from_json(plain(dict(metric)))
    elif isinstance(metric, os.PathLike) or (
        isinstance(metric, str) and _looks_like_a_file(metric)
    ):
        metric = read_metric(metric, closure)
    elif not isinstance(metric, Metric):
        raise unknown("metric", metric, [*GENERATORS, "the path of a file"])
    if points is not None and points != metric.n:
        raise InputError(f"{points} points were asked for, but the metric has {metric.n}")
    return metric


def make_start(metric: Metric, start: Any) -> Floats:
    """An allocation, also as text with commas, or the name or number of one point."""
    if isinstance(start, tuple | list) and len(start) == 1:
        (start,) = start
        start = f"{start:.0f}" if isinstance(start, float) and start.is_integer() else str(start)
    if isinstance(start, str) and "," in start and start not in points_by_name(metric):
        start = start.strip("[]").split(",")
    if isinstance(start, str | numbers.Integral):
        start = np.arange(metric.n) == point_named(metric, start)  # type: ignore[arg-type]
    return metric.allocation(start)


def metric_name(metric: MetricLike | None) -> str:
    """A metric that has no name gets a digest, so that tables keep different ones apart."""
    if not isinstance(metric, Mapping | Metric):
        return str(metric or "uniform")
    fields = make_metric(metric).to_json()
    if fields.keys() <= {"kind", "n"}:
        return fields["kind"]
    return f"{fields['kind']} #{hashlib.sha256(json.dumps(fields).encode()).hexdigest()[:6]}"


def is_generator(metric: str) -> bool:
    return metric.partition(",")[0].strip() in GENERATORS


def _looks_like_a_file(text: str) -> bool:
    return os.path.exists(text) or bool({".", "/", "\\"} & set(text.partition(",")[0]))
