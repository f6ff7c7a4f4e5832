"""This module defines an abstraction: what the verifier may leave out of an algorithm's states.

A search chooses it, and it is stored with the proof. No choice can make a false bound pass: the
exploration either covers every real run, or refuses.
"""

import math
from dataclasses import dataclass
from typing import Literal

from metalloc_gym.support.errors import InputError
from metalloc_gym.support.validation import check_count, check_number

FINEST_UNIT = 2.0**-10


@dataclass(frozen=True)
class Counters:
    """Numbers that are known only by their order and gaps, beside 0 and the `thresholds`.

    A slot is a place in the object. `last[]` stands for all entries of the attribute `last`, and
    `heap[][0]` for the first entry of each tuple in `heap`.
    """

    slots: tuple[str, ...]
    unit: float = 1.0  # all are whole multiples of it
    gap: int = 1  # in units. A smaller gap is known exactly, and any other only as "at least this"
    thresholds: tuple[int, ...] = ()  # in units
    related: bool = False  # if not, each number is ordered beside the thresholds alone
    negated: tuple[str, ...] = ()  # the slots that hold the negative of a counter

    def __post_init__(self) -> None:
        check_number("the counters' unit", self.unit, FINEST_UNIT, 2**30)
        check_count("the counters' gap", self.gap, 1, 10**6)
        for threshold in self.thresholds:
            check_count("a counter's threshold", threshold, -(2**53), 2**53)
        if math.fmod(self.unit, FINEST_UNIT):
            raise InputError(f"the counters' unit {self.unit} is no multiple of 1/1024")


@dataclass(frozen=True)
class Abstraction:
    counters: tuple[Counters, ...] = ()
    unread: tuple[str, ...] = ()  # the slots of statistics and logs
    unordered: tuple[str, ...] = ()  # the dicts whose order is never read
    forgetting: tuple[str, ...] = ()  # those of them that are never read at an uncached page
    # Pages are told by name, or taken up to renaming: those of the metric, or any number of them.
    pages: Literal["named", "renamed", "any"] = "named"
    all_orders: bool = False  # `min(cache, key=...)` gets them too, where its key has effects
    adaptive: bool = False  # a state is one outcome of the draws, which the adversary sees
    # States that miss alike on these sequences count as equal. That is a test, and no proof.
    suffixes: tuple[tuple[int, ...], ...] = ()

    def __post_init__(self) -> None:
        counters = (slot for group in self.counters for slot in group.slots)
        for slot in (*counters, *self.unread, *self.unordered):
            if not is_attribute(slot):
                raise InputError(f"the slot {slot!r} names no attribute of the algorithm")


def is_attribute(slot: str) -> bool:
    """The other slots hold keys, or what we keep for the algorithm, such as its cache."""
    return slot[:1] not in ("", "[")
