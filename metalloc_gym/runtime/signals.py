"""This module handles Ctrl-C and SIGTERM, so that work can save its state before it stops."""

import importlib
import signal
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, TypeVar

from metalloc_gym.runtime.budget import checkpoint
from metalloc_gym.runtime.progress import report
from metalloc_gym.support.errors import Interrupted

Result = TypeVar("Result")


@contextmanager
def on_signals(handle: Callable[[int], None]) -> Iterator[None]:
    """Only the main thread gets signals, so elsewhere this does nothing."""
    if "numba" in sys.modules:  # or else jit.py does this later, so that `--help` stays quick
        importlib.import_module("metalloc_gym.runtime.compiler_signals")
    numbers = [signal.SIGINT, signal.SIGTERM]
    earlier = {}
    for number in numbers if threading.current_thread() is threading.main_thread() else ():
        earlier[number] = signal.signal(number, lambda received, _: handle(received))
    try:
        yield
    finally:
        for number, handler in earlier.items():
            signal.signal(number, handler)


def interrupt(number: int) -> None:
    raise Interrupted(number)


class StopSignal:
    """Holds a signal back until the work checks for it. A third one does not wait."""

    def __init__(self) -> None:
        self.received: list[int] = []

    def note(self, number: int) -> None:
        self.received.append(number)
        if len(self.received) > 2:
            interrupt(number)

    def check(self) -> None:
        if self.received:
            interrupt(self.received[0])


@contextmanager
def deferred_stop() -> Iterator[StopSignal]:
    stop = StopSignal()
    with on_signals(stop.note):
        yield stop


def interruptibly(task: str, seconds: float, call: Callable[[], Result]) -> Result:
    """Wait for a solver that ignores signals. If we are interrupted, it runs out its time alone."""
    outcome: dict[str, Any] = {}

    def work() -> None:
        try:
            outcome["result"] = call()
        except BaseException as error:
            outcome["error"] = error

    thread, began = threading.Thread(target=work, daemon=True), time.monotonic()
    thread.start()
    thread.join(0.1)
    while thread.is_alive():
        checkpoint()
        report(task, int(time.monotonic() - began), int(min(seconds, 10**6)), "seconds")
        thread.join(0.1)
    if "error" in outcome:
        raise outcome["error"]
    return outcome["result"]
