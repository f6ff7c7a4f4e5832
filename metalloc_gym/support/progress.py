"""Long work reports how far it is. Nothing is shown unless someone watches."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

Watcher = Callable[[str, int, int, str], None]

_watcher: ContextVar[Watcher | None] = ContextVar("watcher", default=None)


def report(task: str, done: int, total: int, note: str = "") -> None:
    if watcher := _watcher.get():
        watcher(task, done, total, note)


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
