"""This module defines the stand-in for a statistic or a log, which is written and never read."""

from collections.abc import Collection
from typing import Any, NoReturn, Self

import numpy as np

from metalloc_gym.online.classic.branching import refuse


class Unread:
    """Any number or list. Whatever is computed from it is as unknown, and may decide nothing."""

    def __init__(self, slot: str) -> None:
        self.slot = slot

    def _absorb(self, *_: object) -> Self:
        return self

    def append(self, _: object) -> None:
        pass

    def _read(self, *_: object) -> NoReturn:
        refuse(f"reads `{self.slot.partition('[')[0]}`", "unread", self.slot)

    def __getattr__(self, name: str) -> Any:
        if name.startswith("__"):
            raise AttributeError(name)
        self._read()

    def __snapshot__(self) -> str:
        return self.slot

    def _computed(self, other: object) -> Any:
        """An array applies the operation to its entries. A list might be changed in place."""
        if type(other) is Unread:
            return self
        if isinstance(other, np.ndarray):
            return NotImplemented
        return self._read() if isinstance(other, Collection) else self

    def __add__(self, other: object) -> Any:
        return self if type(other) is list else self._computed(other)

    __deepcopy__ = __neg__ = _absorb
    __radd__ = __sub__ = __rsub__ = __truediv__ = __rtruediv__ = _computed
    __mul__ = __rmul__ = __floordiv__ = _computed
    __lt__ = __le__ = __gt__ = __ge__ = __eq__ = __ne__ = __bool__ = __hash__ = _read
    __index__ = __int__ = __float__ = __round__ = __floor__ = __ceil__ = __abs__ = _read
    __len__ = __iter__ = __getitem__ = __setitem__ = __delitem__ = __contains__ = _read
    __mod__ = __rmod__ = __pow__ = __rpow__ = __repr__ = __format__ = __copy__ = _read
