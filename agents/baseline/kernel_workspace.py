"""This module defines the constants and the scratch arrays that the Taylor kernel's parts share."""

from typing import NamedTuple

from metalloc_gym.support.array_types import Floats

# A step that takes this share of a mass or a baseline takes all of it.
NEARLY_ALL = 1 - 1e-13
# The rows of SeriesWorkspace.series.
GAP, SCALE, TOTAL, SPEED, INFLOW, EVENT, SERVED = 0, 1, 2, 3, 4, 5, 6


class BaselineLaw(NamedTuple):
    """The constants of `BaselineEquations`, in the form that the kernels take."""

    delta: float
    pull_gap: float
    pull_rho: float
    switch: float
    fall_gap: float
    fall_rho: float
    empty_fall: float
    floor: bool


class SeriesWorkspace(NamedTuple):
    """A row for each point, or for each end of a pool of points."""

    tolerance: float
    weights: Floats
    counts: Floats  # how many points a row stands for
    growth: Floats  # ρ_i′ = growth_i·(F/G)·(ρ_i + δS): positive at givers, negative at empty points
    rho: Floats  # the series of each ρ_i
    series: Floats  # α, S, G, F/G, x_r′, and two for scratch
