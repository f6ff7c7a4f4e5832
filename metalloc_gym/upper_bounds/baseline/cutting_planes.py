"""Finds a baseline algorithm's potential: a linear program, and a hunt for the states it breaks."""

from itertools import islice
from typing import NamedTuple

import numpy as np

from metalloc_gym.game.game import Game
from metalloc_gym.model.metrics import Metric
from metalloc_gym.online.compiled.equations import BaselineEquations
from metalloc_gym.runtime.budget import checkpoint
from metalloc_gym.runtime.progress import report
from metalloc_gym.support.arrays import Floats, Ints
from metalloc_gym.upper_bounds.baseline.separation import (
    DRAWS,
    EVENTS,
    SeparationOracle,
    climb,
    scatter,
)
from metalloc_gym.upper_bounds.baseline.spline_family import SplineFamily
from metalloc_gym.upper_bounds.linear_program import CeilingProgram
from metalloc_gym.verification.flaw import Flaw
from metalloc_gym.verification.upper.baseline.case_analysis import Patience
from metalloc_gym.verification.upper.baseline.potential import BaselinePotential

_GROUPS, _POOL, _STEPS, _CUTS = 5, 240, 200, 150
_ROUNDS, _QUIET_ROUNDS, _LESSONS = 300, 6, 20
# The proof needs room. The margin raises the ceiling by about this share, and the number is then
# raised by a quarter as much again.
_ROOM = 0.005
_HINTS, _PATIENCE = 20, 300


class SearchStage(NamedTuple):
    coupled: bool  # a point's term knows S
    divisible: bool  # the states may hold fractions of points, as the proof's bounds do


def stages_for(metric: Metric, law: BaselineEquations) -> list[SearchStage]:
    """Unequal spokes have no coupling.

    It is too slow to prove on many points, and where the forces have terms in both α and ρ.
    """
    stages = [SearchStage(False, True), SearchStage(True, True), SearchStage(True, False)]
    if not metric.is_uniform or metric.n > 100 or (law.pull_rho and (law.pull_gap or law.fall_gap)):
        return stages[:1]
    return stages[: 2 if metric.n > 10 or law.pull_rho else 3]


class BaselineSearch:
    def __init__(
        self, game: Game, law: BaselineEquations, richness: SearchStage, rng: np.random.Generator
    ) -> None:
        spokes = game.metric.spokes
        assert spokes is not None
        self.game, self.law, self.rng, self.room = game, law, rng, _ROOM
        self.spread = float(spokes.max() / spokes.min())
        if self.spread > 1 and law.delta < 1e-8:  # here the usual room takes too many boxes
            self.room *= 10
        self.splines = SplineFamily(law, game.metric.n, richness.coupled)
        self.program, self.margin = CeilingProgram(self.splines.least, 1e-3), 0.0
        self.divisible = richness.divisible
        self.states, self.kinds = self._fresh()
        self.lessons: list[tuple[Floats, Ints]] = []

    def propose(self) -> tuple[float, BaselinePotential]:
        """Where points are divisible, one whose proof is quick, if some lessons bring that."""
        boxes = _PATIENCE * (5 if self.splines.coupled else 1)
        for _ in range(_HINTS if self.divisible else 0):
            ceiling, potential = self.hunted()
            patience = Patience(boxes, self.margin / 2)
            if not (flaws := list(islice(potential.flaws(self.game, ceiling, patience), 6))):
                return ceiling, potential
            self.room *= 1 if flaws[-1].state else 1.5  # it ran out of patience
            self._learn(flaws)
        return self.hunted()

    def hunted(self) -> tuple[float, BaselinePotential]:
        """A ceiling against which the hunt finds nothing more."""
        quiet, program = 0, self.program
        for done in range(_ROUNDS):
            checkpoint()
            report(
                "ceiling", done, _ROUNDS, f"rounds at most, not yet checked: {program.ceiling:.4g}"
            )
            before, worst = program.ceiling, self._hunt()
            quiet = quiet + 1 if worst < 0.25 * self.margin else 0
            if quiet >= _QUIET_ROUNDS:
                break
            program.solve(self.margin)
            quiet *= abs(program.ceiling - before) < 1e-4 * before
            if program.margin_price > 0:
                wanted = self.room * program.ceiling / program.margin_price
                if not 0.8 * wanted < self.margin < 1.25 * wanted:
                    self.margin = (self.margin + wanted) / 2
        potential = BaselinePotential(self.splines.patches(program.theta))
        return program.ceiling * (1 + self.room / 4), potential

    def heed(self, flaws: list[Flaw]) -> None:
        self.room *= 1.1
        self._learn(flaws)

    def _learn(self, flaws: list[Flaw]) -> None:
        """From the states that the referee did not accept. They stay in the hunt."""
        self.room *= 1.02
        for flaw in flaws:
            groups = (flaw.state or {}).get("groups", [])
            if groups:
                state = np.array([[each["points"], each["rho"], each["lead"]] for each in groups])
                kinds = np.arange(2 * EVENTS)
                states = np.tile(state, (len(kinds), 1, 1))
                self._cut(*self._climb(states, kinds, 0))
                self.lessons.append((states, kinds))
        self.program.solve(self.margin)

    def _hunt(self) -> float:
        fresh, kinds = self._fresh()
        states, kinds = np.concatenate([self.states, fresh]), np.append(self.kinds, kinds)
        # A short climb finds many different faults, and a long one the worst.
        self._cut(*self._climb(states, kinds, _STEPS // 12))
        excesses, rows = self._climb(states, kinds, _STEPS)
        self._cut(excesses, rows)
        worst = float(excesses.max())
        for lesson in self.lessons[-_LESSONS:]:
            self._cut(*(found := self._climb(*lesson, _STEPS)))
            worst = max(worst, float(found[0].max()))
        lots = excesses + self.rng.uniform(size=len(states)) * max(excesses.max(), 10 * self.margin)
        kept = np.argsort(-lots)[:_POOL]
        self.states, self.kinds = states[kept], kinds[kept]
        return worst

    def _climb(self, states: Floats, kinds: Ints, steps: int) -> tuple[Floats, Floats]:
        """The excesses over the margin, and their rows in the unknowns."""
        to_net = self.splines.to_net
        rows = np.zeros((len(states), to_net.shape[0] + 3))
        excesses = climb(self._terrain(), states, kinds, self._dice(len(states), steps), rows)
        excesses += self.margin * rows[:, -1] / (1 + rows[:, -3])
        return excesses, np.c_[rows[:, :-3] @ to_net, rows[:, -3:]]

    def _cut(self, excesses: Floats, rows: Floats) -> None:
        failing = np.flatnonzero(excesses > 0.1 * self.margin + 1e-7)
        worst = failing[np.argsort(-excesses[failing])[:10]]
        self.program.add(rows[np.union1d(worst, self.rng.permutation(failing)[: _CUTS // 2])])

    def _fresh(self) -> tuple[Floats, Ints]:
        n, groups = self.game.metric.n, min(self.game.metric.n, _GROUPS)
        counts = np.append(np.ones(groups - 1), n - groups + 1)
        leads = np.append(np.full(groups - 1, 0.5 / n / (groups - 1)) * counts[-1], -0.5 / n)
        states = np.tile(np.column_stack([counts, np.full(groups, 1 / n), leads]), (_POOL, 1, 1))
        scatter(self._terrain(), states, self._dice(_POOL, 12 * groups))
        return states, self.rng.integers(2 * EVENTS, size=_POOL)

    def _dice(self, states: int, steps: int) -> Floats:
        return self.rng.uniform(size=(states, steps, DRAWS))

    def _terrain(self) -> SeparationOracle:
        splines, program = self.splines, self.program
        shape = splines.knots, splines.shares, splines.to_net @ program.theta
        return SeparationOracle(
            self.law, *self.game.prices, self.spread, *shape, program.ceiling, self.divisible
        )
