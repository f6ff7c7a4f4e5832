"""This module holds signals back while numba compiles, until its next pass. Importing it does so.

Python drops an exception that a handler raises inside one of llvmlite's callbacks or destructors,
so Ctrl-C would be lost there. All of them run under numba's compiler lock.
"""

import signal
import threading
from collections.abc import Callable
from dataclasses import dataclass
from types import FrameType
from typing import Any

from numba.core import event
from numba.core.compiler_lock import global_compiler_lock

_SIGNALS = [
    each for each in signal.Signals if each.name in ("SIGINT", "SIGTERM", "SIGALRM", "SIGURG")
]

Handler = Callable[[int, FrameType | None], object]

_pending: list[tuple[Handler, int, FrameType | None]] = []
_raised: list[BaseException] = []


@dataclass
class _Deferring:
    handler: Handler

    def __call__(self, number: int, frame: FrameType | None) -> None:
        if global_compiler_lock.is_locked():  # by this thread
            _pending.append((self.handler, number, frame))
        else:
            self.handler(number, frame)


def _in_main_thread() -> bool:
    return threading.current_thread() is threading.main_thread()


def _deliver() -> None:
    while _pending:
        handler, number, frame = _pending.pop(0)
        try:
            handler(number, frame)
        except BaseException as error:
            _raised.append(error)
    # Raised at every pass from now on, because numba's type inference swallows some exceptions.
    if _raised:
        raise _raised[0]


class _LockListener(event.Listener):  # type: ignore[misc]
    """The lock is reentrant. Only its outermost events find it free."""

    def on_start(self, _: Any) -> None:
        if _in_main_thread() and not global_compiler_lock.is_locked():
            _pending.clear()
            _raised.clear()
            for number in _SIGNALS:
                handler = signal.getsignal(number)
                if callable(handler) and not isinstance(handler, _Deferring):
                    signal.signal(number, _Deferring(handler))

    def on_end(self, _: Any) -> None:
        if _in_main_thread() and not global_compiler_lock.is_locked():
            for number in _SIGNALS:
                if isinstance(deferring := signal.getsignal(number), _Deferring):
                    signal.signal(number, deferring.handler)
            _deliver()


class _PassListener(event.Listener):  # type: ignore[misc]
    def on_start(self, _: Any) -> None:
        if _in_main_thread():
            _deliver()

    def on_end(self, _: Any) -> None:
        pass


event.register("numba:compiler_lock", _LockListener())
event.register("numba:run_pass", _PassListener())
