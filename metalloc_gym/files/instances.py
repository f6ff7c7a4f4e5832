"""This module converts instances and their metrics to and from the JSON of an instance file."""

import dataclasses
import math
from collections.abc import Mapping
from typing import Any, Literal

import numpy as np
from msgspec import Struct

from metalloc_gym.files.documents import format_document, shaped
from metalloc_gym.files.text import PathLike, write_atomically
from metalloc_gym.model.curves import Curve, Knot
from metalloc_gym.model.instance import Instance
from metalloc_gym.model.metrics import MatrixMetric, Metric, StarMetric, TreeMetric, UniformMetric
from metalloc_gym.model.metrics.base import with_aliases
from metalloc_gym.model.problem import Problem, ProblemKind
from metalloc_gym.model.requests import COST_KINDS, GeneralRequest, Requests
from metalloc_gym.support.errors import InputError, blaming
from metalloc_gym.support.validation import (
    MAX_FINITE_DURATION,
    MAX_REQUESTS,
    check_choice,
    check_count,
    check_number,
)


class MetricFields(Struct, tag_field="kind", forbid_unknown_fields=True, kw_only=True):
    names: list[str] | None = None
    aliases: dict[str, int] | None = None


class UniformFields(MetricFields, tag="uniform"):
    n: int
    weight: float = 1.0


class StarFields(MetricFields, tag="star"):
    weights: list[float]


class TreeFields(MetricFields, tag="tree"):
    parents: list[int]
    weights: list[float]


class MatrixFields(MetricFields, tag="matrix"):
    distances: list[list[float]]
    closure: bool = False


_METRICS: dict[str, tuple[type[MetricFields], Any]] = {
    "uniform": (UniformFields, UniformMetric),
    "star": (StarFields, StarMetric),
    "tree": (TreeFields, TreeMetric),
    "matrix": (MatrixFields, MatrixMetric),
}


class CostFields(Struct, forbid_unknown_fields=True, gc=False):
    point: int | None = None
    cost: str | None = None
    threshold: float | None = None
    weight: float | None = None
    knots: list[Knot] | None = None


class RequestFields(CostFields):
    duration: float | Literal["inf"] = 1.0
    costs: list[CostFields] | None = None


class ProblemFields(Struct, forbid_unknown_fields=True):
    kind: ProblemKind
    servers: int | None = None

    def made(self) -> Problem:
        return Problem(self.kind, self.servers)


class InstanceFields(Struct, forbid_unknown_fields=True, kw_only=True):
    format: int
    metric: dict[str, Any]
    start: list[float] | None = None
    problem: ProblemFields | None = None
    requests: list[RequestFields]


def save_instance(instance: Instance, path: PathLike) -> None:
    """Write an instance as JSON.

    Parameters
    ----------
    instance
        The metric, the start and the requests.
    path
        The file to write or replace.

    Returns
    -------
    None
        The instance is in `path`.

    Examples
    --------
    >>> from metalloc_gym import load_instance, paging, save_instance
    >>> save_instance(paging("abcab", servers=2), "trace.json")
    >>> len(load_instance("trace.json").requests)
    5
    """
    write_atomically(path, format_document(instance_to_json(instance)))


def instance_from_fields(fields: InstanceFields) -> Instance:
    metric = metric_from_json(fields.metric)
    requests = requests_from_fields(fields.requests)
    problem = fields.problem.made() if fields.problem else None
    return Instance(metric, requests, fields.start, problem=problem)


def instance_to_json(instance: Instance) -> dict[str, Any]:
    fields: dict[str, Any] = {"metric": instance.metric.to_json()}
    if not np.array_equal(instance.start, instance.metric.allocation(None)):
        fields["start"] = instance.start.tolist()
    if instance.problem:
        fields["problem"] = dataclasses.asdict(instance.problem)
    return fields | {"requests": requests_to_json(instance.requests)}


def metric_from_json(document: Mapping[str, Any]) -> Metric:
    with blaming("metric"):
        check_choice("kind", document.get("kind"), _METRICS)
        shape, make = _METRICS[document["kind"]]
        fields = shaped(dict(document), shape)
        given = {name: getattr(fields, name) for name in shape.__struct_fields__}
        aliases = given.pop("aliases") or {}
        return with_aliases(make(**given), aliases)


def requests_from_fields(listed: list[RequestFields]) -> Requests:
    check_count("the number of requests", len(listed), 0, MAX_REQUESTS)
    columns, general = np.zeros((len(listed), 4)), {}
    for index, fields in enumerate(listed):
        duration = math.inf if fields.duration == "inf" else fields.duration
        simple = fields.costs is None and fields.knots is None and fields.weight is None
        point, threshold = fields.point, fields.threshold
        if (
            simple
            and fields.cost in (None, *COST_KINDS)
            and threshold is not None
            and point is not None
            and abs(point) < 2**53
        ):
            columns[index] = point, threshold, duration, fields.cost == "step"
        else:
            with blaming(f"request {index}"):
                general[index] = GeneralRequest(_curves(fields), duration)
    return Requests.from_columns(*columns.T, general=general)


def _curves(fields: RequestFields) -> tuple[Curve, ...]:
    if fields.costs is None:
        return (_curve(fields),)
    if any(getattr(fields, name) is not None for name in CostFields.__struct_fields__):
        raise InputError("a request with the key costs takes only a duration beside it")
    return tuple(map(_curve, fields.costs))


def _curve(fields: CostFields) -> Curve:
    kind = "hinge" if fields.cost is None else fields.cost
    check_choice("cost", kind, [*COST_KINDS, "linear", "staircase"])
    if fields.point is None:
        raise InputError("missing key `point`")
    if kind in COST_KINDS:
        if fields.threshold is None or fields.knots is not None:
            raise InputError(f"a {kind} needs the key `threshold`, and takes no `knots`")
        threshold = check_number("threshold", fields.threshold, 0, 1)
        weight = check_number(
            "weight", 1.0 if fields.weight is None else fields.weight, 0, MAX_FINITE_DURATION
        )
        if kind == "hinge":
            return Curve.hinge(fields.point, threshold, weight)
        return Curve.staircase(fields.point, [(0.0, weight), (threshold, 0.0)])
    if fields.knots is None or fields.threshold is not None or fields.weight is not None:
        raise InputError(
            f"a {kind} cost needs the key `knots`, and takes no `threshold` or `weight`"
        )
    make = Curve if kind == "linear" else Curve.staircase
    return make(fields.point, tuple(fields.knots))


def requests_to_json(requests: Requests) -> list[dict[str, Any]]:
    columns = requests.points, requests.steps, requests.thresholds, requests.durations
    listed = [
        {"point": point, "cost": COST_KINDS[step], "threshold": s, "duration": _duration(duration)}
        for point, step, s, duration in zip(*(column.tolist() for column in columns), strict=True)
    ]
    for index, request in requests.general.items():
        costs = [_curve_to_json(curve) for curve in request.curves]
        body = costs[0] if len(costs) == 1 else {"costs": costs}
        listed[index] = body | {"duration": _duration(request.duration)}
    return listed


def _curve_to_json(curve: Curve) -> dict[str, Any]:
    return {"point": curve.point, "cost": "linear", "knots": [list(knot) for knot in curve.knots]}


def _duration(duration: float) -> float | str:
    return "inf" if duration == math.inf else duration
