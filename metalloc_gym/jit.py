"""The decorator that compiles our hot loops.

numba's own cache misses an edit to a callee in another file, and raises where no folder is
writable. So each kernel is cached in a folder named after everything that it takes from other
modules, and compiles in memory if that folder cannot be made.
"""

import functools
import hashlib
import inspect
import logging
import os
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core import event

Function = TypeVar("Function", bound=Callable[..., Any])

_fingerprints: dict[Any, str] = {}


def kernel(function: Function) -> Function:
    """Compile `function` on its first call: serial, with IEEE division, and cached on disk."""
    return _compile(function)


def leaf_kernel(function: Function) -> Function:
    """A kernel that allocates nothing, and so can skip the counting of array references."""
    return _compile(function, _nrt=False)


def inline_kernel(function: Function) -> Function:
    """A leaf kernel that is so hot that passing its arrays would cost more than its work."""
    return _compile(function, _nrt=False, forceinline=True)


def _compile(function: Function, **options: Any) -> Function:
    compile_with = functools.partial(
        numba.njit, error_model="numpy", fastmath={"contract"}, nogil=True, **options
    )
    imported = _imported_fingerprint(function)
    own_choice = numba.config.CACHE_DIR
    try:
        folder = Path(own_choice or _user_cache()) / "metalloc-gym" / imported
        folder.mkdir(parents=True, exist_ok=True)
        numba.config.CACHE_DIR = str(folder)
        compiled = compile_with(cache=os.access(folder, os.W_OK))(function)
    except (OSError, RuntimeError):
        compiled = compile_with(cache=False)(function)
    finally:
        numba.config.CACHE_DIR = own_choice
    _fingerprints[compiled] = imported + _file_digest(inspect.getfile(function))
    return cast(Function, compiled)


def _user_cache() -> Path:
    chosen = os.environ.get("XDG_CACHE_HOME") or os.environ.get("LOCALAPPDATA")
    return Path(chosen) if chosen else Path.home() / ".cache"


def _imported_fingerprint(function: Callable[..., Any]) -> str:
    """A digest of the kernels and constants that the module of `function` has imported."""
    parts = {_file_digest(__file__)}
    for name, value in function.__globals__.items():
        if isinstance(value, numba.core.dispatcher.Dispatcher):
            if value.__module__ != function.__module__:
                parts.add(_fingerprints.get(value, ""))
        elif name.isupper() and isinstance(value, int | float):
            parts.add(f"{name}={value!r}")
    return hashlib.sha256("\n".join(sorted(parts)).encode()).hexdigest()[:16]


@functools.cache
def _file_digest(path: str) -> str:
    return hashlib.sha256(Path(path).read_bytes()).hexdigest()


class _CompileNotice(event.Listener):  # type: ignore[misc]
    """Explains the pause, once a process. numba does not call this when its cache has the code."""

    said = False

    def on_start(self, started: Any) -> None:
        if not self.said and started.data["dispatcher"] in _fingerprints:
            self.said = True
            logging.getLogger("metalloc_gym").warning(
                "Compiling numerical kernels. This takes some seconds, the first time only."
            )

    def on_end(self, ended: Any) -> None:
        pass


event.register("numba:compile", _CompileNotice())
