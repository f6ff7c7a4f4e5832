"""This module defines the mirror descent algorithm for weighted stars, §4.4 of *Online metric
allocation*, and the potential functions of its proof.

With α = s − x_r, ρ = b − x, S = Σρ, δ = 1/max(n², e^(3/ε)) and η = (1 + δ)·ln((1 + δ)/δ):

    x_i′ = η·(ρ_r/w_r)·(1[i = r] − (ρ_i + δS)/(γ·w_i·S))      γ = Σ (ρ_i + δS)/(w_i·S)
    b_r′ = α/w_r while ρ_r ≤ 2α,  else −ρ_r/(2·w_r)

On a closed lap, service ≤ (1 + ε)·OPT and movement ≤ 8η·service. That is claimed for these
constants only. The parameters are those of `BaselineEquations`.
"""

import math
from dataclasses import dataclass

import numpy as np

from metalloc_gym.online.compiled.equation_constants import BaselineEquations
from metalloc_gym.online.guarantees import Guarantee, Proof, Sides, TimeSlice
from metalloc_gym.online.player import Player
from metalloc_gym.support.array_types import Floats
from metalloc_gym.support.validation import check_number

from .family import BaselineAlgorithm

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
    delta: float | None = None  # from ε and n
    pull_gap: float = 0.0
    pull_rho: float | None = None  # η, from δ
    switch: float = 2.0
    fall_gap: float = 0.0
    fall_rho: float = 0.5

    def __post_init__(self) -> None:
        check_number("epsilon", self.epsilon, 0.01, 100)
        if self.delta is not None:
            check_number("delta", self.delta, 1e-131, 1e3)
        super().__post_init__()

    @property
    def eta(self) -> float:
        delta = self.delta or self._papers_delta
        return (1 + delta) * math.log((1 + delta) / delta)

    @property
    def _papers_delta(self) -> float:
        return min(self.metric.n**-2.0, math.exp(-3 / self.epsilon))

    def usual(self) -> BaselineEquations:
        return BaselineEquations(
            delta=self._papers_delta,
            pull_gap=0.0,
            pull_rho=self.eta,
            switch=2.0,
            fall_gap=0.0,
            fall_rho=0.5,
        )

    def twin(self, player: Player) -> Player:
        from .twin import PlainStar, section_4

        printed = section_4(self.metric.n, self.floor, self.epsilon, self.delta)
        return PlainStar(player, printed._replace(**self.given))

    def proof(self) -> Proof | None:
        if self.equations() != self.usual():
            return None
        return WeightedStarProof(self.weights, self.epsilon, self._papers_delta, self.eta)

    @property
    def guarantee(self) -> Guarantee:
        if self.equations() != self.usual() or self._papers_delta > math.exp(-3 / _SAFE_EPSILON):
            return Guarantee()
        service = 1 + self.epsilon
        movement = 8 * self.eta * service
        return Guarantee(service + movement, service, movement)


class WeightedStarProof(Proof):
    """§4.5 and §4.6, with m_i = δ·(b_i − min(x_i, y_i)) and β = 1 + 2/η:

        D = (β/η)·Σ w_i·[(b_i − y_i + m_i)·ln(([b_i − y_i]₊ + m_i)/(ρ_i + m_i))
                         − (1 − nδ)·x_i + y_i + b_i]
        Ψ = 2η·Σ w_i·b_i

    Where y rises, D is a little steeper than the paper's 1 + ε, so offline moves are held to
    β(1 + ln((1 + δ)/δ))/η. Rises and falls average out on a lap.
    """

    def __init__(self, weights: Floats, epsilon: float, delta: float, eta: float) -> None:
        self.w, self.epsilon, self.delta, self.eta = weights, epsilon, delta, eta
        self.beta = 1 + 2 / eta

    def potentials(self, x: Floats, rho: Floats, y: Floats) -> dict[str, float]:
        room, delta = rho + (x - y), self.delta
        margin = delta * np.maximum(rho, room)
        inside = np.full(len(x), delta / (1 + delta))
        np.divide(room + margin, rho + margin, out=inside, where=room > 0)
        terms = (room + margin) * np.log(inside) + len(x) * delta * x + y + rho
        return {
            "D": self.beta / self.eta * float(self.w @ terms),
            "Ψ": 2 * self.eta * float(self.w @ (x + rho)),
        }

    def while_serving(self, interval: TimeSlice) -> Sides:
        rising = float(self.w @ np.maximum(interval.after.x - interval.before.x, 0))
        allowed = (1 + self.epsilon) * interval.offline_service
        return {
            "α + D′ ≤ (1+ε)·Off′": (interval.service + interval.change("D"), allowed),
            "rising movement + Ψ′ ≤ 4η·α": (
                rising + interval.change("Ψ"),
                4 * self.eta * interval.service,
            ),
        }

    def on_offline_move(self, change: dict[str, float], distance: float) -> Sides:
        steepness = self.beta * (1 + math.log((1 + self.delta) / self.delta)) / self.eta
        return {"ΔD ≤ β(1 + ln((1+δ)/δ))/η·offline move": (change["D"], steepness * distance)}
