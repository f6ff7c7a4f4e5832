"""The algorithm for weighted stars: §4.4 of *Online metric allocation*.

With α = s − x_r, ρ = b − x, S = Σρ, δ = 1/max(n², e^(3/ε)) and η = (1 + δ)·ln((1 + δ)/δ):

    x_i′ = η·(ρ_r/w_r)·(1[i = r] − (ρ_i + δS)/(γ·w_i·S))      γ = Σ (ρ_i + δS)/(w_i·S)
    b_r′ = α/w_r while ρ_r ≤ 2α,  else −ρ_r/(2·w_r)

On a closed lap, service ≤ (1 + ε)·OPT and movement ≤ 8η·service.
"""

import math
from dataclasses import dataclass

from agents._baseline import BaselineAlgorithm
from agents._baseline_flow import Law
from agents.proofs.weighted_star import WeightedStarProof
from metalloc_gym.limits import check_number
from metalloc_gym.online.algorithm import Guarantee
from metalloc_gym.online.player import Player
from metalloc_gym.online.proof import Proof

# The service proof needs n "sufficiently large". Its inequality holds at every n up to this ε,
# and fails for ε ≥ 1 at n ≤ 8.
_SAFE_EPSILON = 0.5


@dataclass(eq=False)
class WeightedStar(BaselineAlgorithm):
    """§4: mirror descent with a time-varying regularizer, for nearly optimal service cost."""

    name = "weighted-star"
    metrics = "star"
    promise = "service ≤ (1+ε)·OPT, movement ≤ 8η·service"

    epsilon: float = 0.5
    floor: bool = True

    def __post_init__(self) -> None:
        super().__post_init__()
        check_number("epsilon", self.epsilon, 0.01, 100)
        self.delta = min(self.metric.n**-2.0, math.exp(-3 / self.epsilon))
        self.eta = (1 + self.delta) * math.log((1 + self.delta) / self.delta)

    def law(self) -> Law:
        return Law(
            delta=self.delta,
            pull_gap=0.0,
            pull_rho=self.eta,
            switch=2.0,
            fall_gap=0.0,
            fall_rho=0.5,
            empty_fall=1 / (2 * self.eta),
            floor=self.floor,
        )

    def plain(self, player: Player) -> Player:
        from agents.plain.stars import PlainWeightedStar

        return PlainWeightedStar(player, self.floor, self.epsilon)

    def proof(self) -> Proof:
        return WeightedStarProof(self.weights, self.epsilon, self.delta, self.eta)

    @property
    def guarantee(self) -> Guarantee:
        if self.delta > math.exp(-3 / _SAFE_EPSILON):
            return Guarantee()
        service = 1 + self.epsilon
        movement = 8 * self.eta * service
        return Guarantee(service + movement, service, movement)
