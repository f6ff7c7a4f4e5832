"""This module finds an algorithm's periodic steady state under a block, and the ratio there.

It solves for a fixed point by Broyden's method where the algorithm exposes its dynamics, and
simulates laps otherwise. The ratios are estimates, for searches: a fixed point may not be reached
from the start.
"""

import math
from abc import ABC, abstractmethod
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from adversaries.search.blocks.adjoint import Linearization, linearized, played
from adversaries.search.blocks.block import Block
from adversaries.search.symmetries import period
from metalloc_gym.game.game import Game
from metalloc_gym.online.player import Dynamics, Player, RequestColumns
from metalloc_gym.runtime.budget import Budget, checkpoint
from metalloc_gym.runtime.progress import watching
from metalloc_gym.support.array_types import Floats, Ints
from metalloc_gym.support.errors import NumericalError
from metalloc_gym.support.validation import CLOSED
from metalloc_gym.verification.lower.closure import drift, least_cost, repeat, total_over
from metalloc_gym.verification.lower.randomized import keeps_drawing, least_laps

# Stands for an infinite ratio.
UNBOUNDED = 1e9
# Handling a block in Python takes about as long as this many requests on a kernel.
_OVERHEAD = 16
# The derivatives of a request are a matrix, and chaining them takes n³.
_MOST_POINTS = 128
# How far a cost may be off, as a share of what the costate has added to it.
_DOUBT = 0.1
# At a fixed point, a block moves the state by at most this share of its cost.
_SETTLED = 1e-6


@dataclass
class SteadyState(ABC):
    """The periodic behaviour that the algorithm settles into when a block is repeated."""

    game: Game
    budget: Budget
    block: Block
    cost: float  # of one block, or 0 if the algorithm does not settle

    @property
    def ratio(self) -> float:
        if not least_cost(self.game.metric) <= self.cost < math.inf:
            return 0.0
        return self.cost / max(self.block.offline, self.cost / UNBOUNDED)

    def under(self, block: Block, to_beat: float = 0.0) -> "SteadyState | None":
        """The steady state of a similar block. None if its ratio is plainly below `to_beat`."""
        try:
            return self._under(block, to_beat * block.offline)
        except NumericalError:
            return None

    @abstractmethod
    def _under(self, block: Block, least: float) -> "SteadyState | None":
        """`least` is the cost of a block that is worth having."""

    def slopes(self) -> Floats | None:
        """The derivatives of `cost`, a row (by threshold, by duration) a request, if known."""
        return None


def steady_state_of(game: Game, budget: Budget, block: Block, player: Player) -> SteadyState:
    """The steady state that a copy of `player` reaches under `block`."""
    dynamics = player.dynamics() if game.metric.n <= _MOST_POINTS else None
    start: SteadyState = SimulatedSteadyState(game, budget, block, 0.0, player)
    if dynamics and _follows(game, dynamics, block.permutation):
        start = FixedPoint(game, budget, block, 0.0, dynamics, dynamics.state, None)
    return start.under(block) or start


@dataclass
class SimulatedSteadyState(SteadyState):
    """For any algorithm: plays whole laps until they repeat."""

    player: Player

    def _under(self, block: Block, least: float) -> SteadyState | None:
        game, lap, player = self.game, block.lap(), self.player.copy()
        repeats, laps, last = len(lap) // len(block), 1, math.inf
        with watching(None):
            if keeps_drawing(game, player, lap, 1):
                laps = least_laps(lap)
                self.budget.spent += (laps + 5) * len(lap)
                repeat(player, lap, 4)
                cost = float(game.score(total_over(player, lap, laps))) / laps
                return replace(self, block=block, cost=cost / repeats, player=player)
            while laps <= (64 if game.declares_memory else 4):
                if laps > 1:
                    repeat(player, lap, laps - 1)
                before = game.rough_state(player)
                cost = float(game.score(player.play(lap).sum(axis=0)))
                self.budget.spent += laps * len(lap) + _OVERHEAD
                hope = cost + 2 * abs(cost - last)
                if not least_cost(game.metric) <= cost < math.inf or hope < least * repeats:
                    break
                if drift(game.metric, before, game.rough_state(player)) <= CLOSED * cost:
                    return replace(self, block=block, cost=cost / repeats, player=player)
                laps, last = 2 * laps, cost
        return None


@dataclass
class FixedPoint(SteadyState):
    """Solves for the state that one block brings back, once its permutation is undone.

    Broyden's method starts from the derivatives at a fixed point nearby. Their costate also
    prices what a block changes in the state, so most edits are refused after one play.
    """

    dynamics: Dynamics
    state: Floats
    linear: Linearization | None

    def slopes(self) -> Floats | None:
        self.budget.spent += (len(self.state) + _OVERHEAD) * len(self.block)
        with suppress(NumericalError, np.linalg.LinAlgError):
            self.linear = linearized(self.game, self.dynamics, self.block, self.state)
            return self.linear.slopes
        return None

    def _under(self, block: Block, least: float) -> SteadyState | None:
        if block.permutation is not self.block.permutation and not _follows(
            self.game, self.dynamics, block.permutation
        ):
            return None
        if self.linear is None:
            return self._from_afar(block)
        return self._solved(block, least, self.linear)

    def _from_afar(self, block: Block) -> SteadyState | None:
        """The algorithm itself must come near, or we might solve for a state that repels it."""
        state, blocks, most = self.state, 2, max(min(2**12 // len(block), 256), 16)
        while blocks <= most:
            before = self._played(block, state, blocks)[0]
            state, cost = self._played(block, before)
            if cost < least_cost(self.game.metric):
                break
            near, moved = replace(self, block=block, cost=cost, state=state), state - before
            if self._length(moved) <= _SETTLED * cost:
                return near
            # Derivatives take as long as a play for each entry of the state.
            ripe = self._length(moved) <= 0.1 * cost and blocks >= len(state) / 4
            if ripe or 2 * blocks > most:
                near.slopes()
                if near.linear and (steady := near.under(block)):
                    return steady
            blocks *= 2
        return None

    def _solved(self, block: Block, least: float, linear: Linearization) -> SteadyState | None:
        n, state, inverse = len(block.permutation), self.state, linear.inverse
        before, missed = state, np.zeros(len(state))
        for tries in range(16):
            end, cost = self._played(block, state)
            miss = end - state
            owed = float(linear.costate @ miss)
            if cost + owed + _DOUBT * abs(owed) < least:
                break
            if abs(owed) + self._length(miss) <= _SETTLED * cost:
                return replace(self, block=block, cost=cost + owed, state=end)
            if tries and (size := (change := missed - miss) @ change):
                inverse = inverse + np.outer(state - before - inverse @ change, change / size)
            before, missed = state, miss
            # Masses and rates stay positive, and near what the algorithm itself has reached.
            state = np.clip(state + inverse @ miss, end / 4, 4 * end + 4 * np.abs(miss).max())
            state[:n] /= state[:n].sum()
        return None

    def _played(self, block: Block, state: Floats, times: int = 1) -> tuple[Floats, float]:
        self.budget.spent += times * len(block) + _OVERHEAD
        checkpoint()
        end, paid = played(self.dynamics, block.requests, block.permutation, state, times)
        return end, float(self.game.score(paid))

    def _length(self, change: Floats) -> float:
        return float(np.abs(change).sum()) * self.game.metric.diameter / 2


def _follows(game: Game, dynamics: Dynamics, permutation: Ints) -> bool:
    """Whether the algorithm is as symmetric as the metric. One that builds a tree may not be."""
    if period(permutation) == 1:
        return True
    sample = game.sample()
    requests = RequestColumns(sample.points, sample.thresholds, sample.durations, sample.steps)
    still = np.arange(len(permutation))
    moved = dynamics.state.reshape(-1, len(permutation))[:, permutation.argsort()].ravel()
    permuted = played(
        dynamics, requests._replace(points=permutation[requests.points]), permutation, moved
    )[0]
    return np.allclose(permuted, played(dynamics, requests, still, dynamics.state)[0], atol=1e-6)
