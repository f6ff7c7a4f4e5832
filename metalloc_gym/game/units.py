"""The way back from an episode to the problem that its instance was imported from."""

from dataclasses import dataclass, field

import numpy as np

from metalloc_gym.game.episode import Episode
from metalloc_gym.model.instance import Instance
from metalloc_gym.support.arrays import Floats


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
    if instance.problem is None:
        return None
    kind, servers = instance.problem.kind, instance.problem.servers
    if servers is None:
        scale, cost = instance.metric.n - 1, episode.total
        allocation = np.maximum(1 - scale * episode.allocation, 0)
    else:
        scale, cost = servers, episode.movement if episode.total < np.inf else np.inf
        allocation = servers * episode.allocation
    unit = {"paging": "misses", "k-server": "distance", "mts": "task cost"}[kind]
    lower, upper = episode.optimum.lower, episode.optimum.upper
    return OwnUnits(unit, scale * cost, scale * lower, scale * upper, allocation)
