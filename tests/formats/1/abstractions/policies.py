"""The algorithms of the ceilings in this folder."""

import random

from metalloc_gym import PagingAlgorithm, ServerAlgorithm


class Stamps(PagingAlgorithm):
    def start(self, cache):
        self.now, self.used, self.misses = 0, {}, 0

    def evict(self, cache, page):
        self.misses += 1
        return min(cache, key=lambda each: self.used.get(each, 0))

    def served(self, cache, page):
        self.used[page] = self.now = self.now + 1


class Balance(ServerAlgorithm):
    def start(self, servers):
        self.far = dict.fromkeys(servers, 0.0)

    def send(self, servers, point):
        way = self.metric.distances_from(point)
        origin = min(servers, key=lambda each: self.far[each] + way[each])
        self.far[point] = self.far.pop(origin) + way[origin]
        return origin


class Rand(PagingAlgorithm):
    def evict(self, cache, page):
        return random.choice(cache)
