"""This module finds a potential for any algorithm on a few points, by the cutting-plane method.

The constraints come from sampled transitions, so the algorithm's equations need not be known.
"""

from collections import deque
from collections.abc import Callable
from contextlib import suppress
from typing import Protocol

import numpy as np

from metalloc_gym.game.game import Game
from metalloc_gym.runtime.budget import checkpoint
from metalloc_gym.runtime.progress import report
from metalloc_gym.support.array_types import Floats
from metalloc_gym.upper_bounds.linear_program import CeilingProgram, NoPotential
from metalloc_gym.upper_bounds.sampled.conflict import Cut, conflict
from metalloc_gym.upper_bounds.sampled.separation import Batch
from metalloc_gym.upper_bounds.sampled.transition_sampler import Transition, TransitionSampler
from metalloc_gym.verification.flaw import Flaw
from metalloc_gym.verification.upper.falsifier import cruel_requests
from metalloc_gym.verification.upper.feature_potential import TermsPotential
from metalloc_gym.verification.upper.potential import Potential

LARGEST = 1e4
_EXPLAINED = 2000  # of the latest rows
_ROUNDS, _QUIET_ROUNDS = 400, 8
_WALKS, _WALK, _NEW, _REVISITED, _KEPT, _POOL, _CUTS = 20, 25, 150, 600, 150, 6000, 80
_MARGIN, _WIDENING, _PATIENT_ROUNDS = 0.003, 1.07, 12


class Family(Protocol):
    """Potentials that are linear in `size` unknowns θ."""

    size: int

    def batch(self, transitions: list[Transition]) -> Batch: ...

    def potential(self, theta: Floats, /) -> Potential: ...


class SampledSearch:
    """`family` is given some memories that the algorithm has had."""

    def __init__(
        self, game: Game, family: Callable[[Floats], Family], rng: np.random.Generator
    ) -> None:
        self.game, self.rng, self.margin = game, rng, _MARGIN
        self.sampler, self._cuts = TransitionSampler(game, rng), deque[Cut](maxlen=_EXPLAINED)
        self.pool: list[Transition] = []
        for _ in range(_WALKS):
            self.pool += self.sampler.walk(self.sampler.first, [None] * _WALK)
        memories = np.array([each.states[1, game.metric.n :] for each in self.pool])
        self.family = family(memories)
        self.program = CeilingProgram(np.full(self.family.size, -np.inf), 1e-3)
        # A user's terms are slow to evaluate, and so few that fewer samples do.
        self._is_users = isinstance(self.family.potential(self.program.theta), TermsPotential)
        counts = np.array([_NEW, _REVISITED, _KEPT]) // (4 if self._is_users else 1)
        self._new, self._revisited, self._kept = counts.tolist()
        # The transitions that were nearest to failing, each with its y.
        self.tight, self.ys = self.pool[: self._kept], self._any_ys(self._kept)
        cruel = [] if game.is_shipped else cruel_requests(game)
        for transition in self.sampler.walk(self.sampler.first, cruel):
            self.pool.append(transition)
            self.tight += [transition] * game.metric.n
            self.ys = np.vstack([self.ys, np.eye(game.metric.n)])

    def propose(self) -> tuple[float, Potential]:
        """A ceiling against which the oracle finds no more violations."""
        quiet, program = 0, self.program
        for done in range(_ROUNDS):
            note = f"rounds at most, not yet checked: {program.ceiling:.4g}"
            checkpoint()
            report("ceiling", done, _ROUNDS, note)
            before = program.ceiling
            quiet = quiet + 1 if self._separate() else 0
            if quiet >= _QUIET_ROUNDS:
                break
            # Where new faults keep turning up, the search ends only with a wider margin.
            self.margin *= _WIDENING if done > _PATIENT_ROUNDS and not quiet else 1
            self._solve()
            quiet *= abs(program.ceiling - before) < 1e-3 * before
        return program.ceiling, self.family.potential(program.theta)

    def learn_from(self, flaws: list[Flaw]) -> None:
        """Learns from a state that the verifier did not accept, and leaves more room."""
        self.margin *= 1.3
        for state in (flaw.state for flaw in flaws if flaw.state):
            self.pool += (walk := self.sampler.walk_to(state))
            self.tight += walk[-1:] * 10
            self.ys = np.vstack([self.ys, *[state["offline"]] * 10])
            self.program.add(self.family.batch(walk[-1:]).serving_rows(self.ys[-1:]))

    def _solve(self) -> None:
        with suppress(NoPotential):
            self.program.solve(self.margin)
            if self.program.ceiling <= LARGEST:
                return
        raise NoPotential(conflict(list(self._cuts), LARGEST) if self._is_users else "")

    def _separate(self) -> bool:
        """Adds the worst that it finds to the program. Returns whether all is within the margin."""
        rng, ceiling, count = self.rng, self.program.ceiling, len(self.tight)
        parents = (count * rng.random(self._new) ** 2).astype(int)
        new = [self.sampler.near(self.tight[k]) for k in parents]
        shifts = [
            own.states[0] - self.tight[k].states[0] for k, own in zip(parents, new, strict=True)
        ]
        inherited = np.maximum(self.ys[parents] + np.array(shifts)[:, : self.game.metric.n], 0)
        new += self.sampler.walk(self.pool[rng.integers(len(self.pool))].after, [None] * _WALK)
        old = [self.pool[k] for k in rng.integers(len(self.pool), size=self._revisited)]
        chosen = self.tight + new + old
        inherited /= inherited.sum(axis=1, keepdims=True)
        ys = np.vstack([self.ys, inherited, self._any_ys(_WALK + self._revisited)])
        batch, weights = self.family.batch(chosen), self.program.theta
        steepness, rows = batch.moving(weights, ys, rng)
        for k in self._cut(steepness + self.margin - ceiling, rows, _CUTS // 3):
            self._cuts.append(Cut(rows[k].copy(), chosen[k], None))
        excesses, ys = batch.serving(weights, ceiling, self.margin, ys, rng)
        for k in self._cut(excesses, rows := batch.serving_rows(ys), _CUTS):
            self._cuts.append(Cut(rows[k].copy(), chosen[k], ys[k]))
        self.pool = (self.pool + new)[-_POOL:]
        priorities = (
            excesses + rng.random(len(ys)) * max(excesses.max(), 0.05) - np.isinf(batch.sizes) * 1e9
        )
        kept = np.argsort(-priorities)[: self._kept]
        self.tight, self.ys = [chosen[k] for k in kept], ys[kept]
        spare = 0.5 * self.margin * batch.paid / batch.sizes + 1e-6
        return bool((excesses < spare).all() and steepness.max() <= ceiling)

    def _cut(self, excesses: Floats, rows: Floats, most: int) -> list[int]:
        failing = np.flatnonzero(excesses > 1e-6)
        worst = failing[np.argsort(-excesses[failing])[: most // 3]]
        self.program.add(rows[added := np.union1d(worst, self.rng.permutation(failing)[:most])])
        return added.tolist()

    def _any_ys(self, count: int) -> Floats:
        return self.rng.dirichlet(np.ones(self.game.metric.n), count)
