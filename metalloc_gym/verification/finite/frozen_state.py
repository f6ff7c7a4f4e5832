"""This module turns an algorithm's object into a hashable value, and that back into an object.

The value has one record for each list, dict or other object that can change. Counters and pages
are taken out of it, so that other numbers and other pages can be put back in. Pages are numbered
as they are met, which makes most states that differ by a renaming equal.
"""

import copyreg
import enum
import itertools
import logging
import math
from collections import Counter, OrderedDict, defaultdict, deque
from collections.abc import Callable, Collection, Hashable, Sequence
from fractions import Fraction
from types import BuiltinFunctionType, FunctionType, MethodType, ModuleType
from typing import Any, NamedTuple

import numpy as np

from metalloc_gym.online.classic.branching import refuse
from metalloc_gym.online.classic.generator_stand_ins import PythonStandIn
from metalloc_gym.verification.finite.abstraction import Abstraction
from metalloc_gym.verification.finite.determinism import ReversedSet
from metalloc_gym.verification.finite.opaque_pages import CachedPages, Page
from metalloc_gym.verification.finite.symbols import Symbol
from metalloc_gym.verification.finite.unread import Unread
from metalloc_gym.verification.finite.watched_dict import WatchedDict

Number = tuple[str, Any]  # a counter's slot and value
Records = tuple[Any, ...]
# A token is an int, a str or None as it is, or a tuple that begins with one of these.
_CONSTANT, _NUMBER, _PAGE, _RECORD, _TUPLE, _METHOD, _UNREAD = range(7)
_NUMBERS = int, float, np.int64, np.float64
_VALUES = float, bool, bytes, complex, range, Fraction, np.generic
_SHARED = type, ModuleType, enum.Enum, logging.Logger, PythonStandIn, np.ufunc, np.dtype
_BASES = OrderedDict, defaultdict, dict, list, deque, set, object
DICTS = dict, Counter, defaultdict  # an OrderedDict is there for its order


class Frozen(NamedTuple):
    records: Records  # the last is the token of the object itself
    numbers: list[Number]
    pages: list[Page]


class _Count:
    """Stands for `itertools.count`, which cannot hold a symbol."""

    def __init__(self, count: Any, step: int = 1) -> None:
        self.count, self.step = count, step

    def __next__(self) -> Any:
        current, self.count = self.count, self.count + self.step
        return current


class Freezer:
    """It takes out the numbers in the slots that `is_counter` accepts, and skips `metric`."""

    def __init__(
        self,
        metric: object,
        is_counter: Callable[[str], bool],
        abstraction: Abstraction = Abstraction(),  # noqa: B008 (frozen)
    ) -> None:
        self._is_counter, self._unread = is_counter, abstraction.unread
        self._unordered, self._forgetting = abstraction.unordered, abstraction.forgetting
        self._constants: dict[Hashable, int] = {id(metric): 0}
        self._values: list[Any] = [metric]
        self._dtypes: dict[str, Any] = {}  # of the real arrays, which hold objects once thawed
        self._is_first = abstraction.pages == "named"
        self.dicts: set[str] = set()  # the slots in which it has met one

    def freeze(self, root: object, cache: Collection[Page] = ()) -> Frozen:
        self._numbers, self._names, self._cache = list[Number](), dict[int, Any](), cache
        self._met: dict[int, tuple[int, object]] = {}
        self._arrays, self._logs = list[Any](), dict[int, str]()
        # What has no order comes last, when most of its pages have their numbers.
        self._waiting: tuple[deque[Any], ...] = deque(), deque(), deque()
        records, top = {}, self._token(root, "")
        while queue := self._waiting[0] or self._waiting[1] or self._waiting[2]:
            index, value, slot = queue.popleft()
            records[index] = self._record(value, slot)
        self._is_first = False
        for shared in self._logs.keys() & self._met.keys():
            refuse(f"has another name for `{self._logs[shared]}`", "unread", self._logs[shared])
        pages = [page for _, page in self._names.values()]
        return Frozen((*map(records.get, range(len(records))), top), self._numbers, pages)

    def picture(self, root: object, cache: Collection[Page]) -> Hashable:
        """Equal for equal states. It does not compare symbols, which might branch."""
        records, numbers, pages = self.freeze(root, cache)
        values = [each.__snapshot__() if type(each) is Symbol else each for _, each in numbers]
        return records, tuple(values), tuple(page.number for page in pages)

    def _token(self, value: Any, slot: str, kind: Any = None) -> Any:
        own = type(value)
        if slot in self._unread and own in (Unread, Symbol, list, deque, *_NUMBERS):
            if own in (list, deque):
                self._logs[id(value)] = slot
            return _UNREAD, slot
        if own is Unread:
            refuse(f"keeps what it has made of `{value.slot}` in `{slot}`", "unread", value.slot)
        if own is Page:
            return _PAGE, self._names.setdefault(id(value), (len(self._names), value))[0]
        if own is Symbol or (own in _NUMBERS and self._is_counter(slot) and abs(value) < math.inf):
            return self._number(value, slot, kind)
        if own is int or own is str or value is None:
            return value
        if own is CachedPages:
            return self._token(value.ordered(), slot)
        if isinstance(value, tuple) and (own is tuple or hasattr(own, "_make")):
            return _TUPLE, own, *[self._token(each, f"{slot}[{i}]") for i, each in enumerate(value)]
        if own is frozenset:
            return _TUPLE, own, *[self._token(each, "") for each in self._sorted(value)]
        if own is MethodType:
            return _METHOD, value.__func__, self._token(value.__self__, slot)
        if id(value) in self._met:
            return _RECORD, self._met[id(value)][0]
        if (key := self._constant_key(value, slot)) is not None:
            if key not in self._constants:
                self._constants[key] = len(self._values)
                self._values.append(value)
            return _CONSTANT, self._constants[key]
        self._met[id(value)] = (index := len(self._met)), value
        is_watched = own is WatchedDict or (own in DICTS and slot in self._unordered)
        self._waiting[2 if isinstance(value, set) else is_watched].append((index, value, slot))
        return _RECORD, index

    def _number(self, value: Any, slot: str, kind: Any) -> Any:
        offset, terms = (value.offset, value.terms) if type(value) is Symbol else (value, ())
        if not self._is_counter(slot):
            refuse(f"keeps a counter in `{slot}`", "related", slot, value.zone.slots[terms[0][0]])
        if kind is np.int64 and (offset % 1 or any(factor % 1 for _, factor in terms)):
            refuse(f"puts a fraction into the array of whole numbers `{slot}`")
        self._numbers.append((slot, value))
        return _NUMBER, len(self._numbers) - 1, kind or type(offset)

    def _constant_key(self, value: Any, slot: str) -> Any:
        """What tells a value that never changes from all others. None for any other value."""
        if isinstance(value, _VALUES):
            return type(value), value.tobytes() if isinstance(value, np.generic) else repr(value)
        if id(value) in self._constants or isinstance(value, _SHARED) or type(value) is object:
            return id(value)
        if type(value) is FunctionType:
            if not (value.__closure__ or value.__defaults__ or value.__kwdefaults__):
                return value.__code__
            # The caller watches the state of those that it has from the start.
            return id(value) if self._is_first else refuse(f"keeps a new closure in `{slot}`")
        is_function = type(value) is BuiltinFunctionType and type(value.__self__) is ModuleType
        return id(value) if is_function else None

    def _record(self, value: Any, slot: str) -> Any:
        if type(value) is itertools.count and repr(value)[6:-1].replace(", ", "").isdigit():
            value = _Count(*map(int, repr(value)[6:-1].split(",")))
        kind = type(value)
        if kind is _Count:
            return _Count, self._token(value.count, f"{slot}[]"), value.step
        if kind is np.ndarray:
            return self._array(value, f"{slot}[]")
        if kind in DICTS:
            self.dicts.add(slot)
        if kind is WatchedDict or (kind in DICTS and slot in self._unordered):
            return self._watched(value, slot)
        base, kind = _base_of(kind, slot), set if kind is ReversedSet else kind
        if base is set:
            entries = [self._token(each, "") for each in self._sorted(set.__iter__(value))]
        elif base in (list, deque):
            is_record = slot.endswith("]")  # such as [time, page] in a heap
            listed = enumerate(base.__iter__(value))
            entries = [self._token(each, f"{slot}[{i if is_record else ''}]") for i, each in listed]
        else:
            entries = self._pairs([] if base is object else base.items(value), slot)
        setting = getattr(value, "maxlen" if base is deque else "default_factory", None)
        named = [(name, self._token(each, name)) for name, each in _attributes(value)]
        return base, kind, self._token(setting, ""), tuple(entries), tuple(named)

    def _pairs(self, items: Any, slot: str) -> list[Any]:
        return [
            (self._token(key, ""), self._token(each, f"{slot}[{key if type(key) is str else ''}]"))
            for key, each in items
        ]

    def _watched(self, value: Any, slot: str) -> Any:
        if type(value) is not WatchedDict:
            value = WatchedDict(value, slot, set(self._cache) if slot in self._forgetting else None)
        entries, known = value.entries, value.known and value.known.intersection(self._cache)
        kept = [
            item
            for item in entries.items()
            if known is None or type(item[0]) is not Page or item[0] in known
        ]
        pairs = tuple(self._pairs(self._sorted(kept), value.slot))
        pages = None if known is None else tuple(self._token(p, "") for p in self._sorted(known))
        factory = self._token(getattr(entries, "default_factory", None), "")
        return WatchedDict, type(entries), factory, pairs, value.slot, pages

    def _array(self, array: Any, slot: str) -> Any:
        if any(np.may_share_memory(array, other) for other in self._arrays):
            refuse(f"keeps a view of another array in `{slot[:-2]}`")
        self._arrays.append(array)
        if array.dtype in (np.int64, np.float64) and (
            self._is_counter(slot) or slot in self._unread
        ):
            self._dtypes[slot] = array.dtype.type
        elif array.dtype != object:
            return np.ndarray, array.dtype, array.shape, array.tobytes()
        kind = self._dtypes.get(slot)
        entries = tuple(self._token(each, slot, kind) for each in array.flat)
        return np.ndarray, kind, array.shape, entries

    def _sorted(self, values: Any) -> list[Any]:
        """Any order would be sound. This one makes equal states look equal."""
        return sorted(values, key=lambda each: (self.sort_key(each), _first_page(each)))

    def sort_key(self, value: Any, depth: int = 5) -> Any:
        kind = type(value)
        if kind is Page:
            return 0, self._names.get(id(value), (math.inf,))[0]
        if kind is Symbol:  # with each unknown at the least value that it may have
            least = value.zone.bounds[0]
            return 1, value.offset - sum(factor * least[x] for x, factor in value.terms)
        if isinstance(value, int | float | Fraction | np.number | str):
            return (2, value) if isinstance(value, str) else (1, value)
        if not depth or kind is Unread or value is self._values[0] or isinstance(value, _SHARED):
            return (3,)
        if isinstance(value, set | frozenset):
            return 4, sorted(self.sort_key(each, depth - 1) for each in value)
        if isinstance(value, dict):
            value = list(value.items())
        parts = value if isinstance(value, tuple | list | deque) else _attributes(value)
        return 4, [self.sort_key(each, depth - 1) for each in parts]

    def thaw(
        self,
        records: Records,
        numbers: Sequence[Any],
        pages: Sequence[Page] = (),
        sets: Any = set,
        is_real: bool = False,
    ) -> Any:
        """Unless it `is_real`, an array of counters holds objects, so that it can take symbols."""

        def of(token: Any) -> Any:
            if type(token) is not tuple:
                return token
            if (tag := token[0]) == _NUMBER:
                return _as_type(token[2], numbers[token[1]])
            if tag == _TUPLE:
                make: Any = getattr(token[1], "_make", token[1])
                return make(map(of, token[2:]))
            if tag == _UNREAD:
                return Unread(token[1])
            if tag == _METHOD:
                return MethodType(token[1], of(token[2]))
            return (pages if tag == _PAGE else made if tag == _RECORD else self._values)[token[1]]

        made = [_empty(record, sets, is_real) for record in records[:-1]]
        # Attributes come first, since an object's hash may depend on them.
        for value, record in zip(made, records, strict=False):
            for name, token in record[4] if record[0] in _BASES else ():
                object.__setattr__(value, name, of(token))
        for value, record in zip(made, records, strict=False):
            _fill(value, record, of)
        return of(records[-1])


def _base_of(kind: Any, slot: str) -> Any:
    """The built-in container that it extends. Any other compiled type has state that we miss."""
    base = next(each for each in _BASES if issubclass(kind, each))
    for each in kind.__mro__:
        if each not in base.__mro__ and (
            ("__dict__" not in dir(each) and "__slots__" not in vars(each)) or _is_compiled(each)
        ):
            refuse(f"keeps a `{kind.__name__}` in `{slot}`, whose state we cannot read")
    return base


def _is_compiled(kind: Any) -> bool:
    new = vars(kind).get("__new__")
    return type(new) is BuiltinFunctionType or not kind.__flags__ & copyreg._HEAPTYPE  # type: ignore[attr-defined]


def _attributes(value: Any) -> list[tuple[str, Any]]:
    if type(value) in _BASES:
        return []
    slots = copyreg._slotnames(type(value))  # type: ignore[attr-defined]
    own = [(name, getattr(value, name)) for name in slots if hasattr(value, name)]
    return [*getattr(value, "__dict__", {}).items(), *own]


def _first_page(value: Any) -> int:
    value = value[0] if type(value) is tuple and value else value
    return value.number if type(value) is Page else 0


def _as_type(kind: Any, number: Any) -> Any:
    if type(number) is Symbol:
        return Symbol(_as_type(kind, number.offset), number.terms, number.zone)
    return kind(number) if kind(number) == number else number


def _empty(record: Any, sets: Any, is_real: bool) -> Any:
    if (base := record[0]) is np.ndarray:
        _, dtype, shape, entries = record
        if type(entries) is tuple:
            return np.empty(shape, dtype if dtype and is_real else object)
        return np.frombuffer(entries, dtype).reshape(shape).copy()
    if base is WatchedDict:
        return WatchedDict(record[1](), record[4], None)
    if base is _Count:
        return _Count(0, record[2])
    return base.__new__(sets if record[1] is set else record[1])


def _fill(value: Any, record: Any, of: Callable[[Any], Any]) -> None:
    if (base := record[0]) is _Count:
        value.count = of(record[1])
    elif base is np.ndarray:
        for index, token in enumerate(record[3] if type(record[3]) is tuple else ()):
            value.flat[index] = of(token)
    elif base is deque:
        deque.__init__(value, map(of, record[3]), record[2])
    elif base in (list, set):
        base.__init__(value, map(of, record[3]))
    elif base is not object:
        if base is WatchedDict:
            value.known = None if record[5] is None else set(map(of, record[5]))
            value, base = value.entries, dict
        if isinstance(value, defaultdict):
            value.default_factory = of(record[2])
        for key, each in record[3]:
            base.__setitem__(value, of(key), of(each))
