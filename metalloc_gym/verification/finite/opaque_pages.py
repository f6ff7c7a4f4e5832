"""This module defines pages that have no names, so that states can be compared up to renaming.

Real code sees `cache` sorted by name. Here it gets every order, but only if it reads the order.
"""

import builtins
from collections.abc import Callable, Hashable, Iterable, Iterator
from typing import Any, Self

import numpy as np

from metalloc_gym.online.classic.branching import Path, refuse, refusing
from metalloc_gym.verification.finite.symbols import Symbol
from metalloc_gym.verification.finite.unread import Unread

NAMES = "names"
_TELLING = "tells pages by their names"
MOST_ORDERED = 6  # more pages have too many orders, and get only some of them


class Page:
    """It is equal to itself alone. Its hash is arbitrary, and the caller tries several."""

    __slots__ = "hashed", "number"

    def __init__(self, number: int, hashed: int) -> None:
        self.number, self.hashed = number, hashed

    def __hash__(self) -> int:
        return self.hashed

    def __eq__(self, other: object) -> Any:
        if type(other) is Page:
            return self is other
        is_number = isinstance(other, int | float | np.number | Symbol)
        if is_number and (isinstance(other, Symbol) or 0 <= other < np.inf):  # type: ignore[operator]
            refuse(f"{_TELLING}: it compares one with a number", NAMES)
        return NotImplemented

    def __deepcopy__(self, _: object) -> Self:
        return self

    def __getattr__(self, name: str) -> Any:
        if name.startswith("__"):
            raise AttributeError(name)
        refuse(_TELLING, NAMES)

    __lt__ = __le__ = __gt__ = __ge__ = refusing(f"{_TELLING}: it asks which is lower", NAMES)
    __index__ = __int__ = __float__ = refusing(f"{_TELLING}: it uses one as a number", NAMES)
    __add__ = __radd__ = __sub__ = __rsub__ = __mul__ = __rmul__ = __neg__ = __int__
    __mod__ = __floordiv__ = __truediv__ = __and__ = __xor__ = __rlshift__ = __rshift__ = __int__
    __bool__ = refusing(f"{_TELLING}: as a truth value, page 0 is false", NAMES)
    __repr__ = __format__ = refusing(f"{_TELLING}: it makes text of one", NAMES)


class NameOrder:
    """How the names of the pages are ordered during one move. It is chosen as it is read."""

    def __init__(self, path: Path) -> None:
        self.path, self._ranked = path, list[Page]()
        self.is_sampled = False  # whether some orders were left out

    def sorted(self, pages: list[Page]) -> tuple[Page, ...]:
        if len(pages) > MOST_ORDERED and not self._ranked:
            turn = self.path.choose(len(pages))
            self._ranked = (pages[turn:] + pages[:turn])[:: 1 - 2 * self.path.choose(2)]
            self.is_sampled = True
        for page in pages:
            if page not in self._ranked:
                self._ranked.insert(self.path.choose(len(self._ranked) + 1), page)
        return tuple(page for page in self._ranked if page in pages)


class CachedPages:
    """Stands for the tuple `cache`. `picture` gives the algorithm's state as a value."""

    def __init__(
        self, pages: list[Page], order: NameOrder, picture: Callable[[], Hashable]
    ) -> None:
        self.pages, self._order, self._picture = pages, order, picture

    def ordered(self) -> tuple[Page, ...]:
        return self._order.sorted(self.pages)

    def extreme(self, choose: Callable[..., Any], key: Callable[[Page], Any]) -> Page:
        """`min` or `max`. Where the key is a pure function, the order matters only in a tie."""
        before = self._picture()
        keys = [key(page) for page in self.pages]
        again = [key(page) for page in reversed(self.pages)][::-1]
        if self._picture() != before or not all(map(_is_number, keys)) or keys != again:
            refuse("has a key for `min` or `max` that is no pure function", "all_orders")
        best = choose(keys)
        tied = [page for page, each in zip(self.pages, keys, strict=True) if each == best]
        return tied[self._order.path.choose(len(tied))]

    def __len__(self) -> int:
        return len(self.pages)

    def __contains__(self, page: object) -> bool:
        return page in self.pages

    def __iter__(self) -> Iterator[Page]:
        return iter(self.ordered())

    def __getitem__(self, index: Any) -> Any:
        return self.ordered()[index]

    def __add__(self, other: Any) -> Any:
        return self.ordered() + other

    def __eq__(self, other: object) -> bool:
        return self.ordered() == other

    def __hash__(self) -> int:
        return hash(self.ordered())

    def index(self, page: Page) -> int:
        return self.ordered().index(page)

    __repr__ = Page.__repr__


def _is_number(key: object) -> bool:
    if type(key) is tuple:
        return all(map(_is_number, key))
    return type(key) in (Symbol, Unread) or (
        isinstance(key, int | float | np.number | np.bool_) and key == key
    )


def _lazy(choose: Callable[..., Any]) -> Callable[..., Any]:
    def extreme(first: Iterable[Any], *rest: Any, **keywords: Any) -> Any:
        if type(first) is CachedPages and first and not rest and keywords.get("key"):
            return first.extreme(choose, keywords["key"])
        return choose(first, *rest, **keywords)

    return extreme


# `min(cache, key=...)` is how most policies evict, and would otherwise take k! paths.
LAZY_BUILTINS = {"min": _lazy(builtins.min), "max": _lazy(builtins.max)}
