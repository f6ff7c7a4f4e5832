"""This module holds what the cache policies with several queues share.

A queue is an ordered dictionary of pages, the oldest first. A ghost is a page that is remembered
but not cached.
"""

from collections import OrderedDict
from typing import Any

from metalloc_gym.online.classic.interfaces import PagingAlgorithm, Points
from metalloc_gym.support.validation import MAX_SERVERS, check_count

Pages = OrderedDict[int, None]


class StartsEmpty(PagingAlgorithm):
    """A cache policy that takes the start's pages as requests into an empty cache.

    `evict` only makes room. `served` then finds the requested page where it was, and moves it.
    """

    def clear(self, k: int) -> None:
        """Set up an empty cache of k slots."""
        raise NotImplementedError

    def start(self, where: Points) -> None:
        assert self.k
        self.clear(self.k)
        for page in where:
            self.served(where, page)


def pop_oldest(queue: OrderedDict[int, Any]) -> int:
    return queue.popitem(last=False)[0]


def optional_size(what: str, size: int | None, least: int) -> int | None:
    """None stands for a default that depends on k, which is not known yet."""
    return None if size is None else check_count(what, size, least, MAX_SERVERS)


def part_of(k: int, what: str, size: int | None, default: int) -> int:
    """The slots of one part of the cache: those asked for, or else the default, but 1 at least."""
    return check_count(f"with k = {k}, {what}", size or max(default, 1), 1, k)
