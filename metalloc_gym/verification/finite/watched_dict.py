"""This module defines a dict that refuses to show what an abstraction has left out of it."""

from typing import Any, NoReturn

from metalloc_gym.online.classic.branching import refuse
from metalloc_gym.verification.finite.opaque_pages import Page


class WatchedDict:
    """The order of `entries` is not the real one. With `known`, other pages' entries may be lost.

    It is no subclass of `dict`, so that compiled code cannot read it behind its back.
    """

    def __init__(self, entries: dict[Any, Any], slot: str, known: set[Page] | None) -> None:
        self.entries, self.slot, self.known = entries, slot, known

    def _at(self, key: object) -> dict[Any, Any]:
        if self.known is not None and type(key) is Page and key not in self.known:
            refuse(f"reads `{self.slot}` at a page that is not cached", "forgetting", self.slot)
        return self.entries

    def __getitem__(self, key: object) -> Any:
        return self._at(key)[key]

    def __contains__(self, key: object) -> bool:
        return key in self._at(key)

    def __delitem__(self, key: object) -> None:
        del self._at(key)[key]

    def get(self, key: object, default: object = None) -> Any:
        return self._at(key).get(key, default)

    def pop(self, key: object, *default: object) -> Any:
        return self._at(key).pop(key, *default)

    def setdefault(self, key: object, default: object = None) -> Any:
        return self._at(key).setdefault(key, default)

    def __setitem__(self, key: object, value: object) -> None:
        self.entries[key] = value
        if self.known is not None and type(key) is Page:
            self.known.add(key)

    def __len__(self) -> int:
        if self.known is not None:
            refuse(f"counts the entries of `{self.slot}`", "forgetting", self.slot)
        return len(self.entries)

    def _whole(self, *_: object) -> NoReturn:
        refuse(f"reads all of `{self.slot}`", "unordered", self.slot)

    def __getattr__(self, name: str) -> Any:
        if name.startswith("__"):
            raise AttributeError(name)
        self._whole()

    __iter__ = __reversed__ = __repr__ = __copy__ = __or__ = __ror__ = __ior__ = _whole
    __eq__ = __add__ = __iadd__ = __sub__ = __isub__ = __hash__ = _whole
