"""This module lets long work report how far it is, to a callback that only shows it."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

Watcher = Callable[[str, int, int, str], None]

_watcher: ContextVar[Watcher | None] = ContextVar("watcher", default=None)


def report(task: str, done: int, total: int, note: str = "") -> None:
    if watcher := _watcher.get():
        watcher(task, min(done, total), total, note)


@contextmanager
def within(task: str, done: int, total: int, note: str = "") -> Iterator[None]:
    """One step of `task`. The watcher hears of that, and not of the step's own progress."""
    outer = _watcher.get()
    with watching(outer and (lambda *_: outer(task, min(done, total), total, note))):
        report(task, done, total, note)
        yield


@contextmanager
def watching(watcher: Watcher | None) -> Iterator[Watcher | None]:
    """Send reports to `watcher`. None keeps the inner steps of a larger task quiet.

    Gives the watcher that was there before.
    """
    outer = _watcher.get()
    token = _watcher.set(watcher)
    try:
        yield outer
    finally:
        _watcher.reset(token)


def many(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"
