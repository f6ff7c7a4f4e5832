"""This module defines the classical multiplicative update for k servers, at the fixed scale 1/k:
§1.1 of *Online metric allocation*.

With α the present cost, the requested point gains at x_r′ = α/w_r. Each other point gives in
proportion to ([1/k − x_i]₊ + δ)/w_i, where δ = 1/k² is a k-th of a server. At a much smaller scale
those shares are nearly constant, and the ratio grows linearly in n.
"""

from dataclasses import dataclass

from metalloc_gym.model.metrics import StarMetric
from metalloc_gym.online.compiled.algorithm import CompiledAlgorithm, KernelCall
from metalloc_gym.online.general_costs.implicit_euler import HasImplicitKernel
from metalloc_gym.online.general_costs.step_control import ImplicitCall
from metalloc_gym.online.player import Player
from metalloc_gym.support.validation import check_count

from .implicit import implicit_multiplicative
from .kernel import run_multiplicative


@dataclass(eq=False)
class Multiplicative(CompiledAlgorithm, HasImplicitKernel):
    """§1.1: the classical k-server update at a fixed scale. `servers` is n − 1 by default."""

    name = "multiplicative"
    metrics = "star"

    servers: int | None = None

    def __post_init__(self) -> None:
        servers = self.metric.n - 1 if self.servers is None else self.servers
        self.level = 1 / check_count("servers", servers, 1, 1_000_000)

    def run(self, job: KernelCall) -> None:
        assert self.metric.spokes is not None
        run_multiplicative(self.metric.spokes, self.level, job)

    def run_implicit(self, call: ImplicitCall) -> None:
        assert self.metric.spokes is not None
        star = StarMetric(self.metric.spokes).geometry
        star = star._replace(weights=star.weights.copy())
        implicit_multiplicative(star, self.metric.spokes, self.level, call)

    def twin(self, player: Player) -> Player:
        from .twin import PlainMultiplicative

        return PlainMultiplicative(player, self.level)
