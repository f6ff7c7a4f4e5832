"""§4.5 and §4.6, with m_i = δ·(b_i − min(x_i, y_i)) and β = 1 + 2/η:

    D = (β/η)·Σ w_i·[(b_i − y_i + m_i)·ln(([b_i − y_i]₊ + m_i)/(ρ_i + m_i))
                     − (1 − nδ)·x_i + y_i + b_i]
    Ψ = 2η·Σ w_i·b_i

Where y rises, D is a little steeper than the paper's 1 + ε, so offline moves are held to
β(1 + ln((1 + δ)/δ))/η. Rises and falls average out on a lap.
"""

import math

import numpy as np

from metalloc_gym.arrays import Floats
from metalloc_gym.online.proof import Proof, Sides, Stretch


class WeightedStarProof(Proof):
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

    def while_serving(self, stretch: Stretch) -> Sides:
        rising = float(self.w @ np.maximum(stretch.after.x - stretch.before.x, 0))
        allowed = (1 + self.epsilon) * stretch.offline_service
        return {
            "α + D′ ≤ (1+ε)·Off′": (stretch.service + stretch.change("D"), allowed),
            "rising movement + Ψ′ ≤ 4η·α": (
                rising + stretch.change("Ψ"),
                4 * self.eta * stretch.service,
            ),
        }

    def on_offline_move(self, change: dict[str, float], distance: float) -> Sides:
        steepness = self.beta * (1 + math.log((1 + self.delta) / self.delta)) / self.eta
        return {"ΔD ≤ β(1 + ln((1+δ)/δ))/η·offline move": (change["D"], steepness * distance)}
