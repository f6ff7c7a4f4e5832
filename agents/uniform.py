"""The algorithm for uniform metrics: §3 of *Online metric allocation*.

With α = s − x_r, ρ = b − x, S = Σρ and δ = 1/n, on spokes of weight w:

    w·x_i′ = α·(1[i = r] − (ρ_i + δS)/(2S))
    w·b_r′ = α while b_r < s,  −α while b_r > s,  0 at b_r = s

On a closed lap, total ≤ (60 + 12·ln(n + 1))·OPT.
"""

import math
from dataclasses import dataclass

from agents._baseline import BaselineAlgorithm
from agents._baseline_flow import Law
from agents.proofs.uniform import UniformProof
from metalloc_gym.online.algorithm import Guarantee
from metalloc_gym.online.player import Player
from metalloc_gym.online.proof import Proof


@dataclass(eq=False)
class Uniform(BaselineAlgorithm):
    """§3: multiplicative updates around a baseline that learns the adversary's region and scale."""

    name = "uniform"
    metrics = "uniform"
    promise = "total ≤ (60 + 12·ln(n+1))·OPT"

    floor: bool = True

    def law(self) -> Law:
        return Law(
            delta=1 / self.metric.n,
            pull_gap=1.0,
            pull_rho=0.0,
            switch=1.0,
            fall_gap=1.0,
            fall_rho=0.0,
            empty_fall=1.0,
            floor=self.floor,
        )

    def plain(self, player: Player) -> Player:
        from agents.plain.stars import PlainUniform

        return PlainUniform(player, self.floor)

    def proof(self) -> Proof:
        return UniformProof(self.metric.n, float(self.weights[0]))

    @property
    def guarantee(self) -> Guarantee:
        return Guarantee(total=60 + 12 * math.log(self.metric.n + 1))
