"""This module reduces paging, k-server and metrical task systems to metric allocation."""

from collections.abc import Hashable, Iterable, Sequence
from itertools import pairwise

import numpy as np
from numpy.typing import ArrayLike

from metalloc_gym.model.curves import Curve, Knot
from metalloc_gym.model.instance import Instance
from metalloc_gym.model.metrics import Metric, UniformMetric
from metalloc_gym.model.metrics.base import points_by_name
from metalloc_gym.model.problem import Problem
from metalloc_gym.model.requests import AnyRequest, GeneralRequest, Request, Requests
from metalloc_gym.support.errors import InputError, blaming
from metalloc_gym.support.validation import MAX_FINITE_DURATION, check_count, check_number

RisingCost = float | Sequence[Knot]


def paging(trace: Iterable[Hashable], servers: int) -> Instance:
    """Turn a trace of pages into an instance, for a cache that starts empty.

    The pages are at distance 1. The empty slots start at one more point, which is never requested.

    Parameters
    ----------
    trace
        The requested pages, as any hashable values.
    servers
        The size of the cache.

    Returns
    -------
    Instance
        One on which `servers` × movement = misses.

    Examples
    --------
    >>> from metalloc_gym import paging, run
    >>> round(2 * run(paging("abcab", servers=2), "lru").movement)
    5
    """
    problem, pages = Problem("paging", servers), dict[Hashable, int]()
    points = [pages.setdefault(page, len(pages)) for page in trace]
    if not points:
        raise InputError("the trace is empty")
    names, empty = [str(page) for page in pages], "(empty)"
    while empty in names:
        empty = f"({empty})"
    metric = UniformMetric(len(pages) + 1, 0.5, [*names, empty])
    requests = Requests.from_columns(points, 1 / servers, np.inf)
    return Instance(metric, requests, np.arange(metric.n) == len(pages), problem=problem)


def k_server(
    metric: Metric, trace: Iterable[int | str], servers: int, start: Sequence[int | str] = (0,)
) -> Instance:
    """Turn a k-server request sequence into an instance.

    Parameters
    ----------
    metric
        The metric space.
    trace
        The requested points. A number is a point's index, and text is its name.
    servers
        The number of servers, k.
    start
        One point for all servers, or one for each.

    Returns
    -------
    Instance
        One on which `servers` × movement = the distance travelled.

    Examples
    --------
    >>> from metalloc_gym import UniformMetric, k_server, optimum
    >>> instance = k_server(UniformMetric(3), [2, 0], servers=2, start=[0, 1])
    >>> round(2 * optimum(instance).upper, 6)
    2.0
    """
    problem = Problem("k-server", servers)
    if len(start) not in (1, servers):
        raise InputError(
            f"{servers} servers start at one point, or at one each, not at {len(start)}"
        )
    index = points_by_name(metric)
    points = [index[name] if name in index else point_named(metric, name) for name in trace]
    held = np.bincount([point_named(metric, name) for name in start], minlength=metric.n)
    requests = Requests.from_columns(points, 1 / servers, np.inf)
    return Instance(metric, requests, held / len(start), problem=problem)


def point_named(metric: Metric, name: int | str) -> int:
    if not isinstance(name, str):
        return check_count("a point", name, 0, metric.n - 1)
    if (point := points_by_name(metric).get(name)) is None:
        raise InputError(f"{name!r} is not a point of the metric")
    return point


def task_system(
    metric: Metric, tasks: Iterable[Sequence[RisingCost]], start: ArrayLike | None = None
) -> Instance:
    """Turn a metrical task system, whose costs are non-decreasing, into an instance.

    By the paper's appendix B, a state of probability x holds the mass (1 − x)/(n − 1).

    Parameters
    ----------
    metric
        The distances between the states.
    tasks
        Each has a cost for each state: a number α for α·x, or the knots (x, cost) of any function.
    start
        A distribution over the states, by default all on state 0.

    Returns
    -------
    Instance
        One whose costs are 1/(n − 1) of the task system's.

    Examples
    --------
    >>> from metalloc_gym import UniformMetric, optimum, task_system
    >>> instance = task_system(UniformMetric(2), [[5, 0], [0, 1]])
    >>> round(optimum(instance).upper, 6)
    3.0
    """
    requests = []
    for index, task in enumerate(tasks):
        with blaming(f"task {index}"):
            requests.append(_mirrored_task(task, metric.n))
    x = metric.allocation(np.arange(metric.n) == 0 if start is None else start)
    return Instance(metric, requests, (1 - x) / (metric.n - 1), problem=Problem("mts"))


def _mirrored_task(task: Sequence[RisingCost], n: int) -> AnyRequest:
    if len(task) != n:
        raise InputError(f"it has {len(task)} costs, but there are {n} states")
    curves = [_mirrored_cost(point, cost, n) for point, cost in enumerate(task)]
    curves = [curve for curve in curves if curve.knots[0][1] > 0]
    if len(curves) == 1 and not isinstance(slope := task[curves[0].point], Sequence):
        return Request(curves[0].point, 1 / (n - 1), slope)
    return GeneralRequest(tuple(curves)) if curves else Request(0, 0.0, 0.0)


def _mirrored_cost(point: int, cost: RisingCost, n: int) -> Curve:
    if not isinstance(cost, Sequence):
        return Curve.hinge(point, 1 / (n - 1), check_number("a cost", cost, 0, MAX_FINITE_DURATION))
    knots = [(check_number("a knot's x", x, 0, 1), value) for x, value in cost]
    if not knots or knots[0][0] != 0:
        raise InputError("the first knot must be at x = 0")
    for (a, low), (b, high) in pairwise(knots):
        if b < a or high < low:
            raise InputError(
                f"the cost at state {point} is not non-decreasing: "
                f"it goes from {low:g} at x = {a:g} to {high:g} at x = {b:g}"
            )
    knots.append((1.0, knots[-1][1]))
    return Curve(point, tuple(((1 - x) / (n - 1), value / (n - 1)) for x, value in reversed(knots)))
