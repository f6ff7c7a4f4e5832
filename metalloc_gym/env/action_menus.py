"""This module discretises the action space: it lists the thresholds and durations on offer.

Such a menu knows the game's scales, but gives away no known attack: it has no "emptiest point" and
no level 1/(n−1).
"""

from typing import NamedTuple

import numpy as np

from metalloc_gym.env.options import Version
from metalloc_gym.game.game import Game
from metalloc_gym.support.array_types import Floats

FINER_DURATIONS = 3  # of v1, below the shortest of v0


class Menu(NamedTuple):
    """The sizes of request that an action can choose."""

    gaps: Floats  # from x_r up to the threshold, largest first
    memory_gaps: Floats  # the same, in units of the algorithm's memory at the point
    durations: Floats  # in units of the point's scale
    level: float | None = None  # in a problem, the only threshold. Durations are then absolute


def menu_of(game: Game, version: Version) -> Menu:
    if problem := game.classic:
        none, level = np.empty(0), 1 / problem.parts(game.metric.n)
        return Menu(none, none, problem.sizes(game.metric), level)
    return whole_menu(game, version)


def whole_menu(game: Game, version: Version) -> Menu:
    """The menu of plain metric allocation, which no classic problem restricts."""
    n, none = game.metric.n, np.empty(0)
    gaps = np.geomspace(1, 1 / (4 * n * n), 16)
    if game.cost == "step":
        return Menu(gaps, none, np.geomspace(1 / 8, 8, 7) / n**2)
    if version == "v0":
        return Menu(gaps, none, np.append(np.geomspace(1 / (8 * n), 0.25, 5), [1, 32]))
    durations = np.append(np.geomspace(1 / (64 * n), 0.25, 5 + FINER_DURATIONS), [1, 32])
    return Menu(gaps, 2 ** np.linspace(-1.5, 1, 11), durations)
