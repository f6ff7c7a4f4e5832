"""This module computes a digest of a user's class, to tell whether two places run the same code.

It covers the bytecode of the methods and of the user's functions that they name, with the class
attributes and globals that those read. Comments, libraries and data files are not part of it.
"""

import functools
import hashlib
import pickle
from collections import deque
from contextlib import suppress
from types import CodeType, FunctionType, MethodType, ModuleType
from typing import Any

from metalloc_gym.online.algorithm import OnlineAlgorithm, is_as_defined
from metalloc_gym.support.errors import DifferentCodeError
from metalloc_gym.support.reachable_state import is_users_module, nested_code, users_modules
from metalloc_gym.support.state_snapshots import GENERATORS, closure_of

# Under these names a wrapper keeps the function that it stands for.
_WRAPPED = "__wrapped__", "py_func", "__func__", "fget", "func"


def code_digest(*kinds: type) -> str:
    """Equal in every process that has the same code, on the same version of Python."""
    return _digest(
        [kind.__name__ if _is_ours(kind) else _Describer(kind).describe(kind) for kind in kinds]
    )


def check_code(digest: str, *kinds: type) -> None:
    if code_digest(*kinds) != digest:
        raise DifferentCodeError(
            f"the code of {kinds[0].__name__} has changed since the work began. Start it again"
        )


def _is_ours(kind: type) -> bool:
    is_shipped = kind.__module__.startswith("metalloc_agents.")
    return is_shipped and issubclass(kind, OnlineAlgorithm) and is_as_defined(kind)


def _digest(value: object) -> str:
    return hashlib.sha256(value if isinstance(value, bytes) else repr(value).encode()).hexdigest()[
        :32
    ]


class _Describer:
    def __init__(self, kind: type) -> None:
        package = kind.__module__.partition(".")[0]
        # An installed package counts too, if the class is from it.
        self._package = None if package == "metalloc_gym" else package
        self._seen: dict[int, object] = {}  # it keeps them alive, so that no id is used again

    def describe(self, value: Any) -> object:
        if value is None or isinstance(value, int | float | complex | str | bytes):
            return repr(value)
        # Equal constants may or may not be one object.
        if not isinstance(value, tuple | frozenset | CodeType):
            if id(value) in self._seen:
                return getattr(value, "__name__", "again")
            self._seen[id(value)] = value
        return self._parts(value)

    def _parts(self, value: Any) -> object:
        describe = self.describe
        if isinstance(value, list | tuple | deque):
            return list(map(describe, value))
        if isinstance(value, set | frozenset):
            return sorted(repr(describe(each)) for each in value)
        if isinstance(value, dict):
            return [(describe(key), describe(each)) for key, each in value.items()]
        if isinstance(value, CodeType):
            return value.co_code, value.co_names, describe(value.co_consts)
        if isinstance(value, ModuleType):
            return value.__name__
        if isinstance(value, type):
            return [self._members(base) for base in value.__mro__]
        if isinstance(value, FunctionType):
            return self._function(value)
        if isinstance(value, functools.partial):
            return describe([value.func, value.args, value.keywords])
        if isinstance(value, MethodType):
            return describe([value.__func__, value.__self__])
        if hasattr(value, "__dict__") and self._is_users(type(value).__module__):
            return describe([type(value), vars(value)])
        with suppress(Exception):  # a library's object may refuse a look in any way
            if wrapped := [getattr(value, name) for name in _WRAPPED if hasattr(value, name)]:
                return describe(wrapped)
            if not isinstance(getattr(value, "__self__", value), GENERATORS):
                return _digest(pickle.dumps(value))
        return type(value).__name__

    def _members(self, kind: type) -> object:
        if not self._is_users(kind.__module__):
            return kind.__name__
        return [
            (name, self.describe(member))
            for name, member in sorted(vars(kind).items())
            if isinstance(member, FunctionType) or not name.startswith(("__", "_abc_"))
        ]

    def _function(self, function: FunctionType) -> object:
        if not self._is_users(str(function.__module__)):
            return function.__name__, self.describe(getattr(function, "__wrapped__", None))
        names = sorted({name for code in nested_code(function.__code__) for name in code.co_names})
        used = {
            name: function.__globals__[name]
            for name in names
            if name in function.__globals__ and not name.startswith("__")
        }
        for module in users_modules(function):
            inside = (name for name in names if name in vars(module) and not name.startswith("__"))
            used |= {f"{module.__name__}.{name}": vars(module)[name] for name in inside}
        defaults = function.__defaults__, function.__kwdefaults__ or None
        return self.describe([function.__code__, defaults, closure_of(function), used])

    def _is_users(self, module: str) -> bool:
        return module.partition(".")[0] == self._package or is_users_module(module)
