"""The equations that a kernel integrates, as data. A proved ceiling speaks of these."""

from typing import NamedTuple

from metalloc_gym.model.metrics.geometry import Geometry


class BaselineEquations(NamedTuple):
    """On a star, with α = s − x_r, ρ = b − x, S = Σρ and g_i = (ρ_i + δS)/w_i:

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

    @property
    def empty_fall(self) -> float:
        """The fall of an empty point's baseline, for each unit of mass that it would give.

        The floor is the limit of requests (i, 0) with α → 0, which pull just as much back.
        """
        return self.fall_rho / self.pull_rho if self.pull_rho else self.fall_gap / self.pull_gap


class ResistorEquations(NamedTuple):
    """w_u·x_u′ = α·1[u = r] + λ_u − λ_parent(u), on the tree in which movement is paid."""

    tree: Geometry


Equations = BaselineEquations | ResistorEquations
