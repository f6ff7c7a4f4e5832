"""This module runs a file of libCacheSim's Python plugin hooks as a paging algorithm.

It calls them in the order of the library's `PluginCache`: `hit` on a hit, and on a miss `eviction`
if the cache is full, and then `miss`. Like that class, it does not call `remove` for a victim.
"""

import copy
import functools
import inspect
import sys
from collections.abc import Callable, Iterable
from pathlib import Path
from types import ModuleType
from typing import Any, ClassVar

from metalloc_gym.loading.caches.adapter import CacheAdapter, adapter_class
from metalloc_gym.loading.caches.plugin_arguments import CommonCacheParams, Request
from metalloc_gym.loading.user_code import HOOKS
from metalloc_gym.online.classic.interfaces import Points
from metalloc_gym.support.errors import AlgorithmError, InputError

Hook = Callable[..., Any]
_ARGUMENTS = {
    "init_hook": ("params",),
    "hit_hook": ("data", "req"),
    "miss_hook": ("data", "req"),
    "eviction_hook": ("data", "req"),
}


class PluginAdapter(CacheAdapter):
    init_hook: ClassVar[Any]
    hit_hook: ClassVar[Any]
    miss_hook: ClassVar[Any]
    eviction_hook: ClassVar[Any]
    # A clock never returns to an earlier value, so only hooks that may read one get one.
    has_clock: ClassVar[bool]
    names_library: ClassVar[bool]
    clock: int | None = None  # the number of the request at hand, from 1

    def start(self, where: Points) -> None:
        self.data = self.init_hook(CommonCacheParams(self.k), **self.options)
        if self.names_library:
            _check_copies(self.data)
        self.held: set[int] = set()
        if self.has_clock:
            self.clock = 1
        for page in where:
            self.served(where, page)

    def evict(self, cache: Points, page: int) -> int:
        victim = self.eviction_hook(self.data, Request(page, self.clock))
        if victim not in self.held:
            raise AlgorithmError(
                f"the eviction hook returns {victim!r:.200}, which is no cached page's obj_id"
            )
        self.held.remove(victim)
        return victim

    def served(self, where: Points, request: int) -> None:
        hook = self.hit_hook if request in self.held else self.miss_hook
        self.held.add(request)
        hook(self.data, Request(request, self.clock))
        if self.clock is not None:
            self.clock += 1


def _check_copies(data: object) -> None:
    try:
        copy.deepcopy(data)
    except TypeError as error:
        raise InputError(
            f"what the init hook returns cannot be copied ({error}), and a search must copy it. "
            "In place of libcachesim's own caches, use plain containers such as an OrderedDict"
        ) from None


def hooks_in(module: ModuleType) -> dict[str, Hook]:
    """People name them both `init_hook` and `cache_init_hook`."""
    found = {name: vars(module).get(f"cache_{name}", vars(module).get(name)) for name in _ARGUMENTS}
    return {name: hook for name, hook in found.items() if callable(hook)}


def how_to_write(names: Iterable[str] = _ARGUMENTS) -> str:
    return ", ".join(f"`{name}({', '.join(_ARGUMENTS[name])})`" for name in names)


@functools.cache
def plugin_algorithm(module_name: str) -> type[CacheAdapter]:
    """The module is named after its content, so an edited file gets a new class."""
    module = sys.modules[module_name]
    path, hooks = Path(str(module.__file__)), hooks_in(module)
    if missing := [name for name in _ARGUMENTS if name not in hooks]:
        raise InputError(
            f"{path.name} lacks some of libCacheSim's hooks. Define {how_to_write(missing)} at the "
            "top level of the file. A hook's name may also begin with `cache_`"
        )
    for name, hook in hooks.items():
        try:
            signature = inspect.signature(hook)
            # The init hook's further parameters are the algorithm's own.
            (signature.bind_partial if name == "init_hook" else signature.bind)(*_ARGUMENTS[name])
        except TypeError:
            raise InputError(
                f"{path.name}: the hook `{name}` has other parameters than libCacheSim passes. "
                f"Write it as {how_to_write([name])}"
            ) from None
        except ValueError:  # a built-in function may not show its signature
            continue
    source = path.read_bytes()
    return adapter_class(
        PluginAdapter,
        f"{module_name}:{HOOKS}",
        list(inspect.signature(hooks["init_hook"]).parameters.values())[1:],
        (plugin_algorithm, (module_name,)),
        has_clock=b"clock_time" in source,
        names_library=b"libcachesim" in source,
        **{name: staticmethod(hook) for name, hook in hooks.items()},
    )
