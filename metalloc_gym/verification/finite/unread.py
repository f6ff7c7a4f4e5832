"""This module defines the stand-in for a statistic or a log, which is written and never read."""

from collections.abc import Collection
from typing import Any, NoReturn, Self

import numpy as np

from metalloc_gym.online.classic.branching import refuse


class Unread:
    """Any number or list. Whatever is computed from it is as unknown, and may decide nothing."""

    def __init__(self, slot: str) -> None:
        self.slot = slot

    def append(self, _: object) -> None:
        pass

    def _read(self, *_: object) -> NoReturn:
        refuse(f"reads `{self.slot.partition('[')[0]}`", "unread", self.slot)

    def _computed(self, other: object = 0) -> Any:
        """Always a new object, since a tuple takes one that is the same to be equal unasked.

        An array applies the operation to its entries. A list might be changed in place.
        """
        if isinstance(other, np.ndarray):
            return NotImplemented
        is_list = type(other) is not Unread and isinstance(other, Collection)
        return self._read() if is_list else Unread(self.slot)

    def __add__(self, other: object) -> Any:
        return self._computed(0 if type(other) is list else other)

    def __truediv__(self, other: Any) -> Any:
        """Code may catch a division by 0."""
        return self._computed(other) if np.all(other != 0) else self._read()

    def __deepcopy__(self, _: object) -> Self:
        return self

    def __snapshot__(self) -> str:
        return self.slot

    def __getattr__(self, name: str) -> Any:
        if name.startswith("__"):
            raise AttributeError(name)
        self._read()

    __neg__ = __radd__ = __sub__ = __rsub__ = __mul__ = __rmul__ = _computed
    __floordiv__ = __truediv__
    __rtruediv__ = __rfloordiv__ = _read
    __lt__ = __le__ = __gt__ = __ge__ = __eq__ = __ne__ = __bool__ = __hash__ = _read
    __index__ = __int__ = __float__ = __round__ = __floor__ = __ceil__ = __abs__ = _read
    __len__ = __iter__ = __getitem__ = __setitem__ = __delitem__ = __contains__ = _read
    __mod__ = __rmod__ = __pow__ = __rpow__ = __repr__ = __format__ = __copy__ = _read
