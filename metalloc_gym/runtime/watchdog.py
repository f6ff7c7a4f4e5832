"""This module interrupts a user's code now and then, so that a time limit also ends a hang.

A thread sends SIGURG to the main thread. Programs ignore that signal by default, so the caller's
own alarm and its handler are never touched.
"""

import signal
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from types import FrameType

from metalloc_gym.support.errors import guarded

_SHORTEST, _LONGEST = 0.02, 1.0


@contextmanager
def watching_users_code(interval: float, on_tick: Callable[[float], None]) -> Iterator[None]:
    """`on_tick` runs inside a user's call, gets how long that has run, and may raise there.

    Only the main thread gets signals, and Windows lacks this one. There it does nothing.
    """
    if threading.current_thread() is not threading.main_thread() or not hasattr(signal, "SIGURG"):
        yield
        return
    call: FrameType | None = None
    since, ended = 0.0, threading.Event()

    def tick(_: int, frame: FrameType | None) -> None:
        nonlocal call, since
        while frame and frame.f_code is not guarded.__code__:
            frame = frame.f_back
        if frame is not call:
            call, since = frame, time.monotonic()
        if frame:
            on_tick(time.monotonic() - since)

    def send_ticks(main: int) -> None:
        while not ended.wait(min(max(interval, _SHORTEST), _LONGEST)):
            signal.pthread_kill(main, signal.SIGURG)

    earlier = signal.signal(signal.SIGURG, tick)
    thread = threading.Thread(target=send_ticks, args=(threading.get_ident(),), daemon=True)
    try:
        thread.start()
        yield
    finally:
        ended.set()
        thread.join()
        signal.signal(signal.SIGURG, earlier or signal.SIG_DFL)
