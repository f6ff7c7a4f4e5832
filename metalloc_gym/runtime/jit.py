"""This module has the decorators that compile our hot loops with numba, and cache them on disk.

numba's own cache misses an edit to a callee in another file, unpickles the types of an older
install, raises where it cannot write, and never repairs a damaged file. So each kernel is cached
in a folder named after all that it was compiled from, and a cache that fails only costs time, once.
"""

import functools
import hashlib
import inspect
import logging
import os
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeVar, cast

import llvmlite
import numba
import numpy as np
from numba.core import event

import metalloc_gym.runtime.compiler_signals  # noqa: F401 (registers its listeners)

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
    _fingerprints[compiled] = imported
    # No public hook reaches the cache. Without this one, a failure raises as numba would have it.
    with suppress(AttributeError):
        cache, files = compiled._cache, compiled._cache._cache_file
        index = Path(files._index_path)
        cache.load_overload = _unfailing(cache.load_overload, index)
        cache.save_overload = _unfailing(cache.save_overload, index)
        _add_checksums(files, index.parent)
    return cast(Function, compiled)


def _unfailing(call: Callable[..., Any], index: Path) -> Callable[..., Any]:
    """A failure deletes the kernel's files, because numba cannot save beside a damaged index."""

    def attempt(*arguments: Any) -> Any:
        with suppress(Exception):
            return call(*arguments)
        # A new index gives out the same names again, so the data files must go first.
        for path in [*index.parent.glob(f"{index.stem}.*.nbc"), index]:
            with suppress(OSError):
                path.unlink()
        return None

    return attempt


def _add_checksums(files: Any, folder: Path) -> None:
    """Damaged machine code would unpickle, and then crash every process that loads it."""
    dump, load = files._dump, files._load_data

    def dump_with_checksum(value: Any) -> bytes:
        data = dump(value)
        return data + hashlib.sha256(data).digest()  # pickle ignores what follows its end

    def load_checked(name: str) -> Any:
        data, size = (folder / name).read_bytes(), hashlib.sha256().digest_size
        if hashlib.sha256(data[:-size]).digest() != data[-size:]:
            raise ValueError(f"{name} is damaged")
        return load(name)

    files._dump, files._load_data = dump_with_checksum, load_checked


def _user_cache() -> Path:
    chosen = os.environ.get("XDG_CACHE_HOME") or os.environ.get("LOCALAPPDATA")
    return Path(chosen) if chosen else Path.home() / ".cache"


def _imported_fingerprint(function: Callable[..., Any]) -> str:
    """A digest of the libraries, and of the module of `function` with all that it has imported."""
    parts = {_file_digest(__file__), _file_digest(inspect.getfile(function))}
    parts.add(f"{numba.__version__} {llvmlite.__version__} {np.__version__}")
    for name, value in function.__globals__.items():
        if isinstance(value, numba.core.dispatcher.Dispatcher):
            if value.__module__ != function.__module__:
                parts.add(_fingerprints.get(value, ""))
        elif isinstance(value, type) and issubclass(value, tuple):
            parts.add(f"{value.__module__}.{name}{getattr(value, '_fields', '')}")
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
