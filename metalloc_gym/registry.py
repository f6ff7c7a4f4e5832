"""Finds an algorithm by name. The table holds strings, so this package imports none of them."""

import importlib
from collections.abc import Mapping
from typing import Any

from numpy.typing import ArrayLike

from metalloc_gym.errors import InputError, unknown
from metalloc_gym.game import Accounting, Game
from metalloc_gym.metrics import Metric
from metalloc_gym.metrics.named import MetricLike, make_metric
from metalloc_gym.online.adapter import Adapted
from metalloc_gym.online.algorithm import Algorithm, Objective
from metalloc_gym.online.custom import OnlineAlgorithm, guarded
from metalloc_gym.outside import is_outside, load_class, outside_name
from metalloc_gym.packages import check_not_shadowed
from metalloc_gym.requests import CostKind
from metalloc_gym.specs import Spec

ALGORITHMS = {
    "uniform": "agents.uniform:Uniform",
    "weighted-star": "agents.weighted_star:WeightedStar",
    "tree": "agents.tree:Tree",
    "mst": "agents.mst:Mst",
    "frt": "agents.frt:Frt",
    "multiplicative": "agents.multiplicative:Multiplicative",
    "stay": "agents.stay:Stay",
    "greedy": "agents.greedy:Greedy",
    "follow-optimum": "agents.follow_optimum:FollowOptimum",
}

# Text is a caller's own argument, and may name code to import. A Spec or a mapping may not.
AlgorithmLike = str | Mapping[str, Any] | Spec | Algorithm | OnlineAlgorithm | type[OnlineAlgorithm]


def make_game(
    algorithm: AlgorithmLike = "tree",
    cost: CostKind | None = None,
    points: int | None = None,
    metric: MetricLike | None = None,
    start: ArrayLike | None = None,
    accounting: Accounting = "continuous",
    objective: Objective = "total",
) -> Game:
    """The cost defaults to the hardest kind that the algorithm takes."""
    if metric is None and isinstance(algorithm, Algorithm | OnlineAlgorithm):
        metric = getattr(algorithm, "metric", None)
    played = make_algorithm(algorithm, make_metric(metric, points))
    if cost is None:
        cost = "hinge" if played.costs == "convex" else "step"
    return Game(played, cost, start, accounting, objective)


def make_algorithm(algorithm: AlgorithmLike, metric: Metric) -> Algorithm:
    if isinstance(algorithm, Algorithm | OnlineAlgorithm):
        if getattr(algorithm, "metric", metric) != metric:
            raise InputError("the algorithm was made for another metric than this one")
        if isinstance(algorithm, Algorithm):
            return algorithm
        return Adapted(algorithm, metric, Spec(outside_name(type(algorithm)), {}))
    if isinstance(algorithm, type):
        if not issubclass(algorithm, OnlineAlgorithm):
            raise InputError(f"{algorithm.__name__} must be a subclass of OnlineAlgorithm")
        return _adapted(algorithm, Spec(outside_name(algorithm), {}), metric)
    spec = Spec.parse("algorithm", algorithm)
    if not is_outside(spec.name):
        kind = algorithm_class(spec.name)
        return (
            spec.call(kind, metric) if issubclass(kind, Algorithm) else _adapted(kind, spec, metric)
        )
    if not isinstance(algorithm, str):
        raise InputError(
            f"the file names the outside algorithm {str(spec)!r}, and a file never makes us import "
            "code. If you trust that code, name it again with --algorithm"
        )
    return _adapted(load_class(spec.name, OnlineAlgorithm), spec, metric)


def _adapted(kind: type[OnlineAlgorithm], spec: Spec, metric: Metric) -> Algorithm:
    parameters = spec.checked(kind, 1)
    return Adapted(guarded(lambda: kind(metric, **parameters), "being created"), metric, spec)


def algorithm_name(algorithm: AlgorithmLike) -> str:
    """What to call an algorithm that may not fit the metric, and so may never be made."""
    if isinstance(algorithm, str | Algorithm):
        return str(algorithm)
    if isinstance(algorithm, Mapping | Spec):
        return str(Spec.parse("algorithm", algorithm))
    return outside_name(algorithm if isinstance(algorithm, type) else type(algorithm))


def algorithm_class(name: str) -> type[Algorithm] | type[OnlineAlgorithm]:
    if name not in ALGORITHMS:
        raise unknown("algorithm", name, ALGORITHMS)
    module, _, attribute = ALGORITHMS[name].partition(":")
    check_not_shadowed(module.partition(".")[0])
    return getattr(importlib.import_module(module), attribute)
