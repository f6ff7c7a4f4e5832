"""This module loads a user's code, named as `file.py:Class`, `module:Class` or `file.py`.

Only a caller's own argument may get here. A name that was read from a file never does.
"""

import hashlib
import importlib
import os
import pickle
import sys
from collections.abc import Callable
from pathlib import Path
from types import ModuleType
from typing import Any, NamedTuple, TypeVar

from metalloc_gym.support.errors import InputError, unknown
from metalloc_gym.support.named_parameters import Spec

Base = TypeVar("Base")
_FILE_MODULE = "_metalloc_"
# A file that is named without a class holds hooks, and this stands where the class would.
HOOKS = "hooks"
_OPTIONAL_LIBRARIES = "cachetools", "libcachesim"


class Origin(NamedTuple):
    """Where another process finds a class that was loaded from a file."""

    module: str
    path: Path


def is_outside(name: str) -> bool:
    return ":" in full_name(name)


def full_name(name: str) -> str:
    """`plugin.py` as `plugin.py:hooks`, so that every outside name has a colon. The name may be
    followed by parameters.
    """
    first, comma, parameters = name.partition(",")
    return f"{first}:{HOOKS}{comma}{parameters}" if first.endswith(".py") else name


def outside_name(kind: type) -> str:
    return f"{kind.__module__}:{kind.__qualname__}"


def load_source(what: str, given: Any) -> tuple[ModuleType, str, str]:
    """The module, and both parts of the name. Only text counts as a caller's own argument."""
    spec = Spec.parse(what, given)
    if not isinstance(given, str):
        raise InputError(
            f"the file names the outside {what} {str(spec)!r}, and a file never makes us import "
            f"code. If you trust that code, name it again with --{what}"
        )
    source, _, attribute = full_name(spec.name).rpartition(":")
    try:
        module = _load_file(Path(source)) if source.endswith(".py") else _load_module(source)
    except InputError:
        raise
    except (Exception, SystemExit) as error:
        fault = f"{type(error).__name__}: {error}"
        if isinstance(error, ModuleNotFoundError) and error.name in _OPTIONAL_LIBRARIES:
            fault = f"{error.name} is not installed. Install it with: pip install {error.name}"
        raise InputError(f"cannot import {source}: {fault}") from error
    return module, source, attribute


def load_class(what: str, given: Any, base: type[Base]) -> type[Base]:
    module, source, attribute = load_source(what, given)
    offered = {
        key: value
        for key, value in vars(module).items()
        if isinstance(value, type) and issubclass(value, base) and value is not base
    }
    if attribute in offered:
        return offered[attribute]
    if hasattr(module, attribute):
        raise InputError(f"{source}:{attribute} must be a subclass of {base.__name__}")
    raise unknown(f"class in {source}:", attribute, offered)


def origin_of(kind: type) -> Origin | None:
    if not kind.__module__.startswith(_FILE_MODULE):
        return None
    return Origin(kind.__module__, Path(str(sys.modules[kind.__module__].__file__)))


def load_origin(origin: Origin) -> None:
    if origin.module not in sys.modules and _load_file(origin.path).__name__ != origin.module:
        raise InputError(f"{origin.path} has changed since this environment was pickled")


class WithCode:
    """Calls `function`. Unpickled, it first loads the file that the class `kind` came from."""

    def __init__(self, function: Callable[..., Any], kind: type) -> None:
        self._function, self._origin = function, origin_of(kind)

    def __call__(self, *arguments: Any) -> Any:
        return self._function(*arguments)

    def __reduce__(self) -> tuple[Any, ...]:
        import cloudpickle

        return _unpickled, (self._origin, cloudpickle.dumps(self._function))


def _unpickled(origin: Origin | None, pickled: bytes) -> Any:
    if origin:
        load_origin(origin)
    return pickle.loads(pickled)


def _load_file(path: Path) -> ModuleType:
    if not path.is_file():
        raise InputError(f"cannot read {path}: no such file")
    source = path.read_bytes()
    # Named after its content, so that an edit is seen and no real module is replaced.
    name = f"{_FILE_MODULE}{hashlib.sha256(os.fsencode(path.resolve()) + source).hexdigest()[:16]}"
    if name not in sys.modules:
        module = sys.modules[name] = ModuleType(name)
        module.__file__ = str(path.resolve())
        _search_last(path.resolve().parent)
        try:
            exec(compile(source, path, "exec"), vars(module))
        except BaseException:
            del sys.modules[name]
            raise
    return sys.modules[name]


def _load_module(name: str) -> ModuleType:
    _search_last(Path.cwd())
    return importlib.import_module(name)


def _search_last(folder: Path) -> None:
    if str(folder) not in sys.path:
        sys.path.append(str(folder))
    importlib.invalidate_caches()


def same_class(name: str, other: str) -> bool:
    """Outside code may have moved, so only its class and parameters must be the same."""
    return is_outside(name) and is_outside(other) and _unplaced(name) == _unplaced(other)


def _unplaced(name: str) -> tuple[str, str]:
    """Hooks have no class, so their file's name stands for one."""
    source, _, rest = full_name(name).rpartition(":")
    return Path(source).name if rest.partition(",")[0] == HOOKS else "", rest


def verify_arguments(path: object, algorithm: object) -> list[str]:
    """A file never runs code, so the command must name an outside algorithm again."""
    again = ["--algorithm", str(algorithm)] if is_outside(str(algorithm)) else []
    return ["verify", str(path), *again]
