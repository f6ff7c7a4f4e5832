"""This module runs algorithms that are written in plain NumPy, and checks what they return."""

import copy
from typing import Any, Self

import numpy as np

from metalloc_gym.model.metrics import Metric
from metalloc_gym.model.requests import AnyRequest, charge
from metalloc_gym.online.algorithm import OnlineAlgorithm
from metalloc_gym.online.player import ALLOCATION, Paid, Player
from metalloc_gym.support.array_types import Floats
from metalloc_gym.support.errors import AlgorithmError, guarded

# An allocation may be off by this much rounding, which we then take out.
ROUNDING = 1e-9


class NumpyPlayer(Player):
    """What the players of an `OnlineAlgorithm` share: their own copy of it, and the checks."""

    def __init__(self, prototype: OnlineAlgorithm, metric: Metric, x: Floats) -> None:
        self.metric, self.x = metric, x.copy()
        self.own = guarded(lambda: copy.deepcopy(prototype, {id(metric): metric}), "being copied")

    def memory(self) -> Floats | None:
        return self.memory_of(self.own)

    @staticmethod
    def memory_of(own: OnlineAlgorithm) -> Floats | None:
        declared = guarded(lambda: own.memory, "giving its memory")
        if declared is None:
            return None
        memory = guarded(lambda: _flattened(declared), "giving its memory")
        if not np.isfinite(memory).all():
            raise AlgorithmError("the algorithm's memory holds NaN or an infinite number")
        return memory

    def rates(self) -> Floats | None:
        """A memory with one entry a point is shown to white-box adversaries."""
        memory = self.memory()
        return memory if memory is not None and len(memory) == len(self.x) else None

    def roots(self) -> dict[str, object]:
        return {ALLOCATION: self.x, "": self.own}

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


def _flattened(declared: Any) -> Floats:
    """Rows of different lengths each begin with their length, which keeps them apart."""
    try:
        return np.array(declared, np.float64).ravel()
    except ValueError:
        if isinstance(declared, str):
            raise
        rows = list(map(_flattened, declared))
        return np.concatenate([np.append(len(row), row) for row in rows])


class MovingPlayer(NumpyPlayer):
    """Pays the distance to the allocation that `move` returns, and the request's cost there."""

    slowness = 10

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
