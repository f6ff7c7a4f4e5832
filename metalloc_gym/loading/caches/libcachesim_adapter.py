"""This module runs one of libcachesim's caches as a paging algorithm, in a child process.

A cache in C can be neither copied nor looked into. So the algorithm's state is the history of its
requests, from which a copy rebuilds the cache when it first needs it.
"""

import functools
import importlib
import inspect
import json
from array import array
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any, ClassVar

from metalloc_gym.loading.caches import libcachesim_client as client
from metalloc_gym.loading.caches.adapter import CacheAdapter, adapter_class
from metalloc_gym.loading.caches.libcachesim_server import Design, Fault
from metalloc_gym.online.classic.interfaces import Points
from metalloc_gym.support.errors import AlgorithmError, InputError, NotApplicableError, unknown
from metalloc_gym.support.named_parameters import Spec

_DIVERGED = "is random: a replay of its requests has left other pages in it"
_OFFLINE = "Belady", "BeladySize"
# Every cache has these parameters, and none of them is a part of its policy.
_COMMON = "cache_size", "default_ttl", "hashpower", "consider_obj_metadata", "admissioner", "reader"
_SIZE = inspect.Parameter(
    "cache_size", inspect.Parameter.KEYWORD_ONLY, default=None, annotation=int
)


class LibcachesimAdapter(CacheAdapter):
    is_black_box: ClassVar[bool] = True
    cache_name: ClassVar[str]

    def check_size(self, k: int) -> None:
        """Raises NotApplicableError unless the cache is a paging algorithm with k slots."""
        if refusal := _refusal(self.cache_name, json.dumps(self.options, sort_keys=True), k):
            raise NotApplicableError(refusal)

    def start(self, where: Points) -> None:
        self.check_size(self._design[2])
        self.history, self.handle = array("I", where), client.Handle()
        self.loaded = False  # whether `evict` has already passed on the request at hand

    def evict(self, cache: Points, page: int) -> int:
        with self._blamed():
            victim = client.request(self.handle, self._design, self.history, page)
            if victim is None or victim not in cache:
                raise Fault(_DIVERGED)
        self.loaded = True
        return victim

    def served(self, where: Points, request: int) -> None:
        if self.loaded:
            self.loaded = False
            return
        with self._blamed():
            if client.request(self.handle, self._design, self.history, request) is not None:
                raise Fault(_DIVERGED)

    def misses(self, words: Sequence[Sequence[int]]) -> list[bytes]:
        """For each word, a byte a request that is 1 for a miss, in a cache that starts empty."""
        self.check_size(self._design[2])
        with self._blamed():
            return client.call("misses", self._design, list(words))

    @property
    def _design(self) -> Design:
        assert self.k
        return self.cache_name, self.options, int(self.k)

    @contextmanager
    def _blamed(self) -> Iterator[None]:
        try:
            yield
        except Fault as fault:
            raise AlgorithmError(_sentence(self._design, fault)) from None


def _sentence(design: Design, fault: object) -> str:
    name, options, k = design
    return f"{Spec(f'libcachesim:{name}', options)} with k = {k} {fault}"


def _fault(design: Design) -> str | None:
    try:
        client.call("probe", design)
    except Fault as fault:
        return str(fault)
    return None


@functools.cache
def _refusal(name: str, options_as_json: str, k: int) -> str | None:
    options = json.loads(options_as_json)
    if (fault := _fault((name, options, k))) is None:
        return None
    refusal = _sentence((name, options, k), fault)
    if "holds only" in fault or "holds more" in fault:
        for size in dict.fromkeys((k, k + 1, k - 1, k + 2, 2 * k)):
            is_new = size not in (0, options.get("cache_size", k))
            if is_new and not _fault((name, options | {"cache_size": size}, k)):
                return f"{refusal}. With the parameter cache_size={size} it holds exactly {k}"
    return refusal


def cache_classes() -> dict[str, Any]:
    library = importlib.import_module("libcachesim")
    return {
        name: kind
        for name, kind in sorted(vars(library).items())
        if isinstance(kind, type)
        and issubclass(kind, library.CacheBase)
        and kind not in (library.CacheBase, library.PluginCache)
    }


@functools.cache
def libcachesim_algorithm(name: str) -> type[CacheAdapter]:
    classes = cache_classes()
    if name == "PluginCache":
        raise InputError("PluginCache is no policy. Name the file with its hooks, as `plugin.py`")
    if name not in classes:
        raise unknown("cache of libcachesim:", name, classes)
    if name in _OFFLINE:
        raise NotApplicableError(
            f"libcachesim:{name} needs the future: it reads the time of each page's next request. "
            "It is no online algorithm, and every ratio here already has the optimum as its divisor"
        )
    parameters = inspect.signature(classes[name]).parameters.values()
    own = [*(each for each in parameters if each.name not in _COMMON), _SIZE]
    recipe = libcachesim_algorithm, (name,)
    return adapter_class(LibcachesimAdapter, f"libcachesim:{name}", own, recipe, cache_name=name)
