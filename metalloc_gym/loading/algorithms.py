"""This module makes an algorithm from its name, class or object, and decides whether it is a
shipped one. The table of names holds strings, so that this package imports no algorithm.
"""

import copy
import inspect
from collections.abc import Callable, Mapping
from contextlib import suppress
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np

from metalloc_gym.loading.outside_algorithms import as_algorithm, load_algorithm
from metalloc_gym.loading.sibling_packages import import_agents
from metalloc_gym.loading.user_code import full_name, is_outside, outside_name
from metalloc_gym.model.metrics import Metric
from metalloc_gym.online.algorithm import OnlineAlgorithm, is_as_defined
from metalloc_gym.online.compiled.algorithm import CompiledAlgorithm
from metalloc_gym.support.errors import InputError, guarded, unknown
from metalloc_gym.support.named_parameters import Spec, parameters_of
from metalloc_gym.support.state_snapshots import Snapshots
from metalloc_gym.support.validation import check_seed

ALGORITHMS = {
    "uniform": "baseline.uniform:Uniform",
    "weighted-star": "baseline.weighted_star:WeightedStar",
    "uniform-tuned": "baseline.tuned:UniformTuned",
    "weighted-star-tuned": "baseline.tuned:WeightedStarTuned",
    "tree": "trees.tree:Tree",
    "hst": "hst.hst:Hst",
    "mst": "trees.mst:Mst",
    "frt": "trees.frt:Frt",
    "multiplicative": "fixed_scale.multiplicative:Multiplicative",
    "stay": "simple.stay:Stay",
    "greedy": "simple.greedy:Greedy",
    "follow-optimum": "simple.follow_optimum:FollowOptimum",
    "lru": "paging.queues:Lru",
    "fifo": "paging.queues:Fifo",
    "lifo": "paging.queues:Lifo",
    "clock": "paging.queues:Clock",
    "sieve": "paging.queues:Sieve",
    "arc": "paging.adaptive:Arc",
    "car": "paging.adaptive:Car",
    "2q": "paging.probation:TwoQueues",
    "s3-fifo": "paging.probation:S3Fifo",
    "slru": "paging.probation:SegmentedLru",
    "lirs": "paging.reuse:Lirs",
    "lru-2": "paging.reuse:Lru2",
    "lfu": "paging.reuse:Lfu",
    "flush-when-full": "paging.phases:FlushWhenFull",
    "marking": "paging.phases:Marking",
    "double-coverage": "servers.double_coverage:DoubleCoverage",
    "harmonic": "servers.harmonic:Harmonic",
    "work-function": "servers.work_function:WorkFunction",
}


class WithParameters(NamedTuple):
    """A class with values for its parameters. One from a notebook has no name to import."""

    kind: type
    parameters: dict[str, Any]


# Text is a caller's own argument, and may name code to import. A Spec or a mapping may not.
# A class is a subclass of OnlineAlgorithm, or a library's cache.
AlgorithmLike = str | Mapping[str, Any] | Spec | OnlineAlgorithm | type | WithParameters


class LoadedAlgorithm(NamedTuple):
    algorithm: OnlineAlgorithm
    spec: Spec  # what files call it
    reseeded: Callable[[int], OnlineAlgorithm] | None


def make_algorithm(algorithm: AlgorithmLike, metric: Metric) -> LoadedAlgorithm:
    spec = algorithm_spec(algorithm)
    if isinstance(algorithm, OnlineAlgorithm):
        if getattr(algorithm, "metric", metric) != metric:
            raise InputError("the algorithm was made for another metric than this one")
        made = algorithm
    elif _wants_generator(kind := class_of(algorithm), spec):
        given = dict(spec.parameters)
        seed = given.get("seed", 0) if "seed" in parameters_of(kind) else given.pop("seed", 0)
        reseeded = partial(_with_generator, kind, metric, Spec(spec.name, given))
        return LoadedAlgorithm(reseeded(check_seed(seed)), spec, reseeded)
    else:
        parameters = spec.checked(kind, 1)
        made = guarded(lambda: kind(metric, **parameters), "being created")
        if not is_outside(spec.name) and not is_as_defined(kind):
            spec = Spec(outside_name(kind), spec.parameters)
    if not isinstance(made, CompiledAlgorithm):
        return LoadedAlgorithm(made, spec, None)
    if made is not algorithm and _is_shipped_class(type(made)):
        spec = Spec(made.name, made.stored_parameters())
    return LoadedAlgorithm(made, spec, partial(_with_seed, made) if made.randomized else None)


def _wants_generator(kind: type[OnlineAlgorithm], spec: Spec) -> bool:
    """Its first argument after the metric is `rng`, and nobody else has a value for that."""
    first = list(parameters_of(kind, 1).items())[:1]
    return first == [("rng", inspect.Parameter.empty)] and "rng" not in spec.parameters


def _with_generator(kind: Any, metric: Metric, spec: Spec, seed: int) -> OnlineAlgorithm:
    rng, parameters = np.random.default_rng(seed), spec.checked(kind, 2)
    return guarded(lambda: kind(metric, rng, **parameters), "being created")


def _with_seed(algorithm: Any, seed: int) -> OnlineAlgorithm:
    """A copy keeps the attributes that its user has changed, but not what the old seed made."""
    other = copy.copy(algorithm)
    for name in _cached(other):
        delattr(other, name)
    other.seed = seed
    return other


def _cached(algorithm: OnlineAlgorithm) -> list[str]:
    members = ((name, getattr(type(algorithm), name, None)) for name in vars(algorithm))
    return [name for name, member in members if isinstance(member, cached_property)]


def _is_shipped_class(kind: type[CompiledAlgorithm]) -> bool:
    name = getattr(kind, "name", "")
    return name in ALGORITHMS and algorithm_class(name) is kind and is_as_defined(kind)


def _is_shipped_object(algorithm: CompiledAlgorithm) -> bool:
    """Whether its name and parameters make an object that is equal to it, bit for bit."""
    if not _is_shipped_class(type(algorithm)):
        return False
    with suppress(InputError, AttributeError):
        fresh = type(algorithm)(algorithm.metric, **algorithm.stored_parameters())
        snapshots = Snapshots(algorithm.metric, exact=True)
        return vars(fresh).keys() | _cached(algorithm) == vars(algorithm).keys() and all(
            snapshots.of(_compared(value)) == snapshots.of(_compared(getattr(fresh, name)))
            for name, value in vars(algorithm).items()
        )
    return False


def _compared(value: object) -> object:
    """A metric caches what was asked of it, which is no change."""
    return value.to_json() if isinstance(value, Metric) else value


def class_of(algorithm: AlgorithmLike) -> type[OnlineAlgorithm]:
    algorithm = algorithm.kind if isinstance(algorithm, WithParameters) else algorithm
    if isinstance(algorithm, type):
        return as_algorithm(algorithm)
    if not is_outside(name := algorithm_spec(algorithm).name):
        return algorithm_class(name)
    return load_algorithm(algorithm)


def algorithm_spec(algorithm: AlgorithmLike) -> Spec:
    """Also of an algorithm that may not fit the metric, and so may never be made.

    Only an unchanged algorithm of ours gets its short name, to which all that we know is tied.
    """
    if isinstance(algorithm, CompiledAlgorithm):
        if _is_shipped_object(algorithm):
            return Spec(algorithm.name, algorithm.stored_parameters())
        seed = {"seed": getattr(algorithm, "seed", 0)} if algorithm.randomized else {}
        return Spec(outside_name(type(algorithm)), seed)
    if isinstance(algorithm, WithParameters):
        return Spec(outside_name(algorithm.kind), algorithm.parameters)
    if isinstance(algorithm, OnlineAlgorithm | type):
        return Spec(outside_name(algorithm if isinstance(algorithm, type) else type(algorithm)), {})
    name, parameters = Spec.parse("algorithm", algorithm)
    return Spec(full_name(name), parameters)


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


def is_users_code(algorithm: AlgorithmLike) -> bool:
    """Also true of a shipped class that has been patched, which goes by our name."""
    return is_outside(algorithm_spec(algorithm).name) or not is_as_defined(class_of(algorithm))
