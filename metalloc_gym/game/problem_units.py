"""This module converts an episode's costs to the units of the problem that it was imported from."""

from dataclasses import dataclass, field

import numpy as np

from metalloc_gym.game.episode import Episode
from metalloc_gym.model.instance import Instance
from metalloc_gym.support.array_types import Floats


@dataclass(frozen=True, eq=False)
class OwnUnits:
    """A run as its original problem counts it. `allocation` is in servers, or probabilities."""

    unit: str
    cost: float
    lower: float
    upper: float
    allocation: Floats = field(repr=False)


def own_units(instance: Instance, episode: Episode) -> OwnUnits | None:
    """Servers pay for movement only: their service cost is the time that they take to arrive."""
    if (problem := instance.problem) is None:
        return None
    cost = episode.movement if problem.servers and episode.total < np.inf else episode.total
    costs = problem.scale(instance.metric) * np.array(
        [cost, episode.optimum.lower, episode.optimum.upper]
    )
    paid, lower, upper = costs.tolist()
    return OwnUnits(problem.unit, paid, lower, upper, problem.own(episode.allocation))
