"""The ratio of a cache policy with 2 slots on 3 pages, by plain play and with none of our code."""

import itertools
import math
from fractions import Fraction


def misses(algorithm, pages):
    own, cache, missed = algorithm(None), (0, 1), []
    own.k = 2
    own.start(cache)
    for page in pages:
        missed.append(page not in cache)
        if missed[-1]:
            cache = tuple(sorted({*cache, page} - {own.evict(cache, page)}))
        own.served(cache, page)
    return missed


def lap_ratio(algorithm, prefix, lap, warmup=12):
    """Over 12 laps."""
    online = sum(misses(algorithm, [*prefix, *lap * (warmup + 12)])[-12 * len(lap) :])
    least, rounds = [0, 0, 0], []  # the least misses, by the page that is not cached
    for page in lap * 24:
        least = [
            math.inf if hole == page else min(least[hole], least[page] + 1) for hole in range(3)
        ]
        rounds.append(min(least))
    offline = rounds[-1] - rounds[-1 - 12 * len(lap)]
    return Fraction(online, offline) if offline else math.inf if online else 0


def worst_ratio(algorithm):
    """The worst of all short laps, alone and after many repeats of one page."""
    laps = (lap for size in (2, 3, 4) for lap in itertools.product(range(3), repeat=size))
    prefixes = [(), *((page,) * 80 for page in range(3))]
    return max(lap_ratio(algorithm, *each) for each in itertools.product(prefixes, laps))
