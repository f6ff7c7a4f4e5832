"""This module runs a cache of cachetools, or a user's subclass of one, as a paging algorithm.

The cache is used as a program would use it: a hit reads a key, and a miss stores one. The victims
are the keys that are gone afterwards.
"""

import functools
import inspect
import sys
from typing import Any, ClassVar

from metalloc_gym.loading.caches.adapter import CacheAdapter, adapter_class
from metalloc_gym.loading.user_code import outside_name
from metalloc_gym.online.classic.interfaces import Points
from metalloc_gym.support.errors import AlgorithmError, NotApplicableError


class CachetoolsAdapter(CacheAdapter):
    wrapped: ClassVar[type]

    def start(self, where: Points) -> None:
        self.store = self.wrapped(self.k, **self.options)
        self.loaded = False  # whether `evict` has already passed on the request at hand
        for page in where:
            self.served(where, page)

    def evict(self, cache: Points, page: int) -> int | list[int]:
        before = list(self.store)
        self._load(page)
        self.loaded = True
        victims = [each for each in before if each not in self.store]
        if not victims:
            raise AlgorithmError(f"the cache holds more than its maxsize of {self.k} pages")
        return victims if victims[1:] else victims[0]

    def served(self, where: Points, request: int) -> None:
        if self.loaded:
            self.loaded = False
            return
        count = len(self.store)
        if request in self.store:
            self.store[request]
        else:
            self._load(request)
            count += 1
        if len(self.store) != count:
            raise AlgorithmError(
                f"the cache holds {len(self.store)} pages where {count} were expected. A paging "
                f"algorithm evicts only on a miss, when all {self.k} slots are full"
            )

    def _load(self, page: int) -> None:
        self.store[page] = 1
        if page not in self.store:
            raise AlgorithmError("the cache does not store the requested page, as paging demands")


def is_cachetools_class(value: object) -> bool:
    """Whoever holds such a class has imported the library, so we need not."""
    library = sys.modules.get("cachetools")
    return library is not None and isinstance(value, type) and issubclass(value, library.Cache)


@functools.cache
def cachetools_algorithm(kind: Any) -> type[CacheAdapter]:
    name, library = outside_name(kind), sys.modules["cachetools"]
    if issubclass(kind, library.TTLCache | library.TLRUCache):
        raise NotApplicableError(
            f"{kind.__name__} drops pages by the wall clock, so the requests alone do not decide "
            "its misses. Its policy without expiry is cachetools:LRUCache"
        )
    # The first parameter is the size. Every page has size 1, and text cannot give a function.
    parameters = [
        each
        for each in list(inspect.signature(kind).parameters.values())[1:]
        if each.name != "getsizeof" and not inspect.isroutine(each.default)
    ]
    recipe = cachetools_algorithm, (kind,)
    return adapter_class(CachetoolsAdapter, name, parameters, recipe, wrapped=kind)
