"""This module holds the cache policies 2Q, S3-FIFO and SLRU.

Each keeps a new page on probation in a small part of the cache, until it is requested again.
"""

from collections import OrderedDict

from metalloc_gym.model.metrics import Metric
from metalloc_gym.online.classic.interfaces import Points
from metalloc_gym.support.validation import check_count

from .base import Pages, StartsEmpty, optional_size, part_of, pop_oldest

_MOST_CREDIT = 3  # S3-FIFO has two bits for each page
_MOST_SEGMENTS = 64


class TwoQueues(StartsEmpty):
    """New pages pass through a FIFO queue. One that returns as a ghost enters an LRU list.

    This is the full version of 2Q by Johnson and Shasha (VLDB 1994). The queue A1in is evicted
    from while it has more than `kin` pages, ⌊k/4⌋ by default. A1out holds `kout` ghosts, ⌊k/2⌋ by
    default. Both are at least 1. A ghost that returns leaves A1out before the new one enters.
    """

    promise = "none claimed (Johnson and Shasha, 1994)"

    def __init__(self, metric: Metric, kin: int | None = None, kout: int | None = None) -> None:
        super().__init__(metric)
        self.kin, self.kout = optional_size("kin", kin, 1), optional_size("kout", kout, 1)

    def clear(self, k: int) -> None:
        self.in_slots = part_of(k, "kin", self.kin, k // 4)
        self.ghost_slots = self.kout or max(k // 2, 1)
        self.a1_in: Pages = OrderedDict()
        self.a1_out: Pages = OrderedDict()
        self.am: Pages = OrderedDict()

    def evict(self, cache: Points, page: int) -> int:
        if self.am and len(self.a1_in) <= self.in_slots:
            return pop_oldest(self.am)
        evicted = pop_oldest(self.a1_in)
        self.a1_out[evicted] = None
        return evicted

    def served(self, where: Points, request: int) -> None:
        if request in self.am:
            self.am.move_to_end(request)
        elif request in self.a1_out:
            del self.a1_out[request]
            self.am[request] = None
        elif request not in self.a1_in:
            self.a1_in[request] = None
        if len(self.a1_out) > self.ghost_slots:
            pop_oldest(self.a1_out)


class S3Fifo(StartsEmpty):
    """New pages pass through a small FIFO queue. Those that are hit there enter a main clock.

    This is S3-FIFO by Yang, Zhang, Qiu, Yue and Rashmi (SOSP 2023). The small queue is evicted
    from while it has `small` pages or more, ⌊k/10⌋ by default. A page that had `hits` hits there
    moves on to the main queue, and any other becomes one of `ghosts` ghosts, by default k − small.
    Both sizes are at least 1.

    Two details follow the authors' code and not their pseudocode. A miss evicts exactly one page,
    even if the main queue outgrows its share. A ghost is looked up before the eviction.
    """

    promise = "none claimed (Yang and others, 2023)"

    def __init__(
        self, metric: Metric, small: int | None = None, ghosts: int | None = None, hits: int = 2
    ) -> None:
        super().__init__(metric)
        self.small = optional_size("small", small, 1)
        self.ghosts = optional_size("ghosts", ghosts, 1)
        self.hits = check_count("hits", hits, 1, _MOST_CREDIT)

    def clear(self, k: int) -> None:
        self.small_slots = part_of(k, "small", self.small, k // 10)
        self.ghost_slots = self.ghosts or max(k - self.small_slots, 1)
        self.small_queue: OrderedDict[int, int] = OrderedDict()  # with each page's hits
        self.main_queue: OrderedDict[int, int] = OrderedDict()  # with each page's rounds to go
        self.ghost_queue: Pages = OrderedDict()

    def evict(self, cache: Points, page: int) -> int:
        if len(self.small_queue) >= self.small_slots or not self.main_queue:
            while self.small_queue:
                oldest, hits = self.small_queue.popitem(last=False)
                if hits < self.hits:
                    self.ghost_queue[oldest] = None
                    return oldest
                self.main_queue[oldest] = 0
        while True:
            oldest, rounds = self.main_queue.popitem(last=False)
            if rounds == 0:
                return oldest
            self.main_queue[oldest] = rounds - 1

    def served(self, where: Points, request: int) -> None:
        if request in self.small_queue:
            # Further hits would change nothing, but would make more states.
            self.small_queue[request] = min(self.small_queue[request] + 1, self.hits)
        elif request in self.main_queue:
            self.main_queue[request] = min(self.main_queue[request] + 1, _MOST_CREDIT)
        elif request in self.ghost_queue:
            del self.ghost_queue[request]
            self.main_queue[request] = 0
        else:
            self.small_queue[request] = 0
        if len(self.ghost_queue) > self.ghost_slots:
            pop_oldest(self.ghost_queue)


class SegmentedLru(StartsEmpty):
    """A hit lifts its page into a protected LRU list, whose oldest page returns to probation.

    This is the SLRU of Karedla, Love and Wherry (1994), which has two `segments`. With more, a hit
    lifts its page by one segment. Each but the lowest has `protected` slots. By default they share
    four fifths of the cache, rounded down, and have at least one slot each.
    """

    promise = "none claimed (Karedla, Love and Wherry, 1994)"

    def __init__(self, metric: Metric, protected: int | None = None, segments: int = 2) -> None:
        super().__init__(metric)
        self.protected = optional_size("protected", protected, 1)
        self.segments = check_count("segments", segments, 2, _MOST_SEGMENTS)

    def clear(self, k: int) -> None:
        self.slots = part_of(k, "protected", self.protected, 4 * k // 5 // (self.segments - 1))
        self.levels: list[Pages] = [OrderedDict() for _ in range(self.segments)]

    def evict(self, cache: Points, page: int) -> int:
        return pop_oldest(next(level for level in self.levels if level))

    def served(self, where: Points, request: int) -> None:
        for height, level in enumerate(self.levels):
            if request in level:
                del level[request]
                above = self.levels[min(height + 1, self.segments - 1)]
                above[request] = None
                if len(above) > self.slots:
                    level[pop_oldest(above)] = None
                return
        self.levels[0][request] = None
