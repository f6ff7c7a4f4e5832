"""This module finds the algorithm class for outside code: a user's class, a library's cache, or a
file of libCacheSim's hooks.
"""

from types import ModuleType
from typing import Any

from metalloc_gym.loading.caches.cachetools_adapter import cachetools_algorithm, is_cachetools_class
from metalloc_gym.loading.caches.plugin_adapter import hooks_in, how_to_write, plugin_algorithm
from metalloc_gym.loading.user_code import HOOKS, load_source
from metalloc_gym.online.algorithm import OnlineAlgorithm
from metalloc_gym.support.errors import InputError, unknown

_BASES = "a subclass of OnlineAlgorithm, or of cachetools.Cache"


def as_algorithm(kind: Any) -> type[OnlineAlgorithm]:
    if issubclass(kind, OnlineAlgorithm):
        return kind
    if is_cachetools_class(kind):
        return cachetools_algorithm(kind)
    if kind.__module__ == "libcachesim.cache":
        return _from_libcachesim(kind.__name__)
    raise InputError(f"{kind.__name__} must be {_BASES}")


def load_algorithm(given: Any) -> type[OnlineAlgorithm]:
    module, source, attribute = load_source("algorithm", given)
    if source == "libcachesim":
        return _from_libcachesim(attribute)
    offered = {
        name: value
        for name, value in vars(module).items()
        if is_cachetools_class(value) or _is_algorithm(value)
    }
    if attribute in offered:
        return as_algorithm(offered[attribute])
    if attribute == HOOKS and source.endswith(".py"):
        return _from_hooks(module, source, offered)
    if hasattr(module, attribute):
        raise InputError(f"{source}:{attribute} must be {_BASES}")
    raise unknown(f"class in {source}:", attribute, (each for each in offered if each[0] != "_"))


def _is_algorithm(value: object) -> bool:
    is_subclass = isinstance(value, type) and issubclass(value, OnlineAlgorithm)
    return is_subclass and value is not OnlineAlgorithm


def _from_libcachesim(name: str) -> type[OnlineAlgorithm]:
    # Its child process needs POSIX, which no other algorithm should depend on.
    from metalloc_gym.loading.caches.libcachesim_adapter import libcachesim_algorithm

    return libcachesim_algorithm(name)


def _from_hooks(module: ModuleType, source: str, classes: dict[str, type]) -> type[OnlineAlgorithm]:
    if hooks_in(module):
        return plugin_algorithm(module.__name__)
    own = [name for name, kind in classes.items() if kind.__module__ == module.__name__]
    if own:
        raise InputError(
            f"name the class too, as {' or '.join(f'{source}:{each}' for each in own)}"
        )
    raise InputError(
        f"{source} defines no algorithm. Write a subclass of OnlineAlgorithm and name it as "
        f"{source}:MyClass, or define libCacheSim's hooks {how_to_write()} at the top level"
    )
