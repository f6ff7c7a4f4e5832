"""This module holds the adaptive cache policies ARC and CAR.

T₁ holds the cached pages that were seen once of late, and T₂ those that were seen again. B₁ and B₂
hold the ghosts of pages that were evicted from them. The target p for |T₁| lies in [0, k]:

    a request for a page of B₁ raises p by max(1, |B₂|/|B₁|),
    a request for a page of B₂ lowers p by max(1, |B₁|/|B₂|).
"""

from collections import OrderedDict
from fractions import Fraction

from metalloc_gym.model.metrics import Metric
from metalloc_gym.online.classic.interfaces import Points

from .base import Pages, StartsEmpty, pop_oldest


class Adaptive(StartsEmpty):
    """A cache policy that moves the target p. With `whole_steps`, each step is rounded down."""

    def __init__(self, metric: Metric, whole_steps: bool = False) -> None:
        super().__init__(metric)
        self.whole_steps = whole_steps

    def clear(self, k: int) -> None:
        # The value is CAR's reference bit, which ARC never sets.
        self.t1: OrderedDict[int, bool] = OrderedDict()
        self.t2: OrderedDict[int, bool] = OrderedDict()
        self.b1: Pages = OrderedDict()
        self.b2: Pages = OrderedDict()
        self.p = self.quotient(0, 1)

    def quotient(self, above: int, below: int) -> int | Fraction:
        """Floats would decide the tie |T₁| = p by their rounding, and have far more states."""
        return above // below if self.whole_steps else Fraction(above, below)

    def adapt(self, ghost: int) -> None:
        assert self.k
        b1, b2 = len(self.b1), len(self.b2)
        if ghost in self.b1:
            self.p = min(self.p + self.quotient(max(b1, b2), b1), self.quotient(self.k, 1))
        else:
            self.p = max(self.p - self.quotient(max(b1, b2), b2), self.quotient(0, 1))

    def is_ghost(self, page: int) -> bool:
        return page in self.b1 or page in self.b2

    def remembered(self) -> int:
        return len(self.t1) + len(self.t2) + len(self.b1) + len(self.b2)


class Arc(Adaptive):
    """Splits the cache between two LRU lists, and moves the split on each request for a ghost.

    This is the Adaptive Replacement Cache of Megiddo and Modha (FAST 2003).
    """

    promise = "between k + 1 and 4k (Consuegra and others, arXiv:1503.07624)"

    def evict(self, cache: Points, page: int) -> int:
        assert self.k
        if self.is_ghost(page):
            self.adapt(page)
        elif len(self.t1) == self.k:
            return pop_oldest(self.t1)
        elif len(self.t1) + len(self.b1) == self.k:
            pop_oldest(self.b1)
        elif self.remembered() == 2 * self.k:
            pop_oldest(self.b2)
        size = len(self.t1)
        too_long = size > self.p or (size == self.p and page in self.b2)
        cached, ghosts = (self.t1, self.b1) if size and too_long else (self.t2, self.b2)
        evicted = pop_oldest(cached)
        ghosts[evicted] = None
        return evicted

    def served(self, where: Points, request: int) -> None:
        for queue in (self.t1, self.t2, self.b1, self.b2):
            if request in queue:
                del queue[request]
                self.t2[request] = False
                return
        self.t1[request] = False


class Car(Adaptive):
    """As `arc`, but with two clocks in place of the LRU lists, so that a hit only sets a bit.

    This is the Clock with Adaptive Replacement of Bansal and Modha (FAST 2004).
    """

    promise = "between k + 1 and 18k (Consuegra and others, arXiv:1503.07624)"

    def evict(self, cache: Points, page: int) -> int:
        assert self.k
        while True:
            too_long = len(self.t1) >= max(1, self.p)
            clock, ghosts = (self.t1, self.b1) if too_long else (self.t2, self.b2)
            oldest, referenced = clock.popitem(last=False)
            if not referenced:
                break
            self.t2[oldest] = False
        ghosts[oldest] = None
        # Unlike ARC, CAR adapts after the eviction.
        if self.is_ghost(page):
            self.adapt(page)
        elif len(self.t1) + len(self.b1) == self.k:
            pop_oldest(self.b1)
        elif self.remembered() == 2 * self.k:
            pop_oldest(self.b2)
        return oldest

    def served(self, where: Points, request: int) -> None:
        if request in self.t1:
            self.t1[request] = True
        elif request in self.t2:
            self.t2[request] = True
        elif self.is_ghost(request):
            del (self.b1 if request in self.b1 else self.b2)[request]
            self.t2[request] = False
        else:
            self.t1[request] = False
