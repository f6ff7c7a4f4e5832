"""This module represents any non-increasing cost at one point as a piecewise linear function."""

import bisect
import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple, Self

import numpy as np

from metalloc_gym.support.array_types import Floats
from metalloc_gym.support.errors import InputError
from metalloc_gym.support.validation import (
    FEASIBLE,
    MAX_FINITE_DURATION,
    MAX_POINTS,
    check_count,
    check_number,
)

Knot = tuple[float, float]
MAX_KNOTS = 100_000


class Ramp(NamedTuple):
    """min(cap, slope·[threshold − x]₊): a hinge if cap is ∞, a step if slope is."""

    threshold: float
    slope: float
    cap: float


class Tangent(NamedTuple):
    """The hinge or step that agrees with a curve from x up to `stop`, once scaled by `rate`."""

    threshold: float
    rate: float
    step: bool
    stop: float


@dataclass(frozen=True)
class Curve:
    """A non-increasing, piecewise linear cost of the mass at one point.

    `Curve.hinge`, `Curve.staircase` and `Curve.of_function` make the usual ones. Calling a curve
    gives its cost at x.

    Attributes
    ----------
    point
        The point whose mass is charged.
    knots
        Pairs (x, cost) that run from x = 0 to 1. Two knots at one x are a jump, and the cost at
        that x is the lower one.

    Examples
    --------
    >>> from metalloc_gym import Curve
    >>> curve = Curve(0, ((0.0, 2.0), (0.5, 0.0)))
    >>> curve(0.25)
    1.0
    """

    point: int
    knots: tuple[Knot, ...]
    # Set by `of_function`: what the knots stand for, and by how much they may miss it.
    function: Callable[[float], float] | None = field(default=None, repr=False, kw_only=True)
    error: float = field(default=0.0, repr=False, kw_only=True)

    def __post_init__(self) -> None:
        object.__setattr__(self, "point", check_count("point", self.point, 0, MAX_POINTS))
        check_count("the number of knots", len(self.knots), 1, MAX_KNOTS)
        knots = [
            (
                check_number("a knot's x", x, 0, 1),
                check_number(f"the cost at x = {x}", cost, 0, MAX_FINITE_DURATION),
            )
            for x, cost in self.knots
        ]
        if knots[0][0] != 0:
            raise InputError(f"the first knot must be at x = 0, not at {knots[0][0]:g}")
        for (a, above), (b, below) in pairwise(knots):
            if b < a:
                raise InputError(f"knots must be in order, but x = {b:g} follows x = {a:g}")
            if below > above:
                raise InputError(
                    f"the cost is not non-increasing: it rises from {above:.12g} at x = {a:g} "
                    f"to {below:.12g} at x = {b:g}"
                )
        if knots[-1][0] < 1:
            knots.append((1.0, knots[-1][1]))
        while knots[1][0] == 0:  # a jump at 0 is never felt
            del knots[0]
        object.__setattr__(self, "knots", tuple(dict.fromkeys(knots)))

    @classmethod
    def hinge(cls, point: int, threshold: float, slope: float = 1.0) -> Self:
        check_number("threshold", threshold, 0, 1)
        check_number("slope", slope, 0, MAX_FINITE_DURATION)
        return cls(point, ((0.0, slope * threshold), (threshold, 0.0)))

    @classmethod
    def staircase(cls, point: int, stairs: Iterable[Knot]) -> Self:
        """Each stair (x, cost) holds from its x up to the next stair's."""
        listed = list(stairs)
        knots = listed[:1]
        for (_, above), (x, below) in pairwise(listed):
            knots += [(x, above), (x, below)]
        return cls(point, tuple(knots))

    @classmethod
    def of_function(
        cls, point: int, function: Callable[[float], float], tolerance: float = 1e-6
    ) -> Self:
        """Knots on `function`, dense enough to miss it by `tolerance` of its range at most."""

        def knot(x: float) -> Knot:
            return x, check_number(f"the cost at x = {x:g}", function(x), 0, MAX_FINITE_DURATION)

        ahead = [knot(i / 64) for i in range(64, -1, -1)]
        coarse = cls(point, tuple(reversed(ahead)))  # refuses a function that plainly rises
        error = check_number("tolerance", tolerance, 1e-9, 1) * (coarse.knots[0][1] - coarse.least)
        knots = [ahead.pop()]
        while ahead and len(knots) <= MAX_KNOTS:
            (a, above), (b, below) = knots[-1], ahead[-1]
            middle = knot((a + b) / 2)
            # A convex function misses a chord by at most twice what it does in the middle.
            if 2 * abs((above + below) / 2 - middle[1]) <= error:
                knots.append(ahead.pop())
            elif b - a < FEASIBLE / 2:
                knots += [(b, above), ahead.pop()]
            else:
                ahead.append(middle)
        return cls(point, tuple(knots), function=function, error=error)

    @property
    def least(self) -> float:
        """The cost at x = 1, which every player pays."""
        return self.knots[-1][1]

    @cached_property
    def threshold(self) -> float:
        """The x from which more mass saves nothing."""
        return next(x for x, cost in self.knots if cost == self.least)

    @cached_property
    def bend(self) -> float | None:
        """An x at which the curve is not convex. None if it is convex."""
        steepest = math.inf
        for (a, above), (b, below) in pairwise(self.knots):
            rounding = 1e-14 * above
            if a == b or above - below > steepest * (b - a) * (1 + 1e-9) + rounding:
                return a
            steepest = (above - below + rounding) / (b - a)
        return None

    def ramps(self) -> Iterator[Ramp]:
        """The curve less its constant, as a sum."""
        pieces = [(a, b, above - below) for (a, above), (b, below) in pairwise(self.knots)]
        if self.bend is None:
            after = 0.0
            for a, b, drop in reversed(pieces):
                if drop / (b - a) > after:
                    yield Ramp(b, drop / (b - a) - after, math.inf)
                    after = drop / (b - a)
        else:
            for a, b, drop in pieces:
                if drop > 0:
                    yield Ramp(b, drop / (b - a) if b > a else math.inf, drop)

    def __call__(self, x: float) -> float:
        if self.function is not None:
            return float(self.function(min(max(x, 0.0) + FEASIBLE, 1.0)))
        _, excess, _ = self._piece(x)
        return self.least + excess

    def excess(self, x: Floats) -> Floats:
        """The cost above the least at each x, by the knots."""
        places, costs = self.columns
        piece = np.clip(places.searchsorted(x + FEASIBLE, "right"), 1, len(places) - 1)
        width = places[piece] - places[piece - 1]
        share = np.divide(places[piece] - x, width, out=np.zeros(len(x)), where=width > 0)
        excess = costs[piece] + (costs[piece - 1] - costs[piece]) * share
        return np.where(x + FEASIBLE < self.threshold, excess, 0.0)

    @cached_property
    def columns(self) -> tuple[Floats, Floats]:
        """The knots' x, and their costs above the least."""
        places, costs = np.array(self.knots).T
        return places.copy(), costs - self.least

    def tangent(self, x: float) -> Tangent | None:
        """What an algorithm at x faces. None where more mass would save nothing."""
        stop, excess, slope = self._piece(x)
        if excess <= 0:
            return None
        if slope == 0:
            return Tangent(stop, excess, True, stop)
        return Tangent(max(x + excess / slope, stop), slope, False, stop)

    @cached_property
    def only_tangent(self) -> Tangent | None:
        """The one tangent of a curve that is a single hinge or step."""
        tangent = self.tangent(0.0)
        return (
            tangent
            if tangent
            and self.tangent(tangent.stop) is None
            and (tangent.step or self.bend is None)
            else None
        )

    def _piece(self, x: float) -> tuple[float, float, float]:
        """The end of the piece that x is on, the cost at x above the least, and its steepness."""
        after = max(bisect.bisect_right(self.knots, x + FEASIBLE, key=lambda knot: knot[0]), 1)
        if after == len(self.knots):
            return 1.0, 0.0, 0.0
        (a, above), (b, below) = self.knots[after - 1], self.knots[after]
        slope = (above - below) / (b - a)
        return b, below - self.least + slope * (b - x), slope
