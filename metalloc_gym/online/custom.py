"""Algorithms in plain NumPy: the class to subclass, and how we run and check it."""

import copy
import traceback
from collections.abc import Callable
from typing import Any, ClassVar, Literal, Self

import numpy as np
from numpy.typing import ArrayLike

from metalloc_gym.arrays import Floats
from metalloc_gym.errors import AlgorithmError, InputError
from metalloc_gym.metrics import Metric
from metalloc_gym.online.algorithm import MetricFamily
from metalloc_gym.online.player import Paid, Player
from metalloc_gym.requests import AnyRequest, Request, charge

# An allocation may be off by this much rounding, which we then take out.
ROUNDING = 1e-9


class OnlineAlgorithm:
    """Subclass this, and write either `move` or `velocity`. Each game gets a deep copy.

    Declare as `memory` all that the algorithm remembers, as a vector in cost units, or `()` if
    it remembers nothing. While it is None, the algorithm gets episode ratios only.
    """

    metrics: ClassVar[MetricFamily] = "any"
    costs: ClassVar[Literal["convex", "any"]] = "any"
    memory: ArrayLike | None = None

    def __init__(self, metric: Metric) -> None:
        self.metric = metric

    def move(self, x: Floats, request: Any) -> ArrayLike:
        """The allocation at which to serve `request`, coming from `x`.

        It is a `Request`, or a `GeneralRequest` on instances that have general costs.
        """
        raise NotImplementedError

    def velocity(self, x: Floats, request: Request) -> ArrayLike | tuple[ArrayLike, ArrayLike]:
        """x′ while `request` costs something. Return (x′, memory′) to integrate the memory too."""
        raise NotImplementedError


class CustomPlayer(Player):
    """What the players of an `OnlineAlgorithm` share: their own copy of it, and the checks."""

    def __init__(self, prototype: OnlineAlgorithm, metric: Metric, x: Floats) -> None:
        self.metric, self.x = metric, x.copy()
        self.own = guarded(lambda: copy.deepcopy(prototype, {id(metric): metric}), "being copied")

    def memory(self) -> Floats | None:
        declared = guarded(lambda: self.own.memory, "giving its memory")
        if declared is None:
            return None
        memory = guarded(lambda: np.array(declared, np.float64).ravel(), "giving its memory")
        if not np.isfinite(memory).all():
            raise AlgorithmError("the algorithm's memory holds NaN or an infinite number")
        return memory

    def rates(self) -> Floats | None:
        """A memory with one entry a point is shown to white-box adversaries."""
        memory = self.memory()
        return memory if memory is not None and len(memory) == len(self.x) else None

    def copy(self) -> Self:
        return type(self)(self.own, self.metric, self.x)

    def vector(self, value: object, what: str, request: AnyRequest) -> Floats:
        try:
            vector = np.array(value, np.float64)
        except (TypeError, ValueError):
            vector = np.empty(0)
        if vector.shape != self.x.shape or not np.isfinite(vector).all():
            raise AlgorithmError(
                f"on {request}, the algorithm's {what} is not {len(self.x)} finite numbers: "
                f"{' '.join(repr(value).split()):.200}"
            )
        return vector


class MovingPlayer(CustomPlayer):
    """Pays the distance to the allocation that `move` returns, and the request's cost there."""

    def serve(self, request: AnyRequest) -> Paid:
        moved = guarded(lambda: self.own.move(self.x.copy(), request), request)
        x = self.vector(moved, "allocation", request)
        least, total = x.min(), x.sum()
        if least < -ROUNDING or abs(total - 1) > ROUNDING:
            fault = f"sums to {total:.12g}"
            if least < -ROUNDING:
                fault = f"holds {least:.6g} at point {self.metric.label(int(x.argmin()))}"
            raise AlgorithmError(
                f"on {request}, the algorithm's allocation is infeasible: it {fault}"
            )
        if least < 0 or abs(total - 1) > 1e-14:
            x = np.maximum(x, 0) / np.maximum(x, 0).sum()
        before, self.x = self.x, x
        return Paid(charge(request, x), self.metric.distance(before, x))


def guarded(call: Callable[[], Any], occasion: object) -> Any:
    """Run a user's code, and say where and on what it failed."""
    try:
        return call()
    except (Exception, SystemExit) as error:
        if isinstance(error, InputError) and isinstance(occasion, str):
            raise  # it refuses a parameter, and says why itself
        place = traceback.extract_tb(error.__traceback__)[1:]
        theirs = [frame for frame in place if not _is_library(frame.filename)] or place
        where = f" ({theirs[-1].filename}, line {theirs[-1].lineno})" if theirs else ""
        raise AlgorithmError(
            f"on {occasion}, it raised {type(error).__name__}: {error}{where}"
        ) from error


def _is_library(filename: str) -> bool:
    return "site-packages" in filename or "metalloc_gym" in filename
