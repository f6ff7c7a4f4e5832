"""This module writes the drift ALG′ + Φ′ − c·OFF′ of the baseline equations as a sum over points.

The potential Φ proves the ratio c if the drift is never positive.

With Φ = Σ w_i·(φ_i + movement's price·x_i), a rise of x_r pays for both ends of a move. The pull F
takes the share (ω_i + δ)/D from point i, and S′ = b_r′. On uniform spokes D = 1 + nδ. On others

    D = (ω_r + δ) + κ·(1 − ω_r + (n − 1)·δ)

for some κ between 1/spread and spread, and φ must not depend on S. All terms are multiplied by
D/(1 + nδ), which makes them linear in κ. They work on floats and on polynomials alike.
"""

from typing import Any, NamedTuple

from metalloc_gym.online.compiled.equation_constants import BaselineEquations
from metalloc_gym.verification.upper.baseline.bezier_patches import Local


class Demand(NamedTuple):
    """A request, on any scale: α, ρ_r, the offline player's cost, and the rule for b_r."""

    gap: Any
    rho: Any
    offline: Any
    rising: bool


class Drift(NamedTuple):
    """The terms of the drift, for given equations, prices and ceiling."""

    law: BaselineEquations
    n: int
    prices: tuple[float, float]
    ceiling: float
    number: Any  # makes the type to compute in

    def forces(self, demand: Demand) -> tuple[Any, Any]:
        """F and b_r′."""
        law, (gap, rho, _, rising) = self.law, demand
        fall = gap * law.fall_gap + rho * law.fall_rho
        return gap * law.pull_gap + rho * law.pull_rho, gap if rising else -fall

    def giving(self, local: Local, share: Any) -> Any:
        """What any point adds for each unit of F. For each of b_r′ it adds `by_scale`."""
        return self._part(share) * (local.by_rho - local.by_lead)

    def own(self, local: Local, share: Any, demand: Demand, kappa: Any) -> Any:
        """The term of the requested point."""
        (service, movement), (pull, change) = self.prices, self.forces(demand)
        others = (1 - self._part(share)) * kappa
        still = demand.gap * service - demand.offline * self.ceiling
        gaining = 2 * movement + local.by_lead - local.by_rho
        baseline = change * (local.by_rho + local.by_scale)
        whole = 1 if kappa == 1 else self._part(share) + others
        return whole * (still + baseline) + others * (pull * gaining)

    def _part(self, share: Any) -> Any:
        return (share + self.law.delta) / (self.number(self.law.delta) * self.n + 1)
