"""The potential of an algorithm with a baseline, on any number of points."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from metalloc_gym.game.game import Game
from metalloc_gym.online.equations import BaselineEquations
from metalloc_gym.referee.ceilings.baseline.covering import Covering
from metalloc_gym.referee.ceilings.baseline.drift import Drift
from metalloc_gym.referee.ceilings.baseline.patches import Patches
from metalloc_gym.referee.ceilings.potential import Flaw, Formula
from metalloc_gym.support.arrays import Floats
from metalloc_gym.support.errors import NumericalError


@dataclass(frozen=True, eq=False)
class BaselinePotential(Formula):
    """Φ = Σ w_i·(φ(x_i − y_i, ρ_i, S) + shift·y_i − movement's price·x_i)."""

    grade = "proved"

    patches: Patches

    def claim(self, game: Game) -> str:
        return "interval arithmetic shows that the potential holds in every state"

    def remembered(self, rates: Floats | None, memory: Floats | None) -> Floats | None:
        return rates

    def at(self, game: Game, x: Floats, memory: Floats, y: Floats) -> float:
        assert game.metric.spokes is not None
        terms = self.patches.at(x - y, memory, float(memory.sum()))[0]
        return float(game.metric.spokes @ (terms + self._shift() * y - game.prices[1] * x))

    def _shift(self) -> float:
        """Makes Φ as steep where y rises as where it falls. Only unequal spokes need it."""
        inside = 2 * np.diff(self.patches.values) / np.diff(self.patches.knots).repeat(2)
        slopes = np.append(inside, self.patches.slopes)
        return float(slopes.max() + slopes.min()) / 2

    def flaw(self, game: Game, ceiling: float) -> Flaw | None:
        return next(self.flaws(game, ceiling), None)

    def flaws(self, game: Game, ceiling: float) -> Iterator[Flaw]:
        law, spokes, patches = game.equations(), game.metric.spokes, self.patches
        if not isinstance(law, BaselineEquations) or spokes is None:
            yield Flaw(
                f"the potential is for an algorithm with a baseline, and {game.name} is none"
            )
        elif not {0.0, -1 / law.switch} <= set(patches.knots.tolist()):
            yield Flaw(f"the knots must include 0, and {-1 / law.switch!r} for the switch")
        elif not game.metric.is_uniform and not patches.is_separable:
            yield Flaw("on unequal spokes, the coupling must be 0")
        else:
            drift = Drift(law, game.metric.n, game.prices, ceiling, np.asarray)
            try:
                yield from Covering(patches, drift).flaws(spokes)
            except NumericalError as error:
                yield Flaw(f"the potential cannot be checked: {error}")
