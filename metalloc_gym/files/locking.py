"""One writer a folder."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from filelock import FileLock, Timeout

from metalloc_gym.files.text import cannot_write, check_writable
from metalloc_gym.support.errors import InputError


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    """The system releases the lock however the process ends, so it never goes stale."""
    check_writable(folder / ".lock")
    lock = FileLock(folder / ".lock")
    try:
        lock.acquire(blocking=False)
    except Timeout:
        raise InputError(f"another process is writing to {folder}") from None
    except OSError as error:
        raise cannot_write(folder, error) from None
    try:
        for partial in folder.glob(".*.partial"):  # left by a process that was killed
            partial.unlink(missing_ok=True)
        yield
    finally:
        lock.release()
