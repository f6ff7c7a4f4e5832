"""This module counts the fewest misses that a cache can have on a trace, by Belady's rule.

The rule evicts the page whose next request is furthest away (Belady, 1966).
"""

import heapq

import numpy as np

from metalloc_gym.support.array_types import Ints


def next_requests(pages: Ints) -> Ints:
    """For each request, the index of the next one for its page, or else the trace's length."""
    order = np.argsort(pages, kind="stable")
    again = pages[order[:-1]] == pages[order[1:]]
    following = np.full(len(pages), len(pages), np.int64)
    following[order[:-1][again]] = order[1:][again]
    return following


def fewest_misses(pages: Ints, k: int) -> int:
    """For a cache of k slots that starts empty."""
    cached: set[int] = set()
    # A hit leaves its old entry here. That lies in the past, and so never comes to the top.
    furthest: list[tuple[int, int]] = []
    misses = 0
    for page, following in zip(pages.tolist(), next_requests(pages).tolist(), strict=True):
        if page not in cached:
            misses += 1
            if len(cached) == k:
                cached.remove(heapq.heappop(furthest)[1])
            cached.add(page)
        heapq.heappush(furthest, (-following, page))
    return misses
