"""This module makes a potential of the table that proves a finite-state algorithm's ratio."""

import dataclasses
from collections.abc import Iterator
from dataclasses import dataclass
from fractions import Fraction
from typing import Self

import numpy as np

from metalloc_gym.game.game import Game
from metalloc_gym.online.player import Player
from metalloc_gym.support.array_types import Floats
from metalloc_gym.support.errors import NotApplicableError
from metalloc_gym.verification.finite.exact_ratio import ExactRatioProof, configurations
from metalloc_gym.verification.flaw import Flaw
from metalloc_gym.verification.grades import Grade
from metalloc_gym.verification.upper.potential import Formula, Potential


@dataclass(frozen=True, eq=False)
class TablePotential(Potential):
    """Φ as a table, with a row for each state and a column for each offline configuration."""

    best_grade = "proved"

    exact: ExactRatioProof

    @property
    def tasks(self) -> tuple[float, ...]:
        return self.exact.tasks

    def misfit(self, game: Game) -> str | None:
        return self.exact.misfit(game)

    @property
    def grade(self) -> Grade:
        return self.exact.grade

    @property
    def any_pages(self) -> bool:
        return self.exact.any_pages

    @property
    def assumes(self) -> str | None:
        return self.exact.assumes

    def assuming(self, assumes: str | None) -> Self:
        return type(self)(dataclasses.replace(self.exact, assumes=assumes))

    def checked(self, game: Game, ceiling: float, most_flaws: int | None) -> Self | list[Flaw]:
        found = self.exact.checked(game, Fraction(ceiling))
        return [found] if isinstance(found, Flaw) else type(self)(found)

    def flaws(self, game: Game, ceiling: float) -> Iterator[Flaw]:
        if isinstance(flaws := self.checked(game, ceiling, 1), list):
            yield from flaws

    def claim(self, game: Game) -> str:
        return f"in whole numbers, {self.exact.claim}"

    def formula(self, game: Game) -> Formula:
        problem, machine, columns = game.classic, self.exact.machines(game)[0], configurations(game)
        assert problem
        unit = game.metric.table()[0, 1] / machine.distances[0, 1] / problem.parts(game.metric.n)

        def at(player: Player, y: Floats) -> float:
            row, held = machine.number_of(player), problem.own(y)
            if row is None or not np.allclose(held, held.round(), atol=1e-9):
                raise NotApplicableError(
                    "the run leaves the table of the potential, which has only whole offline "
                    "servers, and the states that its own requests lead to"
                )
            column = columns[frozenset(np.flatnonzero(held.round()).tolist())]
            q = self.exact.ratio.denominator * self.exact.scale
            return float(self.exact.potential[row, column] * unit / q)

        return at
