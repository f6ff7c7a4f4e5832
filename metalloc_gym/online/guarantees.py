"""This module describes an algorithm's proved competitive ratio and its potential function
argument, in a form that can be checked along a run.
"""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import NamedTuple

from metalloc_gym.support.array_types import Floats


@dataclass(frozen=True)
class Guarantee:
    """Proven bounds on a closed lap's costs, each as a multiple of the whole offline cost."""

    total: float = math.inf
    service: float = math.inf
    movement: float = math.inf

    def on(self, objective: str) -> float | None:
        bound = min(self.total, getattr(self, objective))
        return bound if bound < math.inf else None


class Moment(NamedTuple):
    """The online and offline states at one instant, with the potentials there."""

    x: Floats
    rho: Floats  # empty where the algorithm has none
    y: Floats
    potentials: dict[str, float]


class TimeSlice(NamedTuple):
    """A short time interval within one request, during which the offline player stands still."""

    before: Moment
    after: Moment
    service: float
    movement: float
    offline_service: float

    def change(self, potential: str) -> float:
        return self.after.potentials[potential] - self.before.potentials[potential]


# The two sides of an inequality "left ≤ right", under its statement.
Sides = dict[str, tuple[float, float]]


class Proof(ABC):
    """A potential function argument, as inequalities that a run must satisfy."""

    @abstractmethod
    def potentials(self, x: Floats, rho: Floats, y: Floats) -> dict[str, float]: ...

    @abstractmethod
    def while_serving(self, interval: TimeSlice) -> Sides: ...

    @abstractmethod
    def on_offline_move(self, change: dict[str, float], distance: float) -> Sides:
        """`change` is that of each potential when the offline player moves by `distance`."""
