"""This module turns a few phases of a lap into a block, by finding an approximate symmetry.

A phase is a costly request and the free ones after it. The block's permutation takes the
algorithm's state at its beginning near to that at its end, and is found by linear assignment. Such
a block is called a fold.
"""

from collections.abc import Iterator

import numpy as np

from adversaries.search.blocks.block import GAP, LONGEST_LAP, ON_LEVEL, WHEN, Block, Schedule
from adversaries.search.symmetries import (
    cycle_count,
    cycles,
    is_symmetry,
    longest_symmetry,
    period,
    powers,
)
from metalloc_gym.model.metrics import Metric
from metalloc_gym.online.kernel_requests import KernelPlayer
from metalloc_gym.online.player import Player
from metalloc_gym.runtime.progress import watching
from metalloc_gym.support.array_types import Floats, Ints

_MOST_PHASES, _MOST_FOLDS = 3, 48


def folds(block: Block, player: Player, rng: np.random.Generator) -> Iterator[tuple[Block, Player]]:
    """Blocks in random order, each with a player at its beginning. `block` is a whole lap."""
    metric, lap, rows = player.metric, block.lap() * 2, np.tile(block.rows, (2, 1))
    rows[:, WHEN] = 0
    levels = block.schedule.free.mean(axis=0)
    begins = np.flatnonzero(rows[:, GAP] > ON_LEVEL).tolist()
    phases = len(begins) // 2
    players = [player]
    for begin, end in zip([0, *begins], begins[: phases + _MOST_PHASES], strict=False):
        players.append(players[-1].copy())
        with watching(None):
            players[-1].play(lap[begin:end])
    del players[0]
    spans = [(a, a + k) for a in range(phases) for k in range(1, min(phases, _MOST_PHASES) + 1)]
    for first, last in rng.permutation(spans)[:_MOST_FOLDS].tolist():
        part = rows[begins[first] : begins[last]]
        for permutation in _matching_permutations(
            metric, *(_features(players[k], levels) for k in (first, last))
        ):
            if len(part) * period(permutation) <= LONGEST_LAP:
                even = levels[powers(permutation)].mean(axis=0)
                folded = Block(part, permutation, Schedule.resting(even))
                yield folded, _shifted(players[first], even - levels)


def _features(player: Player, levels: Floats) -> Floats:
    rates = player.rates()
    return np.column_stack([player.x - levels, *([] if rates is None else [rates])])


def _shifted(player: Player, change: Floats) -> Player:
    """Moving the levels under an algorithm would upset it for long, so it moves along if it can."""
    player = player.copy()
    if isinstance(player, KernelPlayer) and (player.x + change).min() > 0:
        player.shift(np.pad(change, (0, len(player.coordinates()) - len(change))))
    return player


def _matching_permutations(metric: Metric, before: Floats, after: Floats) -> list[Ints]:
    """The identity, the permutation that fits best, and the best with the fewest cycles."""
    from scipy.optimize import linear_sum_assignment

    points, distances = np.arange(metric.n), metric.table()
    misfit = np.abs(before[:, None] - after).sum(axis=2)
    found = [linear_sum_assignment(misfit)[1]]
    while (cycle := cycles(permutation := found[-1].copy())).any():
        # Trading the images of two points joins their cycles.
        alone = misfit[points, permutation]
        worse = misfit[:, permutation] + misfit[:, permutation].T - alone - alone[:, None]
        worse[cycle == cycle[:, None]] = np.inf
        pair = list(divmod(int(worse.argmin()), metric.n))
        permutation[pair] = permutation[pair[::-1]]
        found.append(permutation)
    permutations = [
        permutation for permutation in found if is_symmetry(distances, permutation)
    ] + list(powers(longest_symmetry(metric)))
    permutations.sort(key=lambda permutation: misfit[points, permutation].sum())
    return list(np.unique([points, permutations[0], min(permutations, key=cycle_count)], axis=0))
