"""This module turns a cycle of classes of states into requests for the real algorithm.

A class may take a counter to its threshold in one step, where the real algorithm needs hundreds.
So wherever the real state falls behind, the latest requests are repeated until it has caught up.
"""

import numpy as np

from adversaries.exact.shortest_lap import RequestCycle
from metalloc_gym.online.player import Player
from metalloc_gym.runtime.budget import checkpoint
from metalloc_gym.verification.finite.abstraction import Abstraction
from metalloc_gym.verification.finite.state_machine import StateMachine

_LONGEST_BLOCK, _MOST_REPEATS, _MOST_FAILURES = 5, 10_000, 2


def concretized(
    machine: StateMachine, abstraction: Abstraction, player: Player, cycle: RequestCycle
) -> RequestCycle:
    """`cycle` itself where nothing has to be repeated, or where that does not help."""
    reach = [abs(each) for group in abstraction.counters for each in group.thresholds]
    repeats = min(2 * max(reach, default=0), _MOST_REPEATS)
    requests, played, state, failures = list(machine.requests), list[int](), 0, 0
    for part in (cycle.prefix, cycle.requests, cycle.requests) if repeats else ():
        begins = len(played)
        for column in part.tolist():
            player.serve(requests[column])
            played.append(column)
            state = machine.following[state, column]
            if failures < _MOST_FAILURES and machine.number_of(player) != state:
                player, more = _caught_up(machine, player, played, state, repeats)
                played, failures = played + more, failures + (not more)
    if len(played) <= len(cycle.prefix) + 2 * len(cycle.requests):
        return cycle
    return RequestCycle(np.array(played[:begins], int), np.array(played[begins:], int), False)


def _caught_up(
    machine: StateMachine, player: Player, played: list[int], state: int, repeats: int
) -> tuple[Player, list[int]]:
    for length in range(1, min(_LONGEST_BLOCK, len(played)) + 1):
        ahead, block = player.copy(), machine.requests.take(np.array(played[-length:]))
        for count in range(1, repeats + 1):
            for request in block:
                ahead.serve(request)
            if machine.number_of(ahead) == state:
                return ahead, played[-length:] * count
            checkpoint()
    return player, []
