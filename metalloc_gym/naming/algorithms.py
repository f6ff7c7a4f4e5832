"""Finds an algorithm by name. The table holds strings, so this package imports none of them."""

from collections.abc import Mapping
from typing import Any

from metalloc_gym.model.metrics import Metric
from metalloc_gym.naming.outside import is_outside, load_class, outside_name
from metalloc_gym.naming.packages import import_agents
from metalloc_gym.online.algorithm import OnlineAlgorithm
from metalloc_gym.online.compiled import CompiledAlgorithm
from metalloc_gym.support.errors import InputError, guarded, unknown
from metalloc_gym.support.specs import Spec, parameters_of

ALGORITHMS = {
    "uniform": "baseline.uniform:Uniform",
    "weighted-star": "baseline.weighted_star:WeightedStar",
    "tree": "trees.tree:Tree",
    "mst": "trees.mst:Mst",
    "frt": "trees.frt:Frt",
    "multiplicative": "fixed_scale.multiplicative:Multiplicative",
    "stay": "simple.stay:Stay",
    "greedy": "simple.greedy:Greedy",
    "follow-optimum": "simple.follow_optimum:FollowOptimum",
}

# Text is a caller's own argument, and may name code to import. A Spec or a mapping may not.
AlgorithmLike = str | Mapping[str, Any] | Spec | OnlineAlgorithm | type[OnlineAlgorithm]


def make_algorithm(algorithm: AlgorithmLike, metric: Metric) -> tuple[OnlineAlgorithm, Spec]:
    """The object, and what files call it."""
    if isinstance(algorithm, OnlineAlgorithm):
        if getattr(algorithm, "metric", metric) != metric:
            raise InputError("the algorithm was made for another metric than this one")
        made, spec = algorithm, algorithm_spec(algorithm)
    else:
        spec = algorithm_spec(algorithm)
        kind = _class_of(algorithm, spec)
        parameters = spec.checked(kind, 1)
        made = guarded(lambda: kind(metric, **parameters), "being created")
    return made, algorithm_spec(made) if isinstance(made, CompiledAlgorithm) else spec


def _class_of(algorithm: AlgorithmLike, spec: Spec) -> type[OnlineAlgorithm]:
    if isinstance(algorithm, type):
        if not issubclass(algorithm, OnlineAlgorithm):
            raise InputError(f"{algorithm.__name__} must be a subclass of OnlineAlgorithm")
        return algorithm
    if not is_outside(spec.name):
        return algorithm_class(spec.name)
    return load_class("algorithm", algorithm, OnlineAlgorithm)


def algorithm_spec(algorithm: AlgorithmLike) -> Spec:
    """Also of an algorithm that may not fit the metric, and so may never be made."""
    if isinstance(algorithm, CompiledAlgorithm):
        names = parameters_of(type(algorithm), 1)
        return Spec(algorithm.name, {name: getattr(algorithm, name) for name in names})
    if isinstance(algorithm, OnlineAlgorithm | type):
        return Spec(outside_name(algorithm if isinstance(algorithm, type) else type(algorithm)), {})
    return Spec.parse("algorithm", algorithm)


def algorithm_name(algorithm: AlgorithmLike) -> str:
    return algorithm if isinstance(algorithm, str) else str(algorithm_spec(algorithm))


def own_metric(algorithm: AlgorithmLike) -> Metric | None:
    """From Python, an algorithm may be an object that knows its metric."""
    return getattr(algorithm, "metric", None) if isinstance(algorithm, OnlineAlgorithm) else None


def algorithm_class(name: str) -> type[OnlineAlgorithm]:
    if name not in ALGORITHMS:
        raise unknown("algorithm", name, ALGORITHMS)
    module, _, attribute = ALGORITHMS[name].partition(":")
    return getattr(import_agents(module), attribute)
