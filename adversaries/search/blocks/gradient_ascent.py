"""This module runs projected gradient ascent on a block's gaps, durations and offline levels."""

import math

import numpy as np

from adversaries.search.blocks.block import GAP, ON_LEVEL, Block, Schedule
from adversaries.search.blocks.steady_state import UNBOUNDED, SteadyState
from adversaries.search.lap_array import DURATION, POINT
from adversaries.search.symmetries import cycles
from metalloc_gym.support.array_types import Floats, Ints

_FIRST_STRIDE, _REMEMBERED = 0.2, 5
_FLAT, _CANCELLED = 1e-7, 1e-3
# Without an adjoint, each derivative needs a new steady state, so only so many numbers move.
_SAMPLED, _DIFFERENCE = 12, 0.03


class BlockParameters:
    """The numbers that may move, as offsets from a block.

    Gaps and durations move in logarithms. A threshold on the offline player's level is a kink,
    and moves only with that level: mass is shifted between the permutation's cycles, at all stops
    alike, which leaves the offline cost as it is.
    """

    def __init__(self, block: Block, durations: Floats) -> None:
        """`durations` has a row (least, most) for each point."""
        self.block, rows, n = block, block.rows, len(block.permutation)
        on_level = (np.abs(block.requests.thresholds - block.held) <= ON_LEVEL).any(axis=0)
        self.gaps = np.flatnonzero(~on_level)
        self.durations = np.flatnonzero((rows[:, DURATION] > 0) & (rows[:, DURATION] < math.inf))
        self.spare = block.schedule.free.min(axis=0)
        cycle = cycles(block.permutation)
        members = np.unique(cycle[self.spare > ON_LEVEL])[:, None] == cycle
        self.members = members[: len(members) * (len(members) > 1)].reshape(-1, n)

        gaps, free = rows[self.gaps, GAP], block.free[self.gaps]
        widest = np.log(np.maximum(np.where(gaps > 0, 1 - free, -free) / gaps, 1))
        points = rows[self.durations, POINT].astype(int)
        ranges = np.log(durations[points] / rows[self.durations, DURATION, None])
        shifts = np.ones(len(self.members))
        least = np.concatenate([np.full(len(gaps), -5.0), np.minimum(ranges[:, 0], 0), -shifts])
        most = np.concatenate([widest, np.maximum(ranges[:, 1], 0), shifts])
        self.bounds = np.column_stack([least, most])

    def at(self, offsets: Floats) -> Block:
        block, rows = self.block, self.block.rows.copy()
        gaps, durations, shifts = np.split(
            offsets, np.cumsum([len(self.gaps), len(self.durations)])
        )
        rows[self.gaps, GAP] *= np.exp(gaps)
        rows[self.durations, DURATION] *= np.exp(durations)
        held, _, movement = block.schedule
        return Block(rows, block.permutation, Schedule.of(held + shifts @ self._shifts(), movement))

    def gradient(self, steady: SteadyState, slopes: Floats) -> Floats:
        """The gradient of the log ratio, at the steady state of a block that `at` has made."""
        block = steady.block
        total = slopes / steady.cost - block.offline_slopes() / block.offline
        by_level = (
            np.bincount(block.requests.points, slopes[:, 0], len(block.permutation)) / steady.cost
        )
        return np.concatenate(
            [
                total[self.gaps, 0] * block.rows[self.gaps, GAP],
                total[self.durations, 1] * block.rows[self.durations, DURATION],
                self._shifts() @ by_level,
            ]
        )

    def _shifts(self) -> Floats:
        """A row a cycle: it gains, and all give in proportion. Within bounds, none runs empty."""
        gains = self.members * self.spare
        shares = gains.sum(axis=0) / (gains.sum() or 1)
        return (gains - gains.sum(axis=1, keepdims=True) * shares) / 2


def ascended(
    steady: SteadyState, durations: Floats, rng: np.random.Generator, steps: int
) -> SteadyState:
    """Tries `steps` steps, and takes those that gain.

    The ratio has ridges and cliffs, at which L-BFGS stalls. So the direction is one that rises
    by all of the last few gradients, of refused steps too, and that leads along a ridge.
    """
    if not 0 < steady.ratio < UNBOUNDED / 2:
        return steady
    parameters, stride = BlockParameters(steady.block, durations), _FIRST_STRIDE
    offsets, (least, most) = np.zeros(len(parameters.bounds)), parameters.bounds.T
    sampled = rng.permutation(len(offsets))[:_SAMPLED]
    with steady.budget:  # what it has gained stands, even if the time is up
        gradients = [_gradient(steady, parameters, offsets, sampled)]
        for _ in range(steps):
            recent = np.array(gradients[-_REMEMBERED:])
            recent[np.where(recent > 0, offsets >= most, offsets <= least)] = 0
            if (direction := _common_direction(recent)) is None:
                break
            moved = np.clip(offsets + stride * direction, least, most)
            tried = steady.under(parameters.at(moved))
            if tried and tried.ratio > steady.ratio:
                steady, offsets, stride = tried, moved, min(2 * stride, 1)
            else:
                stride /= 2
            if tried and 0 < tried.ratio < UNBOUNDED / 2:
                gradients.append(_gradient(tried, parameters, moved, sampled))
    return steady


def _common_direction(gradients: Floats) -> Floats | None:
    """Towards the least-norm convex combination of the unit gradients. None if they cancel."""
    from scipy.optimize import nnls

    lengths = np.linalg.norm(gradients, axis=1, keepdims=True)
    if not lengths.min() > _FLAT:
        return None
    units = gradients / lengths
    summing = np.vstack([units.T, np.ones(len(units))])
    try:
        mean = nnls(summing, np.append(np.zeros(units.shape[1]), 1))[0] @ units
    except RuntimeError:  # it may not converge on gradients that are all but equal
        mean = units[-1]
    length = np.linalg.norm(mean)
    return mean / length if length > _CANCELLED else None


def _gradient(
    steady: SteadyState, parameters: BlockParameters, offsets: Floats, sampled: Ints
) -> Floats:
    if (slopes := steady.slopes()) is not None:
        return parameters.gradient(steady, slopes)
    gradient = np.zeros(len(offsets))
    gradient[sampled] = [
        _difference(steady, parameters, offsets, index) for index in sampled.tolist()
    ]
    return gradient


def _difference(
    steady: SteadyState, parameters: BlockParameters, offsets: Floats, index: int
) -> float:
    nudged = offsets.copy()
    step = (
        _DIFFERENCE if offsets[index] + _DIFFERENCE <= parameters.bounds[index, 1] else -_DIFFERENCE
    )
    nudged[index] += step
    near = steady.under(parameters.at(nudged))
    return math.log(near.ratio / steady.ratio) / step if near and near.ratio else 0.0
