"""This module bounds a randomized algorithm by letting the adversary see its draws.

The offline player must still move before the next draw. That is the adaptive online adversary of
Ben-David, Borodin, Karp, Tardos and Wigderson, and it is no weaker than an oblivious one. The game
is a Markov decision process, and a linear program gives its least ratio with a potential.
"""

import itertools
import math
from collections.abc import Iterator
from fractions import Fraction
from typing import Any

import numpy as np
from scipy import sparse
from scipy.optimize import linprog

from metalloc_gym.online.classic.branching import CannotFollow
from metalloc_gym.runtime.budget import checkpoint, seconds_left
from metalloc_gym.support.array_types import Floats, Ints
from metalloc_gym.verification.finite.exact_ratio import Columns
from metalloc_gym.verification.finite.state_machine import StateMachine
from metalloc_gym.verification.upper.ceiling import rounded_up

MOST_NODES = 30_000
_MARGIN, _PRECISION, _REPAIRS = 1e-5, 2**30, 200


def adaptive_potentials(
    machine: StateMachine, columns: Columns
) -> Iterator[tuple[Fraction, int, Ints]]:
    """A ratio, a scale and a table: first at the program's own value, and then with a margin."""
    value, potential = _solved(machine, columns)
    ratio = Fraction(value).limit_denominator(1000)
    entries = np.unique((potential * ratio.denominator).round(9)).tolist()
    scale = math.lcm(*(Fraction(each).limit_denominator(10_000).denominator for each in entries))
    if math.isclose(ratio, value, rel_tol=1e-8) and scale * ratio.denominator <= _PRECISION:
        yield ratio, scale, np.rint(potential * ratio.denominator * scale).astype(np.int64)
    ratio = Fraction(str(rounded_up(value * (1 + 2 * _MARGIN), 5)))
    q = ratio.denominator * (scale := max(_PRECISION // max(ratio.as_integer_ratio()), 1))
    table = np.rint(potential * (1 + _MARGIN) * q).astype(np.int64)
    # A move that costs nothing gets no margin, so rounding may have broken its inequality.
    for _ in range(_REPAIRS):
        before = table.copy()
        for r, column, size in _serving(machine, columns):
            ahead: Any = (q * machine.paid[:, r] + table[machine.following[:, r], column]).astype(
                object
            )
            weights = machine.weights[:, r]
            needed = -(-(weights * ahead).sum(axis=1) // weights.sum(axis=1)) - int(
                ratio * q * size
            )
            table[:, column] = np.maximum(table[:, column], needed)
        if (table == before).all():
            break
        checkpoint()
    yield ratio, scale, table


def _serving(machine: StateMachine, columns: Columns) -> Iterator[tuple[int, int, int]]:
    """Each request, with each configuration that may serve it and what that pays."""
    for r, (point, size) in enumerate(zip(machine.requests.points, machine.sizes, strict=True)):
        for held, column in columns.items():
            if size or point in held:
                yield r, column, int(size) * (point in held)


def _solved(machine: StateMachine, columns: Columns) -> tuple[float, Floats]:
    """The variables are Φ, by column and state, and then the ratio."""
    states, width = len(machine.paid), len(columns)
    chances = (machine.weights / machine.weights.sum(axis=2, keepdims=True)).astype(float)
    own, unit = sparse.eye_array(states), float(machine.distances.max())
    blocks, limits = [], []

    def add(after: Any, goal: int, column: int, offline: float, online: Floats) -> None:
        at_goal, here = (sparse.eye_array(1, width, k=each) for each in (goal, column))
        change = sparse.kron(at_goal, after) - sparse.kron(here, own)
        blocks.append(sparse.hstack([change, np.full((states, 1), -offline / unit)]))
        limits.append(-online / unit)
        checkpoint()

    for held, column in columns.items():
        for origin, goal in itertools.product(held, set(range(len(machine.distances))) - held):
            distance = machine.distances[origin, goal]
            add(own, columns[held ^ {origin, goal}], column, distance, np.zeros(states))
    for r, column, size in _serving(machine, columns):
        places = np.arange(states).repeat(chances.shape[2]), machine.following[:, r].ravel()
        step = sparse.coo_array((chances[:, r].ravel(), places), shape=(states, states))
        add(step, column, column, size, (chances[:, r] * machine.paid[:, r]).sum(axis=1))
    costs = np.append(np.zeros(states * width), 1)
    options = {"time_limit": min(seconds_left(), 1e6), "primal_feasibility_tolerance": 1e-9}
    found = linprog(costs, sparse.vstack(blocks), np.concatenate(limits), options=options)
    checkpoint()
    if not found.success:
        raise CannotFollow(
            "the chances of its random choices never repeat, and an adversary who sees its draws "
            "has no bounded ratio"
        )
    return float(found.x[-1]), np.maximum(found.x[:-1], 0).reshape(width, states).T * unit
