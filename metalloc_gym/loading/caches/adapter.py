"""This module makes one subclass of `PagingAlgorithm` for each outside cache.

The subclass has the cache's module, name and parameters. So the code that names an algorithm,
checks and tunes its parameters, or digests its code treats it as it does a user's own class.
"""

import copyreg
import inspect
from collections.abc import Callable, Sequence
from typing import Any

from metalloc_gym.model.metrics import Metric
from metalloc_gym.online.classic.interfaces import PagingAlgorithm

Recipe = tuple[Callable[[Any], Any], tuple[object]]


class CacheAdapter(PagingAlgorithm):
    """A paging algorithm that passes its requests on to an outside cache."""

    options: dict[str, Any]  # the values that were given for that cache's parameters


class _MadeClass(type):
    """No module holds such a class, so `pickle` must store the call that makes it."""

    __recipe__: Recipe


copyreg.pickle(_MadeClass, lambda kind: kind.__recipe__)


def adapter_class(
    base: type[CacheAdapter],
    name: str,
    parameters: Sequence[inspect.Parameter],
    recipe: Recipe,
    **members: object,
) -> type[CacheAdapter]:
    """A subclass of `base` with these `members`, which goes by `name`, given as `module:Class`."""
    named = [
        each.replace(kind=each.KEYWORD_ONLY, annotation=each.empty)
        for each in parameters
        if each.kind not in (each.VAR_POSITIONAL, each.VAR_KEYWORD)
    ]
    names = [each.name for each in named]

    def __init__(self: CacheAdapter, metric: Metric, /, *first: Any, **options: Any) -> None:
        self.metric, self.options = metric, dict(zip(names, first, strict=False)) | options

    leading = list(inspect.signature(__init__).parameters.values())[:2]
    vars(__init__)["__signature__"] = inspect.Signature([*leading, *named])
    __init__.__annotations__ = {
        each.name: each.annotation for each in parameters if each.annotation is not each.empty
    }
    module, _, qualified = name.partition(":")
    members |= {"__module__": module, "__qualname__": qualified, "__recipe__": recipe}
    made: Any = _MadeClass(qualified.rpartition(".")[2], (base,), members | {"__init__": __init__})
    return made
