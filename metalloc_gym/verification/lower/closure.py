"""This module measures whether a lap has closed, which means that the algorithm's state is back."""

import math

import numpy as np

from metalloc_gym.model.metrics import Metric
from metalloc_gym.model.requests import Requests
from metalloc_gym.online.player import Player, State
from metalloc_gym.runtime.budget import checkpoint
from metalloc_gym.runtime.progress import report
from metalloc_gym.support.array_types import Floats
from metalloc_gym.support.errors import listed
from metalloc_gym.support.reachable_state import changed
from metalloc_gym.support.validation import CLOSED, LEAST_LAP_COST


def drift(metric: Metric, before: State, after: State) -> float:
    """How far the whole state has moved, in cost units."""
    if before.memory is None or after.memory is None:
        back = not changed(before.attributes or {}, after.attributes or {})
        return metric.distance(before.x, after.x) if back else math.inf
    if before.memory.shape != after.memory.shape:
        return math.inf
    return metric.distance(before.x, after.x) + float(np.abs(after.memory - before.memory).sum())


def what_moved(metric: Metric, before: State, after: State, cost: float) -> str:
    """Which part of the state keeps a lap open, by how much, and what to try."""
    if moved := changed(before.attributes or {}, after.attributes or {}):
        return (
            f"{listed(slot.name for slot in moved.values())} does not return exactly to its value. "
            "Declare `memory`, in cost units, so that a near return counts"
        )
    in_x, in_all = metric.distance(before.x, after.x), drift(metric, before, after)
    if in_all == math.inf:
        return "the memory changes its length. Give it a fixed one"
    part, remedy = "allocation", "It may need more warm-up laps, or longer requests"
    if before.memory is not None and after.memory is not None and in_all > 2 * in_x:
        part = f"memory, most in entry {np.abs(after.memory - before.memory).argmax()},"
        remedy += ". If the memory grows for ever, declare only what matters, such as differences"
    return (
        f"the algorithm's {part} moves by {in_all / cost:.3g} of the cost, "
        f"and {CLOSED:g} is allowed. {remedy}"
    )


def least_cost(metric: Metric) -> float:
    return LEAST_LAP_COST * metric.diameter


def repeat(player: Player, lap: Requests, times: int) -> Floats:
    """Play `lap` so many times. Returns the (service, movement) of the last time."""
    most = max(20_000 // len(lap), 1)
    block = lap * min(most, times) if times > 1 else lap
    paid = np.zeros((0, 2))
    for done in range(0, times, most):
        paid = player.play(block if done + most <= times or not done else lap * (times - done))
        checkpoint()
        report("warm-up", min(done + most, times), times)
    return paid[-len(lap) :].sum(axis=0)


def total_over(player: Player, lap: Requests, times: int) -> Floats:
    """Play `lap` so many times. Returns the (service, movement) of them all."""
    most = max(20_000 // len(lap), 1)
    blocks = (lap * min(most, times - done) if times > 1 else lap for done in range(0, times, most))
    return sum((player.play(block).sum(axis=0) for block in blocks), np.zeros(2))


def sustained_ratio(online: float, offline: float) -> float:
    return online / offline if offline > 0 else math.inf
