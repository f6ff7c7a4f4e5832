"""This module holds the cache policies FIFO, LRU, LIFO, CLOCK and SIEVE.

Each keeps its pages in one queue, the oldest first.
"""

from metalloc_gym.model.metrics import Metric
from metalloc_gym.model.problem import Problem
from metalloc_gym.online.classic.interfaces import PagingAlgorithm, Points


class Queue(PagingAlgorithm):
    """A cache policy that keeps its pages in a queue."""

    def start(self, where: Points) -> None:
        self.queue = list(where)

    def served(self, where: Points, request: int) -> None:
        if request in self.queue:
            self.hit(request)
        else:
            self.queue.append(request)

    def hit(self, page: int) -> None:
        pass


class Fifo(Queue):
    """Evicts the page that was loaded first."""

    promise = "k (Sleator and Tarjan, 1985)"

    def evict(self, cache: Points, page: int) -> int:
        return self.queue.pop(0)

    def proven_ratio(self, problem: Problem) -> float | None:
        return problem.servers


class Lru(Fifo):
    """Evicts the page whose last request is the longest ago."""

    def hit(self, page: int) -> None:
        self.queue.remove(page)
        self.queue.append(page)


class Lifo(Queue):
    """Evicts the page that was loaded last."""

    promise = "unbounded (Sleator and Tarjan, 1985)"

    def evict(self, cache: Points, page: int) -> int:
        return self.queue.pop()


class Flagged(Queue):
    """A hit flags its page. A page that has just been loaded has no flag."""

    def start(self, where: Points) -> None:
        super().start(where)
        self.flagged: set[int] = set()

    def hit(self, page: int) -> None:
        self.flagged.add(page)


class Clock(Flagged):
    """As `fifo`, but a page that was hit goes round once more."""

    promise = (
        "k with flag_new=true (Borodin and El-Yaniv, 1998). "
        "Without, `exact` gives 2k − 1 for k = 2, 3, 4"
    )

    def __init__(self, metric: Metric, flag_new: bool = False) -> None:
        super().__init__(metric)
        self.flag_new = flag_new

    def served(self, where: Points, request: int) -> None:
        super().served(where, request)
        if self.flag_new:
            self.flagged.add(request)

    def proven_ratio(self, problem: Problem) -> float | None:
        return problem.servers if self.flag_new else None

    def evict(self, cache: Points, page: int) -> int:
        while self.queue[0] in self.flagged:
            self.flagged.remove(self.queue[0])
            self.queue.append(self.queue.pop(0))
        return self.queue.pop(0)


class Sieve(Flagged):
    """As `clock`, but pages keep their order, and only the hand goes round."""

    promise = "none claimed (Zhang and others, 2024). `exact` finds it unbounded for k = 3, 4"

    def start(self, where: Points) -> None:
        super().start(where)
        self.hand = 0

    def evict(self, cache: Points, page: int) -> int:
        while self.queue[self.hand] in self.flagged:
            self.flagged.remove(self.queue[self.hand])
            self.hand = (self.hand + 1) % len(self.queue)
        evicted = self.queue.pop(self.hand)
        self.hand = self.hand if self.hand < len(self.queue) else 0
        return evicted
