"""Costs at several points, for an algorithm that has a kernel for the sum of their fields."""

from abc import ABC, abstractmethod
from collections.abc import Iterator

import numpy as np

from metalloc_gym.model.requests import GeneralRequest
from metalloc_gym.online.allocation_path import REMEDY, PathSegment
from metalloc_gym.online.general_costs.curve_table import CurveTable
from metalloc_gym.online.general_costs.step_control import (
    LEFT,
    NOW,
    ROWS,
    SERVED,
    SLACK,
    TRIES,
    ImplicitCall,
    unmet,
)
from metalloc_gym.online.kernel_requests import KernelPlayer
from metalloc_gym.support.errors import NumericalError

# The trials that a request ordinarily needs at most, and how many times that it may take.
_TRIES, _MORE_FOR_A_PIECE, _PATIENCE = 20_000, 200, 50


class HasImplicitKernel(ABC):
    floor: bool = True

    @abstractmethod
    def march(self, march: ImplicitCall) -> None:
        """Call the kernel, which takes steps as `stepping.py` directs."""


def marched(
    algorithm: HasImplicitKernel, player: KernelPlayer, request: GeneralRequest
) -> Iterator[PathSegment]:
    x, rates = player.x, player.rates()
    rho = np.empty(0) if rates is None else rates
    pieces = CurveTable.of(request.curves, len(x), algorithm.floor)
    march = ImplicitCall.of(pieces, x, rho, request.duration)
    clock, state = march.clock, march.states[NOW]
    ordinary, effort = _TRIES + _MORE_FOR_A_PIECE * (len(pieces.low) + len(x)), 0.0
    while unmet(march):
        served, clock[ROWS:] = clock[SERVED], 0
        algorithm.march(march)
        rows, effort = int(clock[ROWS]), effort + clock[TRIES] / ordinary
        # A baseline may swing ever faster around a kink. Longer steps damp the last of that out.
        clock[SLACK] = min(max(effort, 1.0) ** 4, 1000.0)
        if effort > _PATIENCE:
            raise NumericalError(f"costs at several points could not be integrated. {REMEDY}")
        path = np.vstack([x, march.path[:rows]])
        x[:], rho[:] = state[: len(x)], state[len(x) : -1]
        yield PathSegment(clock[SERVED] - served, path, np.append(0.0, march.times[:rows]))
    yield from player.last_turns(request, float(clock[LEFT]))
