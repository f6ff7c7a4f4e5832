"""This module computes the offline optimum, from a start or over a request cycle.

Convex costs are a min-cost flow or a linear program. Others are relaxed to their convex envelope,
rounded, and then closed by branch and bound.
"""

import functools
import math
from dataclasses import dataclass, field

import numpy as np

from metalloc_gym.model.instance import Instance
from metalloc_gym.offline import dual_bounds
from metalloc_gym.offline.flow_network import Routes
from metalloc_gym.offline.min_cost_flow import solve_flow, solve_moves
from metalloc_gym.offline.network_simplex import solve_simplex, suits_simplex
from metalloc_gym.offline.ramps import Ramps, unavoidable_cost
from metalloc_gym.offline.schedule import infeasibility, normalize, price, top_up
from metalloc_gym.offline.sparse_schedule import Changes
from metalloc_gym.offline.static_optimum import best_fixed_allocation
from metalloc_gym.runtime.signals import interruptibly
from metalloc_gym.support.array_types import Floats
from metalloc_gym.support.errors import InputError, NumericalError
from metalloc_gym.support.validation import MAX_SCHEDULE_ENTRIES, check_kind, check_number

# HiGHS is quadratic on these networks. Beyond this many arcs, laps and steps get bounds.
_PROGRAM_ARCS = 60_000
# A schedule of more entries than this, 32 MB, is held as its changes where that is possible.
DENSE_ENTRIES = 1 << 22
_ONLY_ON_STARS = "for a lap, for costs that are not convex, or for a metric that is no star"


@dataclass(frozen=True, eq=False)
class Optimum:
    """Bounds lower ≤ OPT ≤ upper on the offline optimum, as `optimum` returns them.

    Attributes
    ----------
    lower
        A lower bound from dual prices.
    upper
        The cost of `schedule`. Ratios divide by it, so they never overstate.
    schedule
        A feasible schedule, with a row for each request and a column for each point.

    Examples
    --------
    >>> from metalloc_gym import Instance, Request, UniformMetric, optimum
    >>> best = optimum(Instance(UniformMetric(2), [Request(0, 1.0, 10.0)]))
    >>> round(best.upper, 6), best.schedule.round(6).tolist()
    (1.0, [[1.0, 0.0]])
    """

    lower: float
    upper: float
    _held: Floats | Changes = field(repr=False)

    @functools.cached_property
    def schedule(self) -> Floats:
        """A row for each request, and a column for each point."""
        if not isinstance(self._held, Changes):
            return self._held
        check_entries(self._held.length, len(self._held.start), "to hold as an array")
        return self._held.rows()


def optimum(instance: Instance, *, lap: bool = False, time_limit: float = 10.0) -> Optimum:
    """Compute the offline optimum: the least cost for a player who knows all requests.

    Parameters
    ----------
    instance
        The metric, the start and the requests.
    lap
        Take the requests as a cycle, whose schedule may begin anywhere and must end where it began.
    time_limit
        Seconds of branch and bound for costs that are not convex. Convex costs need none.

    Returns
    -------
    Optimum
        A lower and an upper bound, which meet where the optimum is exact, and a schedule.

    Examples
    --------
    >>> from metalloc_gym import Instance, Request, UniformMetric, optimum
    >>> instance = Instance(UniformMetric(2), [Request(0, 1.0, 10.0)])
    >>> round(optimum(instance).upper, 6), round(optimum(instance, lap=True).upper, 6)
    (1.0, 0.0)
    """
    check_kind("instance", instance, Instance)
    check_number("time_limit", time_limit, 0, math.inf)
    if not lap and _held_as_changes(instance):
        return _optimum_on_star(instance)
    search = OptimumBounds(instance, lap)
    if time_limit > 0:
        search.branch(time_limit=time_limit)
    return search.result()


def check_schedule_size(instance: Instance) -> None:
    """Refuse an instance whose optimum from the start would not fit in memory."""
    if not _held_as_changes(instance):
        check_entries(len(instance.requests), instance.metric.n, _ONLY_ON_STARS)


def check_entries(length: int, n: int, when: str) -> None:
    if length * n > MAX_SCHEDULE_ENTRIES:
        raise InputError(
            f"a schedule for {length:,} requests on {n:,} points is too large {when}: "
            f"their product may be {MAX_SCHEDULE_ENTRIES:,} at most"
        )


def _held_as_changes(instance: Instance) -> bool:
    return (
        len(instance.requests) * instance.metric.n > DENSE_ENTRIES
        and instance.metric.spokes is not None
        and Ramps.of(instance.requests, instance.metric.diameter).convex
    )


def _optimum_on_star(instance: Instance) -> Optimum:
    """For convex costs from the start, in memory that grows with points plus requests."""
    metric, requests, start = instance.metric, instance.requests, instance.start
    assert metric.spokes is not None
    hinges = Ramps.of(requests, metric.diameter).envelope()
    moves, prices = solve_moves(Routes.of(metric), hinges, start, len(requests))
    # Fetching mass and bringing it back costs less than missing a hinge that is this steep.
    changes = Changes.of(start, len(requests), moves, hinges, steep=2 * metric.diameter)
    lower = dual_bounds.bound_on_star(metric.spokes, hinges, prices, start) + unavoidable_cost(
        requests
    )
    upper = changes.price(metric.spokes, requests).total
    return _checked(lower, upper, changes, changes.infeasibility())


def _checked(lower: float, upper: float, held: Floats | Changes, fault: str | None) -> Optimum:
    if fault or upper == math.inf:
        raise NumericalError(f"no feasible offline schedule was found: {fault or 'it costs ∞'}")
    # Thresholds count as met within FEASIBLE, so a price may undercut the exact bound a little.
    return Optimum(min(max(lower, 0.0), upper), upper, held)


class OptimumBounds:
    """Keeps the cheapest schedule and the highest lower bound found so far.

    Creating it solves the convex envelope, and rounds that where the costs are not convex.
    """

    def __init__(self, instance: Instance, lap: bool) -> None:
        check_entries(len(instance.requests), instance.metric.n, _ONLY_ON_STARS)
        self.metric, self.requests = instance.metric, instance.requests
        self.start, self.near = None if lap else instance.start, instance.start
        self.terms = Ramps.of(self.requests, self.metric.diameter)
        self.routes = Routes.of(self.metric)
        self.lower, self.upper = 0.0, math.inf
        self.rows = np.empty((0, self.metric.n))
        size = len(self.terms.times) + (self.metric.n if lap else 0)
        self._fits_program = (
            len(self.terms.times) > 0 and size * self.routes.arcs <= 2 * _PROGRAM_ARCS
        )

        envelope = self.terms.envelope()
        if self.terms.convex and self._solved_by_simplex(envelope):
            return
        relaxed, self.lower = self._solve_hinges(envelope)
        self._offer(relaxed)
        if lap or not self.terms.convex:
            fixed = best_fixed_allocation(self.terms, self.near)
            self._offer(np.tile(fixed, (len(self.requests), 1)))
        if not self.terms.convex:
            filled = 1 - self.terms.shortfalls(relaxed) / self.terms.thresholds
            for enough in (0.5, 1 - 1e-6) if not self.solved else ():
                kept = (filled >= enough) | (self.terms.caps == math.inf)
                slopes = np.minimum(self.terms.slopes, envelope.slopes + 4 * self.metric.diameter)
                self._offer(self._solve_hinges(envelope.hinges(slopes * kept))[0])

    @property
    def solved(self) -> bool:
        return self.lower + unavoidable_cost(self.requests) >= self.upper * (1 - 1e-9)

    def branch(self, **limits: float) -> None:
        """Close the gap by branch and bound, within HiGHS's `time_limit` or `node_limit`."""
        if self.terms.convex or self.solved or not self._fits_program:
            return
        from metalloc_gym.offline.linear_program import FlowProgram

        program = FlowProgram(self.routes, self.terms, len(self.requests), self.start)
        # HiGHS stops at an absolute gap of 1e-6, so the answer is scaled to be about 1,000.
        unit = max(self.upper / 1000, 1e-7 * self.metric.diameter)
        solve = functools.partial(program.solve_exactly, unit, **limits)
        seconds = limits.get("time_limit")
        rows, lower = interruptibly("branch and bound", seconds, solve) if seconds else solve()
        if rows is not None:
            self._offer(rows)
        self.lower = max(self.lower, lower)

    def result(self) -> Optimum:
        lower = self.lower + unavoidable_cost(self.requests)
        return _checked(lower, self.upper, self.rows, infeasibility(self.rows))

    def _solved_by_simplex(self, hinges: Ramps) -> bool:
        """It counts only where its prices show that it has come as far as shortest paths would."""
        if self.start is None or not suits_simplex(self.routes, hinges):
            return False
        rows, prices = solve_simplex(self.routes, hinges, self.start, len(self.requests))
        self._offer(rows)
        self.lower = dual_bounds.bound_from_start(self.metric, hinges, prices, self.start)
        return self.lower + unavoidable_cost(self.requests) >= self.upper * (1 - 1e-12)

    def _solve_hinges(self, hinges: Ramps) -> tuple[Floats, float]:
        length = len(self.requests)
        if self.start is not None:
            rows, prices, _ = solve_flow(self.routes, hinges, self.start, length)
            return rows, dual_bounds.bound_from_start(self.metric, hinges, prices, self.start)
        if self._fits_program:
            from metalloc_gym.offline.linear_program import FlowProgram

            program = FlowProgram(self.routes, hinges, length, None)
            rows, prices, at_end = program.solve_hinges(hinges.slopes)
        else:
            rows = solve_flow(self.routes, hinges, self.near, length).rows
            start = rows[-1].copy() if length else self.near
            rows, prices, _ = solve_flow(self.routes, hinges, start, length)
            at_end = dual_bounds.settled_cost_to_go(self.metric, hinges, prices)
        return rows, dual_bounds.bound_on_lap(self.metric, hinges, prices, at_end)

    def _offer(self, rows: Floats) -> None:
        normalize(rows)
        for candidate in (rows, top_up(rows, self.terms)):
            if candidate is not None:
                total = price(self.metric, self.requests, candidate, self.start).total
                if total < self.upper:
                    self.upper, self.rows = total, candidate
