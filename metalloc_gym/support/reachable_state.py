"""This module finds all the state that an object can reach: its attributes, and the globals,
closures and class attributes of its code. Numbers among them can also be overwritten.
"""

import dis
import functools
import gc
import hashlib
import importlib.util
import itertools
import numbers
import pickle
import random
import sys
import sysconfig
from collections import deque
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from functools import partial
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any, Literal, NamedTuple

import numpy as np

from metalloc_gym.support.state_snapshots import GENERATORS

_LIBRARIES = (
    *(sysconfig.get_path(name) for name in ("stdlib", "purelib", "platlib")),
    str(Path(__file__).parents[1]) + "/",
    "<frozen",
)
_OURS = "metalloc_gym", "metalloc_agents", "adversaries"
_CACHED = type(functools.cache(print))
# A larger container is compared as a whole, and not entry by entry.
_MOST_ENTRIES = 2_000
Write = Callable[[Any], object]


class Slot(NamedTuple):
    """One piece of state. `value` is a copy: an array of numbers, a length, or else a digest."""

    name: str  # as its owner would call it, such as `rent`
    kind: Literal["numbers", "length", "generator", "other"]
    value: Any
    write: Write | None
    outside: bool  # shared by all copies of the object


Slots = dict[tuple[object, ...], Slot]


class ReachableState:
    """The `slots` under `roots`. It does not enter `skipped`.

    Without `digests`, it leaves out large containers. They cannot be written, and are slow to read.
    """

    def __init__(
        self, roots: Mapping[str, object], skipped: object = None, digests: bool = True
    ) -> None:
        self.slots: Slots = {}
        self._digests = digests
        self.constants: set[float] = set()  # the numbers in the code
        self.keys: set[int] = set()  # a few of the whole numbers in each set and dict
        self.codes: list[CodeType] = []
        self.has_int_arrays = False
        self._seen: dict[int, object] = {id(skipped): skipped}
        self._code: list[object] = []
        self._outside, self._package = False, type(roots.get("")).__module__.partition(".")[0]
        for name, root in roots.items():
            self._visit((name,) if name else (), root, None)
        self._outside = True
        while self._code:
            self._visit_code(self._code.pop())

    def thresholds(self) -> set[float]:
        """The numbers that a counter may be compared with: those in the code, and parameters."""
        numeric = (slot.value for slot in self.slots.values() if slot.kind == "numbers")
        return self.constants | {float(value) for value in numeric if not value.ndim}

    def _note(self, path: tuple[object, ...], kind: Any, value: Any, write: Write | None) -> None:
        self.slots[path] = Slot(str(path[0]) if path else "", kind, value, write, self._outside)

    def _visit(self, path: tuple[object, ...], value: Any, write: Write | None) -> None:
        if value is None or isinstance(value, bool | np.bool_ | str | bytes):
            self._note(path, "other", value, write)
        elif isinstance(value, numbers.Real):
            self._visit_number(path, value, write)
        elif isinstance(value, complex | np.complexfloating):
            put = write and (lambda new: write(complex(*new)))
            self._note(path, "numbers", np.array([value.real, value.imag], float), put)
        elif isinstance(value, tuple) and len(value) <= _MOST_ENTRIES:
            entries = list(value)
            for index, entry in enumerate(value):
                rebuild = write and partial(_write_tuple, write, type(value), entries, index)
                self._visit((*path, index), entry, rebuild)
        elif isinstance(value, FunctionType | type) and id(value) in self._seen:
            self._note(path, "other", value, None)
        elif id(value) not in self._seen:
            self._seen[id(value)] = value
            self._visit_mutable(path, value, write)

    def _visit_number(self, path: tuple[object, ...], value: Any, write: Write | None) -> None:
        whole = isinstance(value, numbers.Integral)
        cast = (lambda new: type(value)(round(float(new)))) if whole else _as(type(value))
        number = np.array(float(value) if abs(value) < 1e308 else np.inf)
        self._note(path, "numbers", number, write and (lambda new: write(cast(new))))
        if whole and abs(value) > 2**53:
            self._note((*path, "digits"), "other", value, None)

    def _visit_mutable(self, path: tuple[object, ...], value: Any, write: Write | None) -> None:
        if isinstance(value, GENERATORS):
            self._note(path, "generator", _digest(value), None)
        elif isinstance(value, np.ndarray) and value.dtype.kind in "fiu":
            self.has_int_arrays |= value.dtype.kind != "f"
            fill = partial(_write_array, value) if value.flags.writeable else None
            self._note(path, "numbers", value.astype(float), fill)
        elif isinstance(value, np.ndarray) and value.dtype.kind == "c":
            self._visit((*path, "real"), value.real, None)
            self._visit((*path, "imag"), value.imag, None)
        elif isinstance(value, _CACHED):
            # What it has cached changes no answer, unless that is a generator.
            held = [*gc.get_referents(value), *gc.get_referents(*gc.get_referents(value))]
            self._visit(path, tuple(each for each in held if isinstance(each, GENERATORS)), None)
            self._code.append(value.__wrapped__)
        elif isinstance(value, itertools.count) and write and repr(value)[6:-1].isdigit():
            self._visit(path, int(repr(value)[6:-1]), lambda new: write(itertools.count(new)))
        elif isinstance(value, list | deque):
            self._note((*path, len), "length", len(value), partial(_resize, value))
            self._visit_entries(path, value, range(len(value)))
        elif isinstance(value, dict):
            self._note((*path, dict), "other", _digest(list(value)), None)
            self._visit_entries(path, value, value)
            self._note_keys(value)
        elif isinstance(value, set | frozenset):
            self._note(path, "other", frozenset(value), None)
            self._note_keys(value)
        elif isinstance(value, FunctionType | type):
            self._note(path, "other", value, None)
            self._code.append(value)
        elif isinstance(value, partial):
            self._visit(path, (value.func, value.args, value.keywords), None)
        elif hasattr(type(value), "__array__"):  # such as a tensor, whose numbers are no attribute
            self._note(path, "other", _digest(value, np.asarray), None)
        elif callable(value) and hasattr(value, "__self__"):
            self._visit(path, value.__self__, None)
            self._code.append(getattr(value, "__func__", None))
        elif isinstance(value, ModuleType) or type(value).__module__.startswith(
            ("numba", "logging")
        ):
            pass
        elif hasattr(value, "__dict__") or hasattr(value, "__slots__"):
            self._code.append(type(value))
            names = [
                each for kind in type(value).__mro__ for each in getattr(kind, "__slots__", ())
            ]
            for name in (*getattr(value, "__dict__", ()), *names):
                if not name.startswith("__") and hasattr(value, name):
                    assign = partial(object.__setattr__, value, name)
                    self._visit((*path, name), getattr(value, name), assign)
        else:
            self._note(path, "other", _digest(value), None)

    def _note_keys(self, container: Any) -> None:
        self.keys.update(each for each in itertools.islice(container, 2) if type(each) is int)

    def _visit_entries(self, path: tuple[object, ...], container: Any, keys: Any) -> None:
        first = next((container[key] for key in keys), 0)
        if len(container) > _MOST_ENTRIES // (1 if isinstance(first, numbers.Real) else 10):
            if self._digests:
                self._note(path, "other", _digest(container), None)
            return
        for key in list(keys):
            self._visit((*path, key), container[key], partial(container.__setitem__, key))

    def _visit_code(self, code: object) -> None:
        if isinstance(code, type):
            for kind in code.__mro__:
                self._visit_class(kind)
        elif isinstance(code, FunctionType) and self._is_users(code):
            self._visit_function(code)

    def _is_users(self, function: FunctionType) -> bool:
        """An installed package counts too, if the object is from it."""
        in_package = str(function.__module__).partition(".")[0] == self._package
        return in_package or not _is_library(function.__code__.co_filename)

    def _visit_class(self, kind: type) -> None:
        members = {
            name: getattr(member, "fget", None) or getattr(member, "__func__", member)
            for name, member in vars(kind).items()
            if not name.startswith("_abc")
        }
        if is_users_module(kind.__module__) or any(
            isinstance(each, FunctionType) and self._is_users(each) for each in members.values()
        ):
            for name, member in members.items():
                if isinstance(member, FunctionType) or not name.startswith("__"):
                    self._visit((f"{kind.__name__}.{name}",), member, partial(setattr, kind, name))

    def _visit_function(self, function: FunctionType) -> None:
        codes, owner = list(nested_code(function.__code__)), function.__qualname__
        names = sorted({name for code in codes for name in code.co_names})
        self.constants |= {
            each for code in codes for each in code.co_consts if type(each) in (int, float)
        }
        self.codes += codes
        for each in (each for code in codes for each in code.co_consts):
            if type(each) in (frozenset, tuple):
                self._note_keys(each)
        for name in names:
            if name in function.__globals__:
                value, home = function.__globals__[name], function.__globals__
                self._visit((name, function.__module__), value, partial(home.__setitem__, name))
                if value is random or value is np.random or (value is np and "random" in names):
                    draw = random.random if value is random else np.random.random_sample
                    self._visit(("random" if value is random else "np.random",), draw, None)
        for module in users_modules(function):
            for name in vars(module).keys() & names:
                write = partial(setattr, module, name)
                self._visit((f"{module.__name__}.{name}",), vars(module)[name], write)
        for name, cell in zip(
            function.__code__.co_freevars, function.__closure__ or (), strict=True
        ):
            if not repr(cell).endswith(": empty>"):
                self._visit(
                    (name, owner), cell.cell_contents, partial(setattr, cell, "cell_contents")
                )
        kept = function.__defaults__, function.__kwdefaults__, vars(function)
        self._visit((owner, "kept"), tuple(each or None for each in kept), None)


def _is_library(file: str) -> bool:
    return file.startswith(_LIBRARIES) or "site-packages" in file or "dist-packages" in file


def is_users_module(name: str) -> bool:
    """Neither a library's nor ours."""
    if name.partition(".")[0] in _OURS:
        return False
    file = getattr(sys.modules.get(name), "__file__", None)
    return name == "__main__" or (isinstance(file, str) and not _is_library(file))


def users_modules(function: FunctionType) -> list[ModuleType]:
    """The user's modules that `function` names, also those that it would import when it runs."""
    codes = list(nested_code(function.__code__))
    names = sorted({name for code in codes for name in code.co_names})
    found = [function.__globals__.get(name) for name in names]
    for name in _imported_by(function.__code__):
        with suppress(Exception):  # it would fail in the user's code too, and be reported there
            spec = importlib.util.find_spec(name)
            if spec and spec.has_location and not _is_library(str(spec.origin)):
                found.append(importlib.import_module(name))
    modules: list[ModuleType] = []
    for each in found:
        if isinstance(each, ModuleType) and each not in modules and is_users_module(each.__name__):
            modules.append(each)
            found += [vars(each).get(name) for name in names]  # a package's own modules
    return modules


@functools.lru_cache(maxsize=4096)
def _imported_by(code: CodeType) -> list[str]:
    steps = (step for each in nested_code(code) for step in dis.get_instructions(each))
    return [step.argval for step in steps if step.opname == "IMPORT_NAME"]


def changed(before: Slots, after: Slots) -> Slots:
    """The slots that differ by as much as a bit, or that only one side has."""
    return {
        path: slot
        for path, slot in (before | after).items()
        if path not in before or path not in after or not _same(before[path].value, slot.value)
    }


def _same(one: Any, other: Any) -> bool:
    if isinstance(one, np.ndarray) and isinstance(other, np.ndarray):
        return np.array_equal(one, other, equal_nan=True)
    return type(one) is type(other) and one == other


def nested_code(code: CodeType) -> Iterator[CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from nested_code(constant)


def _digest(value: object, plain: Callable[[Any], object] = lambda same: same) -> object:
    try:
        return hashlib.sha256(pickle.dumps(plain(value))).digest()
    except Exception:  # such as an open file, of which we can see nothing
        return type(value)


def _as(kind: Any) -> Callable[[Any], Any]:
    return lambda new: kind(float(new))


def _write_tuple(write: Write, kind: Any, entries: list[Any], index: int, new: object) -> None:
    entries[index] = new
    write(getattr(kind, "_make", kind)(entries))


def _write_array(array: Any, new: Any) -> None:
    if array.dtype.kind != "f":
        most = np.iinfo(array.dtype).max // 2
        new = np.clip(np.round(new), -most * (array.dtype.kind == "i"), most)
    array[...] = new


def _resize(entries: Any, length: int) -> None:
    """A log grows by more of its latest entries."""
    while len(entries) > length:
        entries.pop()
    latest = itertools.cycle(list(entries)[-_MOST_ENTRIES:])
    entries.extend(itertools.islice(latest, length - len(entries)))
