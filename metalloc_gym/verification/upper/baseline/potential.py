"""This module defines the spline potential of an algorithm with a baseline, and starts its proof.

It applies to any number of points.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from metalloc_gym.game.game import Game
from metalloc_gym.online.compiled.equation_constants import BaselineEquations
from metalloc_gym.online.player import Player
from metalloc_gym.support.array_types import Floats
from metalloc_gym.support.errors import NumericalError
from metalloc_gym.verification.flaw import Flaw
from metalloc_gym.verification.upper.baseline.bezier_patches import SplineBasis
from metalloc_gym.verification.upper.baseline.box_covering import Covering, Patience
from metalloc_gym.verification.upper.baseline.drift import Drift
from metalloc_gym.verification.upper.potential import Formula, Potential


@dataclass(frozen=True, eq=False)
class BaselinePotential(Potential):
    """Φ = Σ w_i·(φ(x_i − y_i, ρ_i, S) + shift·y_i + movement's price·x_i)."""

    best_grade = "proved"
    from_equations = True

    patches: SplineBasis

    def claim(self, game: Game) -> str:
        return "interval arithmetic shows that the potential holds in every state"

    def formula(self, game: Game) -> Formula:
        spokes, shift, movement = game.metric.spokes, self._shift(), game.prices[1]

        def at(player: Player, y: Floats) -> float:
            x, rho = player.x, player.rates()
            assert spokes is not None
            assert rho is not None
            terms = self.patches.at(x - y, rho, float(rho.sum()))[0]
            return float(spokes @ (terms + shift * y + movement * x))

        return at

    def _shift(self) -> float:
        """Makes Φ as steep where y rises as where it falls. Only unequal spokes need it."""
        inside = 2 * np.diff(self.patches.values) / np.diff(self.patches.knots).repeat(2)
        slopes = np.append(inside, self.patches.slopes)
        return float(slopes.max() + slopes.min()) / 2

    def misfit(self, game: Game) -> str | None:
        law = game.equations()
        if not isinstance(law, BaselineEquations):
            return f"the potential is for an algorithm with a baseline, and {game.name} is none"
        if not {0.0, -1 / law.switch} <= set(self.patches.knots.tolist()):
            return f"the knots must include 0, and {-1 / law.switch!r} for the switch"
        if not game.metric.is_uniform and not self.patches.is_separable:
            return "on unequal spokes, the coupling must be 0"
        return None

    def flaws(self, game: Game, ceiling: float, patience: Patience | None = None) -> Iterator[Flaw]:
        """With `patience`, a search also hears of what makes the proof slow."""
        law, spokes = game.equations(), game.metric.spokes
        assert isinstance(law, BaselineEquations)
        assert spokes is not None
        law.check()  # the argument needs these limits
        drift = Drift(law, game.metric.n, game.prices, ceiling, np.asarray)
        try:
            yield from Covering(self.patches, drift, patience or Patience()).flaws(spokes)
        except NumericalError as error:
            yield Flaw(f"the potential cannot be checked: {error}")
