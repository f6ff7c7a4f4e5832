"""This module differentiates a block's steady-state cost by its requests, by the adjoint method.

Request t takes the state z to f_t(z, θ_t) and costs c_t(z, θ_t). At the fixed point,

    λ_t = ∂c_t/∂z + λ_{t+1}·∂f_t/∂z        d cost/dθ_t = ∂c_t/∂θ + λ_{t+1}·∂f_t/∂θ

where the costate λ is periodic too. The partial derivatives are finite differences of single
requests, so a gradient costs about 2n plays of the block, however long that is.
"""

from typing import NamedTuple

import numpy as np

from adversaries.search.blocks.block import Block
from adversaries.search.symmetries import powers
from metalloc_gym.game.game import Game
from metalloc_gym.online.player import Dynamics, RequestColumns
from metalloc_gym.runtime.budget import checkpoint
from metalloc_gym.support.array_types import Floats, Ints

# The finite differences, as a share of what a request moves, and of its duration.
_NUDGE = 1e-6
# A mode that fades more slowly than this in a block counts as conserved.
_CONSERVED = 1e-6
_ENTRIES_A_CALL = 1 << 18


class Linearization(NamedTuple):
    """A block's derivatives at its fixed point. J is that of the end state by the first."""

    inverse: Floats  # of 1 − J
    costate: Floats  # what a change of the state goes on to cost, in all later blocks
    slopes: Floats  # a row (by threshold, by duration) a request


def played(
    dynamics: Dynamics, requests: RequestColumns, permutation: Ints, state: Floats, times: int = 1
) -> tuple[Floats, Floats]:
    """The state after so many blocks, with the permutations undone, and all (service, movement)."""
    if times > 1:
        permuted = powers(permutation, times + 1)
        repeated = requests.take(np.tile(np.arange(len(requests.points)), times))
        requests = repeated._replace(points=permuted[:-1, requests.points].ravel())
        permutation = permuted[-1]
    states = state[None].copy()
    paid = dynamics.serve(states, np.zeros(len(requests.points), np.int64), requests)
    return states.reshape(-1, len(permutation))[:, permutation].ravel(), paid.sum(axis=0)


def linearized(game: Game, dynamics: Dynamics, block: Block, state: Floats) -> Linearization:
    n, size, length = len(block.permutation), len(state), len(block)
    states = _trajectory(dynamics, block.requests, state)
    nudge = max(_NUDGE * np.abs(np.diff(states, axis=0)).max(axis=1).mean(), 1e-12)
    # Row i holds the derivatives of entry i of the end state, and the last row those of the cost.
    undone = np.append((np.arange(0, size, n)[:, None] + block.permutation).ravel(), size)
    by_state, by_request = np.eye(size + 1)[undone], np.empty((length, size + 1, 2))
    chunk = _ENTRIES_A_CALL // size**2 + 1
    for begin in reversed(range(0, length, chunk)):
        part = slice(begin, min(begin + chunk, length))
        partials = _partials(game, dynamics, block.requests.take(part), states[part], nudge)
        for t in reversed(range(len(partials))):
            chained = by_state @ partials[t].T
            by_state[:, :size], by_request[begin + t] = chained[:, :size], chained[:, size:]
        checkpoint()
    # No change of the state may change the total mass.
    mass = (np.arange(size) < n) / np.sqrt(n)
    within = np.eye(size) - np.outer(mass, mass)
    inverse = np.linalg.pinv(within @ (np.eye(size) - by_state[:size, :size]) @ within, _CONSERVED)
    costate = by_state[size, :size] @ inverse
    return Linearization(inverse, costate, np.append(costate, 1) @ by_request)


def _trajectory(dynamics: Dynamics, requests: RequestColumns, state: Floats) -> Floats:
    """The state before each request, and after the last."""
    states, row = np.tile(state, (len(requests.points) + 1, 1)), np.zeros(1, np.int64)
    for t in range(1, len(states)):
        states[t] = states[t - 1]
        dynamics.serve(states[t : t + 1], row, requests.take(slice(t - 1, t)))
    return states


def _partials(
    game: Game, dynamics: Dynamics, requests: RequestColumns, states: Floats, nudge: float
) -> Floats:
    """Entry [t, i, j] is the derivative of (state, cost)_j by (state, threshold, duration)_i."""
    length, size = states.shape
    finite = np.isfinite(requests.durations)
    inputs = np.column_stack([states, requests.thresholds, requests.durations])
    steps = np.full((length, size + 2), nudge)
    steps[requests.thresholds + nudge > 1, size] = -nudge
    steps[finite, size + 1] = _NUDGE * requests.durations[finite] + 1e-30
    # The last probe of each request is not nudged.
    probes = (inputs[:, None] + steps[:, None] * np.eye(size + 3, size + 2)).reshape(-1, size + 2)
    nudged = requests.take(np.repeat(np.arange(length), size + 3))._replace(
        thresholds=probes[:, size].copy(), durations=probes[:, size + 1].copy()
    )
    paid = dynamics.serve(probes[:, :size], np.arange(len(probes)), nudged)
    probes[:, size] = game.score(paid)
    outcomes = probes.reshape(length, size + 3, -1)[:, :, : size + 1]
    return (outcomes[:, :-1] - outcomes[:, -1:]) / steps[:, :, None]
