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
from metalloc_gym.online.custom import OnlineAlgorithm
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

AlgorithmLike = str | Mapping[str, Any] | Spec | Algorithm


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
    if metric is None and isinstance(algorithm, Algorithm):
        metric = algorithm.metric
    played = make_algorithm(algorithm, make_metric(metric, points))
    if cost is None:
        cost = "hinge" if played.costs == "convex" else "step"
    return Game(played, cost, start, accounting, objective)


def make_algorithm(algorithm: AlgorithmLike, metric: Metric) -> Algorithm:
    if isinstance(algorithm, Algorithm):
        if algorithm.metric != metric:
            raise InputError(f"algorithm {algorithm} was made for another metric than this one")
        return algorithm
    spec = Spec.parse("algorithm", algorithm)
    made: Any = spec.call(algorithm_class(spec.name), metric)
    return made if isinstance(made, Algorithm) else Adapted(made, metric, spec)


def algorithm_class(name: str) -> type[Algorithm] | type[OnlineAlgorithm]:
    if name not in ALGORITHMS:
        raise unknown("algorithm", name, ALGORITHMS)
    module, _, attribute = ALGORITHMS[name].partition(":")
    check_not_shadowed(module.partition(".")[0])
    return getattr(importlib.import_module(module), attribute)
