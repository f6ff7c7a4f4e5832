"""This module takes a hashable snapshot of an object's state, to recognise equal states quickly.

An exact snapshot tells apart any two values that Python can: 0.0 and −0.0, 1 and True, a list and
a tuple. A rounded one takes floats that agree in about 12 digits to be equal.
"""

import copyreg
import functools
import itertools
import logging
import math
import pickle
import random
from collections import deque
from collections.abc import Hashable, Iterable
from contextlib import suppress
from fractions import Fraction
from types import BuiltinFunctionType, CodeType, FunctionType, MethodType, ModuleType
from typing import Any

import numpy as np

GENERATORS = (random.Random, np.random.Generator, np.random.RandomState, np.random.BitGenerator)
_BITS = 2**40
_Seen = dict[int, tuple[int, object]]


class Snapshots:
    """Collects the `generators` and `sets` that it meets. It does not enter `skipped`.

    A snapshot leaves out a generator's state and a set's order, so the caller must check those.
    """

    def __init__(self, skipped: object = None, *, exact: bool) -> None:
        self.exact, self._skipped = exact, skipped
        self.generators: list[Any] = []
        self.sets: list[set[Any]] = []
        self._seen: _Seen = {}
        self._arrays: dict[int, list[Any]] = {}  # by the object that owns their memory

    @property
    def has_shared_arrays(self) -> bool:
        """Whether two arrays overlap. In a deep copy they no longer do."""
        pairs = (pair for each in self._arrays.values() for pair in itertools.combinations(each, 2))
        return any(one is not other and np.may_share_memory(one, other) for one, other in pairs)

    def of(self, value: object) -> Hashable:
        self._seen = {id(self._skipped): (0, self._skipped)}
        return self._of(value, self._seen)

    @property
    def met(self) -> list[Any]:
        """The objects of the last snapshot that can change."""
        return [each for _, each in self._seen.values()]

    def _of(self, value: Any, seen: _Seen) -> Hashable:
        kind: Any = type(value)
        if value is None or kind is int or kind is str or _is_code(value):
            return value
        if kind is Fraction:
            return kind, value
        if kind is tuple:
            return tuple([each if type(each) is int else self._of(each, seen) for each in value])
        if hasattr(kind, "__snapshot__"):
            return kind, value.__snapshot__()
        if isinstance(value, GENERATORS):
            self.generators.append(value)
            return None
        if isinstance(value, logging.Logger):
            return None
        if not self.exact and (rounded := self._rounded(value, seen)) is not None:
            return rounded
        if kind is float or kind is bool:
            return kind, value.hex() if kind is float else value
        if isinstance(value, np.generic):
            return kind, value.tobytes()
        if kind is frozenset:
            return frozenset(self._of(each, seen) for each in value)
        if id(value) in seen:
            return seen[id(value)][0], "again"
        seen[id(value)] = len(seen), value  # kept alive, so that its id is not used again
        parts = self._contents(value), _attributes(value)
        return self._of((_type_of(value), *parts) if self.exact else parts, seen)

    def _rounded(self, value: Any, seen: _Seen) -> Hashable:
        if isinstance(value, int | str | bytes | frozenset):
            return value
        if isinstance(value, float):
            share, exponent = math.frexp(value)
            finite = math.isfinite(value)
            return math.ldexp(round(share * _BITS) / _BITS, exponent) if finite else str(value)
        if isinstance(value, np.ndarray | np.generic):
            return self._of(value.tolist(), seen)
        return self._of(tuple(value), seen) if isinstance(value, tuple) else None

    def _contents(self, value: Any) -> Any:
        if isinstance(value, list | deque | tuple):
            return tuple(value)
        if isinstance(value, dict):
            return tuple(value.items())
        if isinstance(value, set):
            self.sets.append(value)
            return frozenset(value)
        if isinstance(value, MethodType):
            return value.__func__, value.__self__
        if isinstance(value, BuiltinFunctionType):
            return value.__name__, value.__self__
        if isinstance(value, FunctionType):
            return value.__code__, value.__defaults__, value.__kwdefaults__, closure_of(value)
        if isinstance(value, functools.partial):
            return value.func, value.args, value.keywords
        if isinstance(value, np.ndarray):
            self._arrays.setdefault(id(value if value.base is None else value.base), []).append(
                value
            )
            entries = tuple(value.flat) if value.dtype.hasobject else value.tobytes().hex()
            return str(value.dtype), value.shape, entries
        if hasattr(type(value), "__array__"):
            return np.asarray(value)
        if not hasattr(value, "__dict__") and not hasattr(value, "__slots__"):
            with suppress(Exception):  # such as a lock, of which we can see nothing
                return pickle.dumps(value).hex()
        elif self.exact:
            # A subclass of a built-in type keeps state outside its attributes.
            with suppress(Exception):
                arguments, state = [*value.__reduce_ex__(4), None][1:3]
                return arguments, None if state is getattr(value, "__dict__", None) else state
        return type(value)


def generator_states(generators: Iterable[Any]) -> frozenset[Hashable]:
    return frozenset(map(_state_of, generators))


def _state_of(generator: Any) -> Hashable:
    if isinstance(generator, random.SystemRandom):
        return None  # it has none
    if isinstance(generator, random.Random):
        return generator.getstate()
    if isinstance(generator, np.random.RandomState):
        return pickle.dumps(generator.get_state(legacy=False))
    bits = getattr(generator, "bit_generator", generator)
    return repr(bits.state) if isinstance(bits, np.random.PCG64) else pickle.dumps(bits.state)


def closure_of(function: FunctionType) -> tuple[Any, ...]:
    cells = function.__closure__ or ()
    return tuple(cell.cell_contents for cell in cells if not repr(cell).endswith(": empty>"))


def _is_code(value: object) -> bool:
    """A built-in method, such as `log.append`, holds on to an object, and so is state."""
    if isinstance(value, BuiltinFunctionType):
        return isinstance(value.__self__, ModuleType | type | None)
    return isinstance(value, type | ModuleType | CodeType)


def _type_of(value: Any) -> tuple[Any, ...]:
    if isinstance(value, set):
        return (set,)
    if isinstance(value, deque | dict):
        return type(value), getattr(value, "maxlen", 0), getattr(value, "default_factory", None)
    return (type(value),)


def _attributes(value: Any) -> tuple[Any, ...]:
    if type(value) in (list, dict, set, deque, np.ndarray) or isinstance(value, MethodType):
        return ()
    names = [*getattr(value, "__dict__", ()), *copyreg._slotnames(type(value))]  # type: ignore[attr-defined]
    return tuple((name, getattr(value, name, None)) for name in names if not _is_special(name))


def _is_special(name: str) -> bool:
    return name[:2] == name[-2:] == "__"
