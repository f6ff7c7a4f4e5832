"""This module holds the cache policies LIRS, LRU-2 and LFU, which rank pages by their reuse."""

from collections import OrderedDict

from metalloc_gym.model.metrics import Metric
from metalloc_gym.online.classic.interfaces import Points

from .base import Pages, StartsEmpty, optional_size, part_of, pop_oldest


class Lirs(StartsEmpty):
    """Keeps the pages with the fewest other pages between their last two requests.

    This is the Low Inter-reference Recency Set of Jiang and Zhang (SIGMETRICS 2002). Those pages
    are called LIR, and all others HIR. The HIR pages have `hir` slots, ⌊k/100⌋ by default and at
    least 1. The stack lists pages by their last requests, back to the oldest LIR page. A HIR page
    that is requested while on the stack takes that page's place.

    The stack keeps the newest `ghosts` uncached pages, k by default, and so at most 2k pages.
    """

    promise = "none claimed (Jiang and Zhang, 2002)"

    def __init__(self, metric: Metric, hir: int | None = None, ghosts: int | None = None) -> None:
        super().__init__(metric)
        self.hir, self.ghosts = optional_size("hir", hir, 1), optional_size("ghosts", ghosts, 0)

    def clear(self, k: int) -> None:
        self.lir_slots = k - part_of(k, "hir", self.hir, k // 100)
        self.ghost_slots = k if self.ghosts is None else self.ghosts
        self.stack: OrderedDict[int, bool] = OrderedDict()  # with whether each page is LIR
        self.queue: Pages = OrderedDict()  # the cached HIR pages
        self.uncached: Pages = OrderedDict()  # always in the stack's order, to save a scan

    def evict(self, cache: Points, page: int) -> int:
        evicted = pop_oldest(self.queue)
        if evicted in self.stack:
            self.uncached[evicted] = None
        return evicted

    def served(self, where: Points, request: int) -> None:
        self.queue.pop(request, None)
        self.uncached.pop(request, None)
        if request in self.stack:
            if not self.stack.pop(request):
                self.queue[pop_oldest(self.stack)] = None
            self.stack[request] = True
        elif len(self.stack) < self.lir_slots:  # the first pages are all LIR
            self.stack[request] = True
        else:
            self.stack[request] = False
            self.queue[request] = None
        while self.stack and not next(iter(self.stack.values())):
            self.uncached.pop(pop_oldest(self.stack), None)
        if len(self.uncached) > self.ghost_slots:
            del self.stack[pop_oldest(self.uncached)]


class Lru2(StartsEmpty):
    """Evicts the page whose last request but one is the longest ago.

    This is the LRU-K of O'Neil, O'Neil and Weikum (SIGMOD 1993) for K = 2, with no correlated
    reference period. Pages with only one known request go first, the oldest first. The paper
    retains an uncached page's history for some time after its last request. Here the `ghosts`
    uncached pages with the latest requests retain it, k by default.

    A list of requests stands in for timestamps. That keeps the state finite, at O(k) a request.
    """

    promise = "none claimed (O'Neil, O'Neil and Weikum, 1993)"

    def __init__(self, metric: Metric, ghosts: int | None = None) -> None:
        super().__init__(metric)
        self.ghosts = optional_size("ghosts", ghosts, 0)

    def clear(self, k: int) -> None:
        self.ghost_slots = k if self.ghosts is None else self.ghosts
        # The last two requests of a cached page, and the last one of a ghost, the oldest first.
        self.history: list[int] = []
        self.once: set[int] = set()
        self.twice: set[int] = set()
        self.uncached: set[int] = set()

    def earliest(self, pages: set[int]) -> int:
        return next(page for page in self.history if page in pages)

    def evict(self, cache: Points, page: int) -> int:
        evicted = self.earliest(self.once or self.twice)
        if evicted in self.twice:
            self.history.remove(evicted)
        self.once.discard(evicted)
        self.twice.discard(evicted)
        self.uncached.add(evicted)
        return evicted

    def served(self, where: Points, request: int) -> None:
        if request in self.twice:
            self.history.remove(request)
        elif request in self.once or request in self.uncached:
            self.once.discard(request)
            self.uncached.discard(request)
            self.twice.add(request)
        else:
            self.once.add(request)
        self.history.append(request)
        if len(self.uncached) > self.ghost_slots:
            forgotten = self.earliest(self.uncached)
            self.uncached.remove(forgotten)
            self.history.remove(forgotten)


class Lfu(StartsEmpty):
    """Evicts the page with the fewest requests since it was loaded, and of those the oldest.

    The oldest is the one whose last request is the longest ago. An eviction takes O(k).
    """

    promise = "unbounded (Sleator and Tarjan, 1985)"

    def clear(self, k: int) -> None:
        self.counts: dict[int, int] = {}  # in the order of the last requests

    def evict(self, cache: Points, page: int) -> int:
        evicted = min(self.counts, key=self.counts.__getitem__)
        del self.counts[evicted]
        return evicted

    def served(self, where: Points, request: int) -> None:
        self.counts[request] = self.counts.pop(request, 0) + 1
