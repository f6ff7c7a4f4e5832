"""This module finds the best allocation that never moves, as a multiple-choice knapsack problem.

Each point chooses one level. A dynamic program keeps the Pareto frontier of mass against cost.
"""

import numpy as np

from metalloc_gym.offline.ramps import Ramps
from metalloc_gym.support.array_types import Floats, Ints
from metalloc_gym.support.validation import FEASIBLE

# The answer is exact until a list grows beyond these and is thinned.
_LEVELS, _FRONTIER = 48, 128


def best_fixed_allocation(terms: Ramps, near: Floats) -> Floats:
    """Counts each term as a step. Mass that no level needs stays where `near` has it."""
    worth = np.minimum(np.minimum(terms.caps, terms.slopes * terms.thresholds), 1e200)
    mass, lost = np.zeros(1), np.zeros(1)
    choices = []
    order = np.lexsort((terms.thresholds, terms.points))
    for group in np.split(order, np.flatnonzero(np.diff(terms.points[order])) + 1):
        if not len(group):
            continue
        levels = np.append(0.0, terms.thresholds[group])
        losses = np.append(np.cumsum(worth[group][::-1])[::-1], 0.0)
        kept = _frontier(levels, losses, _LEVELS)
        mass, lost = (
            np.add.outer(mass, levels[kept]).ravel(),
            np.add.outer(lost, losses[kept]).ravel(),
        )
        best = _frontier(mass, lost, _FRONTIER)
        mass, lost = mass[best], lost[best]
        choices.append((terms.points[group[0]], levels[kept], best))
    y, index = np.zeros(len(near)), len(mass) - 1
    for point, levels, best in reversed(choices):
        index, level = divmod(int(best[index]), len(levels))
        y[point] = levels[level]
    spare = np.maximum(near - y, 0) + 1e-300
    return y + spare / spare.sum() * max(1 - y.sum(), 0)


def _frontier(mass: Floats, lost: Floats, most: int) -> Ints:
    """The choices that fit and that no other beats on both counts, by rising mass."""
    order = np.lexsort((lost, mass))
    order = order[mass[order] <= 1 + FEASIBLE / 4]
    least_so_far = np.minimum.accumulate(lost[order])
    order = order[np.append(True, least_so_far[1:] < least_so_far[:-1])]
    if len(order) <= most:
        return order
    # Of neighbours that lose about the same, the lightest is the one worth keeping.
    marks = np.linspace(lost[order[0]], lost[order[-1]], most)
    return order[np.unique(np.minimum(np.searchsorted(-lost[order], -marks), len(order) - 1))]
