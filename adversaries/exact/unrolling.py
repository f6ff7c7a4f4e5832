"""This module gives real pages to a cycle of a symmetric machine.

The cycle closes only up to a renaming, so it is repeated until the names are back too. An unknown
page is the lowest one that neither player has, so that the lap needs few pages.
"""

import itertools
from collections import deque

from adversaries.exact.symmetric_cycle import NOTHING, UNKNOWN, Cycle
from metalloc_gym.verification.finite.symmetric_machine import Move, SymmetricMachine, renamed

_LONGEST = 20_000


def unrolled(machine: SymmetricMachine, cycle: Cycle) -> tuple[list[int], list[int]] | None:
    """The pages of the prefix and of the lap. None if the lap would be too long."""
    names, played = machine.start, list[int]()
    for move in _way_to(machine, cycle.state):
        played.append((*names, _fresh(names))[move.page])
        names = renamed(names, move, played[-1])
    held = [name for number, name in enumerate(names) if cycle.mask >> number & 1]
    while len(held) < machine.k:
        held.append(_fresh((*names, *held)))
    met: dict[object, int] = {}
    while (place := (names, tuple(held))) not in met:
        if (begins := met.setdefault(place, len(played))) > _LONGEST:
            return None
        for move, evicted in cycle.steps:
            spare = [page for page in held if page not in names]
            if move.page < len(names):
                played.append(names[move.page])
            else:
                played.append(spare[0] if evicted == NOTHING else _fresh((*names, *held)))
            if evicted != NOTHING:
                held.remove(spare[0] if evicted == UNKNOWN else names[evicted])
                held.append(played[-1])
            names = renamed(names, move, played[-1])
    lap = played[(begins := met[place]) :]
    period = next(size for size in range(1, len(lap) + 1) if lap[size:] + lap[:size] == lap)
    return played[:begins], lap[:period]


def _fresh(taken: tuple[int, ...]) -> int:
    return next(page for page in itertools.count() if page not in taken)


def _way_to(machine: SymmetricMachine, goal: int) -> list[Move]:
    ways, waiting = {0: list[Move]()}, deque([0])
    while goal not in ways:
        for move in machine.moves[state := waiting.popleft()]:
            if move.following not in ways:
                ways[move.following] = [*ways[state], move]
                waiting.append(move.following)
    return ways[goal]
