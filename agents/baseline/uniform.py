"""This module defines the algorithm for uniform metrics, §3 of *Online metric allocation*, and the
potential functions of its proof.

With α = s − x_r, ρ = b − x, S = Σρ and δ = 1/n, on spokes of weight w:

    w·x_i′ = α·(1[i = r] − (ρ_i + δS)/(2S))
    w·b_r′ = α while b_r < s,  −α while b_r > s,  0 at b_r = s

On a closed lap, total ≤ (60 + 12·ln(n + 1))·OPT. That is claimed for these constants only.
The parameters are those of `BaselineEquations`.
"""

import math
from dataclasses import dataclass

import numpy as np

from metalloc_gym.online.compiled.equation_constants import BaselineEquations
from metalloc_gym.online.guarantees import Guarantee, Moment, Proof, Sides, TimeSlice
from metalloc_gym.online.player import Player
from metalloc_gym.support.array_types import Floats

from .family import BaselineAlgorithm


@dataclass(eq=False)
class Uniform(BaselineAlgorithm):
    """§3: multiplicative updates around a baseline that learns the adversary's region and scale."""

    name = "uniform"
    metrics = "uniform"
    promise = "total ≤ (60 + 12·ln(n+1))·OPT"

    floor: bool = True
    delta: float | None = None  # 1/n
    pull_gap: float = 1.0
    pull_rho: float = 0.0
    switch: float = 1.0
    fall_gap: float = 1.0
    fall_rho: float = 0.0

    def usual(self) -> BaselineEquations:
        return BaselineEquations(
            delta=1 / self.metric.n,
            pull_gap=1.0,
            pull_rho=0.0,
            switch=1.0,
            fall_gap=1.0,
            fall_rho=0.0,
        )

    def twin(self, player: Player) -> Player:
        from .twin import PlainStar, section_3

        return PlainStar(player, section_3(self.metric.n, self.floor)._replace(**self.given))

    def proof(self) -> Proof | None:
        if self.equations() != self.usual():
            return None
        return UniformProof(self.metric.n, float(self.weights[0]))

    @property
    def guarantee(self) -> Guarantee:
        if self.equations() != self.usual():
            return Guarantee()
        return Guarantee(total=60 + 12 * math.log(self.metric.n + 1))


class UniformProof(Proof):
    """§3.3, with L = Σ[x − y]₊ and every potential multiplied by the spoke:

        P = Σ over x_i ≥ y_i of (b_i − y_i)·ln((1 + δ)(b_i − y_i)/(ρ_i + δ(b_i − y_i)))
        Q = Σ [ρ_i + 2(x_i − y_i)]₊

    The constants are those that the proofs of its two lemmas give.
    """

    def __init__(self, n: int, weight: float) -> None:
        self.delta, self.weight, self.log = 1 / n, weight, math.log(n + 1)
        self.ratio = 60 + 12 * self.log

    def potentials(self, x: Floats, rho: Floats, y: Floats) -> dict[str, float]:
        over = x > y
        room = rho[over] + (x - y)[over]
        primary = room @ np.log((1 + self.delta) * room / (rho[over] + self.delta * room))
        mismatch = np.maximum(rho + 2 * (x - y), 0).sum()
        return {"P": self.weight * float(primary), "Q": self.weight * float(mismatch)}

    def while_serving(self, interval: TimeSlice) -> Sides:
        service, offline = interval.service, interval.offline_service
        p, q = interval.change("P"), interval.change("Q")
        # L/S changes along the interval, so each lemma gets its safe end of the range.
        least, most = _range_of_l_over_s(interval.before, interval.after)
        return {
            "P′ + (α/2)·min(L/S, 1) ≤ (3 + ln(n+1))·Off′": (
                p + service / 2 * min(least, 1),
                (3 + self.log) * offline,
            ),
            "Q′ + α·[½ − L/S]₊ ≤ 4·Off′": (q + service * max(0.5 - most, 0), 4 * offline),
            "On′ + 12P′ + 6Q′ ≤ (60 + 12·ln(n+1))·Off′": (
                service + interval.movement + 12 * p + 6 * q,
                self.ratio * offline,
            ),
        }

    def on_offline_move(self, change: dict[str, float], distance: float) -> Sides:
        sides = 12 * change["P"] + 6 * change["Q"], self.ratio * distance
        return {"12ΔP + 6ΔQ ≤ (60 + 12·ln(n+1))·offline move": sides}


def _range_of_l_over_s(before: Moment, after: Moment) -> tuple[float, float]:
    """Each x_i moves one way only, which bounds L. Each b_i does too, which bounds S."""
    ends = np.array([np.maximum(moment.x - moment.y, 0) for moment in (before, after)])
    baselines = np.array([before.x + before.rho, after.x + after.rho])
    scale = float(before.rho.sum())
    lowest = scale + float((baselines.min(axis=0) - baselines[0]).sum())
    highest = scale + float((baselines.max(axis=0) - baselines[0]).sum())
    most = float(ends.max(axis=0).sum()) / lowest if lowest > 0 else math.inf
    return float(ends.min(axis=0).sum()) / highest, most
