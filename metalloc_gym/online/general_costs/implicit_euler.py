"""This module serves costs at several points by calling an algorithm's implicit Euler kernel.

That kernel integrates the sum of the costs' velocity fields.
"""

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
    """An algorithm that has an implicit Euler kernel for costs at several points."""

    floor: bool = True

    @abstractmethod
    def run_implicit(self, call: ImplicitCall) -> None:
        """Call the kernel, which takes steps as `step_control.py` directs."""


def implicit_segments(
    algorithm: HasImplicitKernel, player: KernelPlayer, request: GeneralRequest
) -> Iterator[PathSegment]:
    x, rates = player.x, player.rates()
    rho = np.empty(0) if rates is None else rates
    pieces = CurveTable.of(request.curves, len(x), algorithm.floor)
    call = ImplicitCall.of(pieces, x, rho, request.duration)
    clock, state = call.clock, call.states[NOW]
    ordinary, effort = _TRIES + _MORE_FOR_A_PIECE * (len(pieces.low) + len(x)), 0.0
    while unmet(call):
        served, clock[ROWS:] = clock[SERVED], 0
        algorithm.run_implicit(call)
        rows, effort = int(clock[ROWS]), effort + clock[TRIES] / ordinary
        # A baseline may swing ever faster around a kink. Longer steps damp the last of that out.
        clock[SLACK] = min(max(effort, 1.0) ** 4, 1000.0)
        if effort > _PATIENCE:
            raise NumericalError(f"costs at several points could not be integrated. {REMEDY}")
        path = np.vstack([x, call.path[:rows]])
        x[:], rho[:] = state[: len(x)], state[len(x) : -1]
        yield PathSegment(clock[SERVED] - served, path, np.append(0.0, call.times[:rows]))
    yield from player.close_rounding_gaps(request, float(clock[LEFT]))
