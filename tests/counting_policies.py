"""Algorithms with clocks and counters, as people write them. None declares a `memory`."""

import heapq
import itertools
from collections import Counter, defaultdict
from dataclasses import dataclass

import numpy as np

from metalloc_gym import PagingAlgorithm, ServerAlgorithm, TaskAlgorithm


class Timestamps(PagingAlgorithm):
    def start(self, cache):
        self.now, self.used = 0, {}

    def evict(self, cache, page):
        return min(cache, key=lambda each: self.used.get(each, -1))

    def served(self, cache, page):
        self.now += 1
        self.used[page] = self.now


class Ages(PagingAlgorithm):
    def start(self, cache):
        self.age = dict.fromkeys(cache, 0)

    def evict(self, cache, page):
        oldest = max(self.age, key=self.age.get)
        del self.age[oldest]
        return oldest

    def served(self, cache, page):
        self.age = {each: age + 1 for each, age in self.age.items()} | {page: 0}


class AgeArray(PagingAlgorithm):
    def start(self, cache):
        self.age = np.zeros(self.metric.n)

    def evict(self, cache, page):
        return int(np.where(np.isin(range(self.metric.n), cache), self.age, -np.inf).argmax())

    def served(self, cache, page):
        self.age += 1
        self.age[page] = 0


class Heap(PagingAlgorithm):
    def start(self, cache):
        self.clock = itertools.count()
        self.heap = [[next(self.clock), page] for page in cache]

    def evict(self, cache, page):
        return heapq.heappop(self.heap)[1]

    def served(self, cache, page):
        self.heap = [entry for entry in self.heap if entry[1] != page]
        heapq.heapify(self.heap)
        heapq.heappush(self.heap, [next(self.clock), page])


class NegatedTimes(Timestamps):
    def evict(self, cache, page):
        return max(cache, key=lambda each: self.used.get(each, 1))

    def served(self, cache, page):
        self.now += 1
        self.used[page] = -self.now


@dataclass
class Entry:
    used: int = 0
    hits: int = 0


class WithStatistics(PagingAlgorithm):
    def start(self, cache):
        self.now, self.entries = 0, {page: Entry() for page in cache}
        self.log, self.seconds = [], 0.0

    def evict(self, cache, page):
        oldest = max(cache, key=lambda each: self.now - self.entries[each].used)
        self.log.append((self.now, self.entries.pop(oldest).hits))
        self.seconds += 0.1
        return oldest

    def served(self, cache, page):
        self.now += 1
        entry = self.entries.setdefault(page, Entry())
        entry.used, entry.hits = self.now, entry.hits + 1


class LazyHeap(Timestamps):
    """Stale entries stay in the heap until they come to its top."""

    def start(self, cache):
        self.now, self.used, self.heap = 0, dict.fromkeys(cache, 0), [(0, page) for page in cache]

    def evict(self, cache, page):
        while (entry := heapq.heappop(self.heap))[0] != self.used[entry[1]]:
            pass
        return entry[1]

    def served(self, cache, page):
        super().served(cache, page)
        heapq.heappush(self.heap, (self.now, page))


class SecondLast(Timestamps):
    """LRU-2, which never forgets a page."""

    def evict(self, cache, page):
        return min(cache, key=lambda each: self.used.get(each, (0, 0)))

    def served(self, cache, page):
        self.now += 1
        self.used[page] = self.used.get(page, (0, 0))[1], self.now


class Frequency(PagingAlgorithm):
    def start(self, cache):
        self.count = Counter()

    def evict(self, cache, page):
        rarest = min(cache, key=self.count.__getitem__)
        self.count.pop(rarest, None)
        return rarest

    def served(self, cache, page):
        self.count[page] += 1


class Pinning(Timestamps):
    """It spares a page that has so many hits."""

    def __init__(self, metric, hits=400):
        super().__init__(metric)
        self.enough, self.hits = hits, defaultdict(int)

    def evict(self, cache, page):
        out = min(cache, key=lambda p: (self.hits[p] >= self.enough, self.used.get(p, -1)))
        self.hits[out] = 0
        return out

    def served(self, cache, page):
        super().served(cache, page)
        self.hits[page] += 1


class Turning(Timestamps):
    """It turns into MRU at the time `at`."""

    def __init__(self, metric, at=700):
        super().__init__(metric)
        self.at = at

    def evict(self, cache, page):
        choose = max if self.now > self.at else min
        return choose(cache, key=lambda each: self.used.get(each, -1))


class Streak(Timestamps):
    """So many hits in a row buy a page one second chance."""

    def start(self, cache):
        super().start(cache)
        self.run, self.previous, self.lucky = 0, None, None

    def evict(self, cache, page):
        if (out := super().evict(cache, page)) != self.lucky:
            return out
        self.lucky = None
        super().served(cache, out)
        return super().evict(cache, page)

    def served(self, cache, page):
        super().served(cache, page)
        self.run, self.previous = self.run + 1 if page == self.previous else 0, page
        self.lucky = page if self.run == 100 else self.lucky


class RisingLevel(ServerAlgorithm):
    """GreedyDual, for weighted paging."""

    def start(self, servers):
        self.level, self.due = 0.0, {each: self.metric.spokes[each] for each in servers}

    def send(self, servers, point):
        self.level = self.due.pop(first := min(servers, key=self.due.get))
        return first

    def served(self, servers, point):
        self.due[point] = self.level + self.metric.spokes[point]


class Odometers(ServerAlgorithm):
    """Balance: the server goes that will then have travelled least."""

    def start(self, servers):
        self.servers = [[0.0, each] for each in servers]

    def send(self, servers, point):
        far = self.metric.distances_from(point)
        server = min(self.servers, key=lambda each: each[0] + far[each[1]])
        origin, server[:] = server[1], (server[0] + far[server[1]], point)
        return origin


class TaskWork(TaskAlgorithm):
    """The work function algorithm, whose values are never shifted back."""

    def start(self, state):
        self.work = self.metric.distances_from(state)

    def choose(self, state, costs):
        far, served = self.metric.table(), self.work + costs
        self.work = (served[:, None] + far).min(axis=0)
        scores = np.where(served == self.work, self.work + far[state], np.inf)
        return state if scores[state] == scores.min() else int(scores.argmin())
