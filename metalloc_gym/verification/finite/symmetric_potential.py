"""This module checks a potential Φ on the states of a symmetric machine, in whole numbers.

The offline player's cache is a mask of the known pages that it holds. Its other slots hold pages
that the algorithm does not know. Φ has one entry for each state and each mask of at most k pages,
in rising order. The inequalities are those of `exact_ratio`, with every miss at the cost 1.
"""

import itertools
import math
from fractions import Fraction

import numpy as np

from metalloc_gym.runtime.budget import checkpoint
from metalloc_gym.runtime.progress import report
from metalloc_gym.support.array_types import Ints
from metalloc_gym.verification.finite.symmetric_machine import SymmetricMachine
from metalloc_gym.verification.flaw import Flaw


def node_counts(machine: SymmetricMachine) -> list[int]:
    """The number of masks of each state."""
    return [sum(math.comb(known, i) for i in range(machine.k + 1)) for known in machine.known]


def all_masks(machine: SymmetricMachine) -> tuple[Ints, Ints, Ints]:
    """The masks, their sizes, and the place of each mask among them. A state has the first few."""
    sizes = np.zeros(1, np.int8)
    for _ in range(max(machine.known)):
        sizes = np.append(sizes, sizes + 1)
    masks = np.flatnonzero(sizes <= machine.k)
    return masks, sizes[masks].astype(np.int64), np.cumsum(sizes <= machine.k) - 1


def symmetric_flaw(
    machine: SymmetricMachine, potential: Ints, miss: int, offline_miss: Fraction
) -> Flaw | None:
    """`miss` and `offline_miss` are what a miss of either player counts in Φ's unit."""
    counts, k = node_counts(machine), machine.k
    if potential.shape != (1, sum(counts)):
        return Flaw(f"the potential needs one row of {sum(counts):,} numbers")
    rows, (masks, sizes, place) = np.split(potential[0], np.cumsum(counts)[:-1]), all_masks(machine)
    for state, (known, moves) in enumerate(zip(machine.known, machine.moves, strict=True)):
        least = k - (machine.pages - known)  # there are only so many unknown pages
        is_possible = sizes[: counts[state]] >= least
        own, size, here = (
            each[: counts[state]][is_possible] for each in (masks, sizes, rows[state])
        )
        # Each page with its bit, whether a mask holds it, and whether it can be left out of one.
        pages = [(1 << i, own >> i & 1 == 1, own >> i & 1 == 0) for i in range(known)]
        pages.append((0, size < k, size > least))
        for (dropped, holds, _), (loaded, _, lacks) in itertools.permutations(pages, 2):
            moving = holds & lacks
            rise = rows[state][place[own[moving] ^ dropped ^ loaded]] - here[moving]
            if rise.max(initial=0) > math.floor(offline_miss):
                return Flaw(f"the potential fails in state {state}, when the offline player misses")
        for move in moves:
            serving = pages[move.page][1]
            held, after = own[serving] | 1 << move.page, np.zeros(serving.sum(), np.int64)
            for old, new in enumerate(move.renaming):
                after |= (held >> old & 1) << new if new >= 0 else 0
            if (miss * move.paid + rows[move.following][place[after]] > here[serving]).any():
                return Flaw(f"the potential fails in state {state}, on a request for {move.page}")
        checkpoint()
        report("checking the potential", state, len(counts))
    return None
