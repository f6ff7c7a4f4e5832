"""This module describes, as data, the differential equations that the kernels integrate.

An upper bound on the competitive ratio is proved for these equations, and not for the code.
"""

from typing import NamedTuple

from metalloc_gym.model.metrics.distance_kernels import Geometry
from metalloc_gym.support.errors import InputError
from metalloc_gym.support.validation import check_number


class BaselineEquations(NamedTuple):
    """The constants of an algorithm that keeps a baseline b.

    On a star, with α = s − x_r, ρ = b − x, S = Σρ and g_i = (ρ_i + δS)/w_i:

    w_r·x_i′ = (pull_gap·α + pull_rho·ρ_r)·(1[i = r] − g_i/Σg)
    w_r·b_r′ = α                               while ρ_r < switch·α
    w_r·b_r′ = −(fall_gap·α + fall_rho·ρ_r)    while ρ_r > switch·α
    """

    delta: float
    pull_gap: float
    pull_rho: float
    switch: float
    fall_gap: float
    fall_rho: float

    def check(self) -> None:
        """Refuses constants with which the state leaves its domain, or the floor has no limit."""
        check_number("delta", self.delta, 1e-131, 1e3)
        for name in ("pull_gap", "pull_rho", "fall_gap", "fall_rho"):
            if value := getattr(self, name):
                check_number(f"{name}, unless it is 0,", value, 1e-3, 1e3)
        check_number("switch", self.switch, 0.05, 20)
        if self.pull_gap > 1:
            raise InputError("pull_gap must be at most 1, or the mass would overtake its baseline")
        if not (self.pull_gap or self.pull_rho) or not (self.fall_gap or self.fall_rho):
            raise InputError("one of pull_gap and pull_rho must be above 0, and one of the falls")
        if self.fall_rho and not self.pull_rho:
            raise InputError(
                "fall_rho needs a pull_rho above 0, or an empty point's baseline would drop at once"
            )
        if (1 - self.switch) * (self.pull_gap + self.switch * self.pull_rho) > 1:
            raise InputError(
                "(1 − switch)·(pull_gap + switch·pull_rho) must be at most 1, "
                "or a rising baseline could not keep up with the switch"
            )

    @property
    def empty_fall(self) -> float:
        """The fall of an empty point's baseline, for each unit of mass that it would give.

        The floor is the limit of requests (i, 0) with α → 0, which draw just as much mass back.
        """
        return self.fall_rho / self.pull_rho if self.pull_rho else self.fall_gap / self.pull_gap


class ResistorEquations(NamedTuple):
    """w_u·x_u′ = α·1[u = r] + λ_u − λ_parent(u), on the tree in which movement is paid."""

    tree: Geometry


Equations = BaselineEquations | ResistorEquations
