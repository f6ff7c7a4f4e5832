"""This module finds a potential for an algorithm with a baseline, by the cutting-plane method.

A linear program fits the spline, and `separation.py` looks for states in which it fails.
"""

from itertools import islice
from typing import NamedTuple

import numpy as np

from metalloc_gym.game.game import Game
from metalloc_gym.model.metrics import Metric
from metalloc_gym.online.compiled.equation_constants import BaselineEquations
from metalloc_gym.runtime.budget import checkpoint
from metalloc_gym.runtime.progress import report
from metalloc_gym.support.array_types import Floats, Ints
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
from metalloc_gym.verification.upper.baseline.box_covering import Patience
from metalloc_gym.verification.upper.baseline.potential import BaselinePotential

_GROUPS, _POOL, _STEPS, _CUTS = 5, 240, 200, 150
_ROUNDS, _QUIET_ROUNDS, _REVISITED = 300, 6, 20
# The proof needs room. The margin raises the ceiling by about this share, and the number is then
# raised by a quarter as much again.
_ROOM = 0.005
_HINTS, _PATIENCE = 20, 300


class SearchStage(NamedTuple):
    """How rich a family of potentials is searched, and against which states."""

    coupled: bool  # a point's term knows S
    divisible: bool  # the states may hold fractions of points, as the proof's bounds do


def stages_for(metric: Metric, law: BaselineEquations) -> list[SearchStage]:
    """The families to search, the simplest first. Unequal spokes have no coupling.

    Coupling is too slow to prove on many points, and where the forces have terms in both α and ρ.
    """
    stages = [SearchStage(False, True), SearchStage(True, True), SearchStage(True, False)]
    if not metric.is_uniform or metric.n > 100 or (law.pull_rho and (law.pull_gap or law.fall_gap)):
        return stages[:1]
    return stages[: 2 if metric.n > 10 or law.pull_rho else 3]


class BaselineSearch:
    """The cutting-plane search for a spline potential."""

    def __init__(
        self, game: Game, law: BaselineEquations, stage: SearchStage, rng: np.random.Generator
    ) -> None:
        spokes = game.metric.spokes
        assert spokes is not None
        self.game, self.law, self.rng, self.room = game, law, rng, _ROOM
        self.spread = float(spokes.max() / spokes.min())
        if self.spread > 1 and law.delta < 1e-8:  # here the usual room takes too many boxes
            self.room *= 10
        self.splines = SplineFamily(law, game.metric.n, stage.coupled)
        self.program, self.margin = CeilingProgram(self.splines.least, 1e-3), 0.0
        self.divisible = stage.divisible
        self.states, self.kinds = self._fresh()
        self.counterexamples: list[tuple[Floats, Ints]] = []

    def propose(self) -> tuple[float, BaselinePotential]:
        """A ceiling and its potential. With divisible points, short trial proofs tune it first.

        Their counterexamples lead to a potential whose full proof is quick.
        """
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
        """Add cuts until the oracle finds no more violations. Returns the ceiling and potential."""
        quiet, program = 0, self.program
        for done in range(_ROUNDS):
            checkpoint()
            report(
                "ceiling", done, _ROUNDS, f"rounds at most, not yet checked: {program.ceiling:.4g}"
            )
            before, worst = program.ceiling, self._separate()
            quiet = quiet + 1 if worst < 0.25 * self.margin else 0
            if quiet >= _QUIET_ROUNDS:
                break
            program.solve(self.margin)
            quiet *= abs(program.ceiling - before) < 1e-4 * before
            if program.margin_price > 0:
                wanted = self.room * program.ceiling / program.margin_price
                if not 0.8 * wanted < self.margin < 1.25 * wanted:
                    self.margin = (self.margin + wanted) / 2
        potential = BaselinePotential(self.splines.spline(program.theta))
        return program.ceiling * (1 + self.room / 4), potential

    def learn_from(self, flaws: list[Flaw]) -> None:
        self.room *= 1.1
        self._learn(flaws)

    def _learn(self, flaws: list[Flaw]) -> None:
        """Add cuts at the verifier's counterexamples, which later rounds also climb from."""
        self.room *= 1.02
        for flaw in flaws:
            groups = (flaw.state or {}).get("groups", [])
            if groups:
                state = np.array([[each["points"], each["rho"], each["lead"]] for each in groups])
                kinds = np.arange(2 * EVENTS)
                states = np.tile(state, (len(kinds), 1, 1))
                self._cut(*self._climb(states, kinds, 0))
                self.counterexamples.append((states, kinds))
        self.program.solve(self.margin)

    def _separate(self) -> float:
        fresh, kinds = self._fresh()
        states, kinds = np.concatenate([self.states, fresh]), np.append(self.kinds, kinds)
        # A short climb finds many different faults, and a long one the worst.
        self._cut(*self._climb(states, kinds, _STEPS // 12))
        excesses, rows = self._climb(states, kinds, _STEPS)
        self._cut(excesses, rows)
        worst = float(excesses.max())
        for known in self.counterexamples[-_REVISITED:]:
            self._cut(*(found := self._climb(*known, _STEPS)))
            worst = max(worst, float(found[0].max()))
        priorities = excesses + self.rng.uniform(size=len(states)) * max(
            excesses.max(), 10 * self.margin
        )
        kept = np.argsort(-priorities)[:_POOL]
        self.states, self.kinds = states[kept], kinds[kept]
        return worst

    def _climb(self, states: Floats, kinds: Ints, steps: int) -> tuple[Floats, Floats]:
        """The excesses over the margin, and their rows in the unknowns."""
        to_net = self.splines.to_net
        rows = np.zeros((len(states), to_net.shape[0] + 3))
        excesses = climb(self._oracle(), states, kinds, self._uniforms(len(states), steps), rows)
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
        scatter(self._oracle(), states, self._uniforms(_POOL, 12 * groups))
        return states, self.rng.integers(2 * EVENTS, size=_POOL)

    def _uniforms(self, states: int, steps: int) -> Floats:
        return self.rng.uniform(size=(states, steps, DRAWS))

    def _oracle(self) -> SeparationOracle:
        splines, program = self.splines, self.program
        shape = splines.knots, splines.shares, splines.to_net @ program.theta
        return SeparationOracle(
            self.law, *self.game.prices, self.spread, *shape, program.ceiling, self.divisible
        )
