"""This module defines requests, and sequences of them that are held as columns."""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Literal, Self, get_args, overload

import numpy as np
from numpy.typing import ArrayLike

from metalloc_gym.model.curves import Curve
from metalloc_gym.support.array_types import Bools, Floats, Ints
from metalloc_gym.support.errors import InputError
from metalloc_gym.support.validation import (
    FEASIBLE,
    MAX_FINITE_DURATION,
    MAX_POINTS,
    MAX_REQUESTS,
    check_choice,
    check_count,
    check_number,
)

CostKind = Literal["hinge", "step"]
COST_KINDS: tuple[CostKind, ...] = get_args(CostKind)
_CHUNK = 1024  # of rows that become Python's numbers at once


@dataclass(frozen=True, slots=True)
class Request:
    """A request for mass at one point, with a hinge or a step as its cost.

    Attributes
    ----------
    point
        The point whose mass x is charged.
    threshold
        The mass in [0, 1] from which the request costs nothing.
    duration
        For how long the cost is paid. With `math.inf`, the offline player must meet the threshold.
    cost
        A `hinge` costs [threshold − x]₊ a unit of time, and a `step` costs 1 while x < threshold.

    Examples
    --------
    >>> from metalloc_gym import Request
    >>> Request(0, 0.75, duration=2.0).rate([0.5, 0.5])
    0.25
    """

    point: int
    threshold: float
    duration: float = 1.0
    cost: CostKind = "hinge"

    def __post_init__(self) -> None:
        object.__setattr__(self, "point", check_count("point", self.point, 0, MAX_POINTS))
        object.__setattr__(self, "threshold", check_number("threshold", self.threshold, 0, 1))
        if self.duration != math.inf:
            duration = check_number("duration", self.duration, 0, MAX_FINITE_DURATION)
            object.__setattr__(self, "duration", duration)
        check_choice("cost", self.cost, COST_KINDS)

    def demands(self) -> list[tuple[int, float]]:
        """Each point that is charged, with the mass at which the charge stops falling."""
        return [(self.point, self.threshold)]

    def rate(self, x: Floats) -> float:
        """What the allocation x pays for each unit of time."""
        gap = self.threshold - float(x[self.point])
        if gap <= FEASIBLE:
            return 0.0
        return gap if self.cost == "hinge" else 1.0


@dataclass(frozen=True, slots=True)
class GeneralRequest:
    """A request whose cost is a sum of non-increasing functions at different points.

    Attributes
    ----------
    curves
        A `Curve` for each point that is charged.
    duration
        For how long their sum is paid.

    Examples
    --------
    >>> from metalloc_gym import Curve, GeneralRequest
    >>> request = GeneralRequest((Curve.hinge(0, 0.75), Curve.hinge(1, 1.0)))
    >>> request.rate([0.5, 0.5])
    0.75
    """

    curves: tuple[Curve, ...]
    duration: float = 1.0

    def __post_init__(self) -> None:
        object.__setattr__(self, "curves", tuple(self.curves))
        if not self.curves:
            raise InputError("a request needs a cost at one point at least")
        if len({curve.point for curve in self.curves}) < len(self.curves):
            raise InputError("a request has two costs at one point: add them into one curve")
        if self.duration != math.inf:
            check_number("duration", self.duration, 0, MAX_FINITE_DURATION)
        elif len(self.curves) > 1 or self.curves[0].least > 0:
            raise InputError("an infinite duration needs one cost, at one point, that falls to 0")

    def demands(self) -> list[tuple[int, float]]:
        """Each point that is charged, with the mass at which the charge stops falling."""
        return [(curve.point, curve.threshold) for curve in self.curves]

    def rate(self, x: Floats) -> float:
        """What the allocation x pays for each unit of time."""
        return sum(curve(float(x[curve.point])) for curve in self.curves)


AnyRequest = Request | GeneralRequest


def charge(request: AnyRequest, x: Floats) -> float:
    """What it costs to stand at x for the whole request, where ∞·0 = 0."""
    rate = request.rate(x)
    return rate * request.duration if rate > 0 else 0.0


def charges(gaps: Floats, durations: Floats, steps: Bools) -> Floats:
    """`charge` for many hinges and steps, from threshold − x at each."""
    paying = gaps > FEASIBLE
    return np.where(paying, durations, 0.0) * np.where(steps | ~paying, 1.0, gaps)


def _already_checked(point: int, threshold: float, duration: float, step: bool) -> Request:
    """Checking a row again would take as long as a simple algorithm's `move`."""
    request, assign = object.__new__(Request), object.__setattr__
    assign(request, "point", point)
    assign(request, "threshold", threshold)
    assign(request, "duration", duration)
    assign(request, "cost", "step" if step else "hinge")
    return request


class Requests(Sequence[AnyRequest]):
    """An immutable sequence of requests. Kernels read the columns, which are always checked.

    A general request stands in `general` under its index, and is blank in the columns.
    """

    points: Ints
    thresholds: Floats
    durations: Floats
    steps: Bools
    general: dict[int, GeneralRequest]

    def __init__(self, requests: Iterable[AnyRequest] = ()) -> None:
        if isinstance(requests, Requests):
            self.__dict__ = requests.__dict__
            return
        rows, self.general = [], {}
        for index, request in enumerate(requests):
            if isinstance(request, Request):
                step = request.cost == "step"
                rows.append((request.point, request.threshold, request.duration, step))
            elif isinstance(request, GeneralRequest):
                self.general[index] = request
                rows.append((0, 0.0, 0.0, False))
            else:
                raise InputError(f"request {index} is {request!r}, not a Request")
        self._set_columns(*np.array(rows, dtype=np.float64).reshape(-1, 4).T)

    @classmethod
    def from_columns(
        cls,
        points: ArrayLike,
        thresholds: ArrayLike,
        durations: ArrayLike = 1.0,
        steps: ArrayLike = False,
        *,
        general: dict[int, GeneralRequest] | None = None,
    ) -> Self:
        requests = cls.__new__(cls)
        requests.general = general or {}
        requests._set_columns(*np.broadcast_arrays(points, thresholds, durations, steps))
        return requests

    def _set_columns(self, *columns: ArrayLike) -> None:
        points, self.thresholds, self.durations, steps = (np.array(c, float) for c in columns)
        check_count("the number of requests", len(points), 0, MAX_REQUESTS)
        good = (points >= 0) & (points <= MAX_POINTS) & (points == np.floor(points))
        good &= (self.thresholds >= 0) & (self.thresholds <= 1) & (self.durations >= 0)
        good &= (self.durations <= MAX_FINITE_DURATION) | (self.durations == math.inf)
        for index in np.flatnonzero(~good)[:1]:
            point = int(points[index]) if points[index].is_integer() else points[index]
            try:
                Request(point, self.thresholds[index], self.durations[index])
            except InputError as error:
                raise InputError(f"request {index}: {error}") from None
        self.points, self.steps = points.astype(np.int64), steps.astype(bool)

    def check_points(self, n: int) -> None:
        highest = self.points.copy()
        for index, request in self.general.items():
            highest[index] = max(curve.point for curve in request.curves)
        for index in np.flatnonzero(highest >= n)[:1].tolist():
            raise InputError(
                f"request {index}: point {highest[index]} is out of range. "
                f"The metric has the points 0 to {n - 1}"
            )

    def first_non_convex(self) -> str | None:
        """A description of the first cost that is not convex, if there is one."""
        found = {int(t): "is a step" for t in np.flatnonzero(self.steps)[:1]}
        for index, request in self.general.items():
            for curve in request.curves:
                if curve.bend is not None:
                    found[index] = f"is not convex at x = {curve.bend:g} of point {curve.point}"
        return f"request {min(found)} {found[min(found)]}" if found else None

    @property
    def cost(self) -> CostKind:
        """The simplest kind of cost that is as hard as these."""
        return "hinge" if self.first_non_convex() is None else "step"

    def charges(self, rows: Floats) -> Floats:
        """What each request costs a player who stands at its row."""
        held = rows[np.arange(len(self)), self.points]
        paid = charges(self.thresholds - held, self.durations, self.steps)
        for index, request in self.general.items():
            paid[index] = charge(request, rows[index])
        return paid

    def take(self, indices: Ints) -> "Requests":
        general = {}
        if self.general:
            chosen = enumerate(indices.tolist())
            general = {new: self.general[old] for new, old in chosen if old in self.general}
        return Requests.from_columns(
            *(column[indices] for column in self._columns()), general=general
        )

    def _columns(self) -> tuple[Ints, Floats, Floats, Bools]:
        return self.points, self.thresholds, self.durations, self.steps

    def __len__(self) -> int:
        return len(self.points)

    @overload
    def __getitem__(self, index: int) -> AnyRequest: ...
    @overload
    def __getitem__(self, index: slice) -> "Requests": ...
    def __getitem__(self, index: int | slice) -> "AnyRequest | Requests":
        if isinstance(index, slice):
            return self.take(np.arange(*index.indices(len(self))))
        index = range(len(self))[index]
        if index in self.general:
            return self.general[index]
        return _already_checked(*(column[index].item() for column in self._columns()))

    def __iter__(self) -> Iterator[AnyRequest]:
        for begin in range(0, len(self), _CHUNK):
            columns = (column[begin : begin + _CHUNK].tolist() for column in self._columns())
            for index, row in enumerate(zip(*columns, strict=True), begin):
                yield self.general.get(index) or _already_checked(*row)

    def __add__(self, other: "Requests") -> "Requests":
        general = self.general | {len(self) + t: request for t, request in other.general.items()}
        columns = (
            np.concatenate(pair) for pair in zip(self._columns(), other._columns(), strict=True)
        )
        return Requests.from_columns(*columns, general=general)

    def __mul__(self, times: int) -> "Requests":
        check_count("the number of requests", len(self) * times, 0, MAX_REQUESTS)
        return self.take(np.tile(np.arange(len(self)), times))

    def __eq__(self, other: object) -> bool:
        return (
            isinstance(other, Requests)
            and self.general == other.general
            and all(map(np.array_equal, self._columns(), other._columns()))
        )

    def __repr__(self) -> str:
        return f"<{len(self)} requests>"
