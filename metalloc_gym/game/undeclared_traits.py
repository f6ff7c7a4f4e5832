"""This module plays a few hundred requests to learn what an algorithm does not declare: which
attributes matter, whether its state repeats, and how fast it is.
"""

import copy
import time
from collections.abc import Callable

import numpy as np

from metalloc_gym.model.metrics import Metric
from metalloc_gym.model.requests import Requests
from metalloc_gym.online.classic.branching import TooManyOutcomes
from metalloc_gym.online.classic.runner import MOST_OUTCOMES, OutcomePlayer
from metalloc_gym.online.player import ALLOCATION, Player
from metalloc_gym.runtime.budget import checkpoint
from metalloc_gym.runtime.progress import watching
from metalloc_gym.support.reachable_state import ReachableState, Slots, changed

# What a request takes on a compiled kernel, which has slowness 1.
KERNEL_SECONDS = 5e-6
_REQUESTS, _LAPS = 64, 64


def survey(player: Player, digests: bool = True) -> ReachableState:
    return ReachableState(player.roots(), player.metric, digests)


def attributes(player: Player, idle: frozenset[str]) -> Slots:
    """Generators are left out: whether one is drawn from is judged apart."""
    return {
        path: slot
        for path, slot in survey(player).slots.items()
        if slot.name not in (ALLOCATION, *idle) and not slot.outside and slot.kind != "generator"
    }


def outside_state(player: Player) -> Slots:
    """What all copies of the algorithm share."""
    return {path: slot for path, slot in survey(player).slots.items() if slot.outside}


def has_generator(player: Player) -> bool:
    return any(slot.kind == "generator" for slot in survey(player).slots.values())


def try_following(player: OutcomePlayer, requests: Requests) -> None:
    """Raises unless its outcomes stay well below their limit, which a longer play must keep to."""
    for request in requests:
        player.serve(request)
        checkpoint()
        if len(player.outcomes) > MOST_OUTCOMES // 4:
            raise TooManyOutcomes(f"they have more than {MOST_OUTCOMES // 4} outcomes")


def sample_requests(metric: Metric, step: bool) -> Requests:
    rng, count = np.random.default_rng(0), _REQUESTS
    durations = metric.diameter * 10 ** rng.uniform(-1.5, 1.5, count)
    thresholds = np.minimum(rng.uniform(0.5, 3, count) / metric.n, 1)
    return Requests.from_columns(rng.integers(metric.n, size=count), thresholds, durations, step)


def idle_attributes(new_player: Callable[[], Player], requests: Requests) -> frozenset[str]:
    """Counters and logs: those that can be held at their first value without changing the play."""
    first, player = new_player(), new_player()
    original = first.roots()[""]
    with watching(None):
        paid = player.play(requests)

    def is_idle(name: str) -> bool:
        held = new_player()
        try:
            for request, usual in zip(requests, paid, strict=True):
                setattr(held.roots()[""], name, copy.deepcopy(getattr(original, name)))
                if held.serve(request) != tuple(usual):
                    return False
        except Exception:  # it needed that attribute
            return False
        return True

    moved = changed(attributes(first, frozenset()), attributes(player, frozenset()))
    return frozenset(filter(is_idle, {slot.name for slot in moved.values()}))


def ever_returns(player: Player, lap: Requests, idle: frozenset[str]) -> bool:
    mark = attributes(player, idle)
    for count in range(1, _LAPS):
        with watching(None):
            player.play(lap)
        if not changed(mark, now := attributes(player, idle)):
            return True
        mark = now if count & (count - 1) == 0 else mark
    return False


def seconds_a_request(player: Player, requests: Requests, patience: float) -> float:
    """The median, so that loading a kernel does not count."""
    times: list[float] = []
    for request in requests:
        began = time.perf_counter()
        player.serve(request)
        times.append(time.perf_counter() - began)
        if len(times) > 2 and sum(times[1:]) > patience:
            break
    return float(np.median(times))
