"""This module starts and speaks to the one child process in which libcachesim's caches run.

The child holds nothing that a replay cannot rebuild. So whenever a call goes wrong or is
interrupted, the child is ended, and the next call starts another.
"""

import atexit
import itertools
import multiprocessing
import os
import re
import signal
import subprocess
import sys
import threading
import weakref
from array import array
from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any, NamedTuple

from metalloc_gym.loading.caches import libcachesim_server
from metalloc_gym.loading.caches.libcachesim_server import PATIENCE, Design, Fault


class Handle:
    """Stands for a live cache. It holds nothing, so a copy of it stands for none."""

    __slots__ = ("__weakref__",)


class _Live(NamedTuple):
    number: int
    history: "array[int] | None"
    played: int  # how much of that history


class _Child:
    def __init__(self) -> None:
        self.live: weakref.WeakKeyDictionary[Handle, _Live] = weakref.WeakKeyDictionary()
        self._numbers, self._dead = itertools.count(), deque[int]()
        self._connection, theirs = multiprocessing.Pipe()
        # What the library prints is read only after its death. A full pipe must not stop it.
        self._printed, printing = os.pipe()
        os.set_blocking(printing, False)
        os.set_blocking(self._printed, False)
        paths = os.pathsep.join(map(os.path.abspath, sys.path))
        with theirs, open(printing, "wb") as output:
            self.process = subprocess.Popen(
                [sys.executable, "-P", libcachesim_server.__file__, str(theirs.fileno())],
                stdin=subprocess.DEVNULL,
                stdout=output,
                stderr=output,
                pass_fds=[theirs.fileno()],
                env=os.environ | {"PYTHONPATH": paths, "OPENBLAS_NUM_THREADS": "1"},
                start_new_session=True,  # Ctrl-C is for the caller
            )

    def call(self, function: str, *arguments: object) -> Any:
        dead = [self._dead.popleft() for _ in range(len(self._dead))]
        try:
            self._connection.send((dead, function, arguments))
            fault, result = self._connection.recv()
        except (EOFError, ConnectionError):
            fault = self._cause_of_death()
        if fault:
            raise Fault(fault)
        return result

    def register(self, handle: Handle) -> _Live:
        """A collection may come in the middle of a call, so the next call frees the cache."""
        number = next(self._numbers)
        weakref.finalize(handle, self._dead.append, number)
        return _Live(number, None, 0)

    def _cause_of_death(self) -> str:
        status, printed = self.process.wait(), ""
        if status == -signal.SIGPROF:
            return f"hangs: it gives no answer in {PATIENCE:g} s"
        with suppress(BlockingIOError):
            printed = os.read(self._printed, 2**16).decode(errors="replace")
        # The library puts colours, the time and the thread in front of a message.
        lines = re.sub(r"\x1b\[\d+m|\[ERROR\].*?\(tid=\d+\): ", "", printed).strip().splitlines()
        ending = signal.strsignal(-status) if status < 0 else f"status {status}"
        return f"aborts its process ({lines[-1] if lines else ending})"

    def close(self) -> None:
        self._connection.close()
        os.close(self._printed)


_child: _Child | None = None
_lock = threading.Lock()


@contextmanager
def _running() -> Iterator[_Child]:
    global _child
    with _lock:
        _child = _child or _Child()
        try:
            yield _child
        except BaseException:  # an answer may be under way, or C's memory damaged
            stop()
            raise


def call(function: str, *arguments: object) -> Any:
    """Run a function of `libcachesim_server` in the child. Raises `Fault`."""
    with _running() as child:
        return child.call(function, *arguments)


def request(handle: Handle, design: Design, history: "array[int]", page: int) -> int | None:
    """The victim, if any, when `page` follows `history`. It is then appended to that."""
    with _running() as child:
        number, known, played = child.live.get(handle) or child.register(handle)
        replay = None if known is history and played == len(history) else (design, history)
        victim = child.call("request", number, page, replay)
        child.live[handle] = _Live(number, history, len(history) + 1)
        history.append(page)
        return victim


@atexit.register
def stop() -> None:
    global _child
    child, _child = _child, None
    if child:
        child.process.kill()
        child.process.wait()
        child.close()


def _after_fork() -> None:
    """The child belongs to our parent, whose death it would miss while we hold its connection."""
    global _child, _lock
    child, _child, _lock = _child, None, threading.Lock()
    if child:
        child.process.returncode = 0  # it is not ours to wait for
        child.close()


os.register_at_fork(after_in_child=_after_fork)
