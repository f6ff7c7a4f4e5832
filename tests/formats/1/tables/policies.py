"""Cache policies whose ceilings a release stored as `proved`. Only the first two deserve that."""

import random

from metalloc_gym import PagingAlgorithm


class Recency(PagingAlgorithm):
    favourite = None

    def start(self, cache):
        self.order = list(cache)

    def evict(self, cache, page):
        return next(each for each in self.order if each in cache and each != self.favourite)

    def served(self, cache, page):
        self.note(page, self.order[-1] == page)
        self.order = [each for each in self.order if each in cache and each != page] + [page]

    def note(self, page, is_repeat):
        pass


class Noisy(Recency):
    """Its float differs in the last bit, and decides nothing."""

    def note(self, page, is_repeat):
        self.share = 0.1 + 0.2 if is_repeat else 0.3


class Creeping(Recency):
    def note(self, page, is_repeat):
        self.level = (getattr(self, "level", 0.0) + 3) / 4 if is_repeat else 0.0
        if self.level == 1:
            self.favourite = page


class Declaring(Recency):
    requests = 0

    def note(self, page, is_repeat):
        self.requests += 1

    @property
    def memory(self):
        return self.order


class Tossing(Recency):
    def start(self, cache):
        self.order, self.streak, self.coin = list(cache), 0, random.Random(0)

    def note(self, page, is_repeat):
        self.streak = (self.streak + 1) % 31 if is_repeat else 0
        if self.streak == 30 and self.coin.random() < 0.5:
            self.favourite = page
