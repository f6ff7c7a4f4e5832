"""This module locks a folder, so that only one process writes to it at a time."""

import errno
import sys
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

from filelock import FileLock, Timeout

from metalloc_gym.files.lease_lock import leased
from metalloc_gym.files.text import cannot_write, check_writable
from metalloc_gym.support.errors import InputError

_NO_FLOCK = errno.ENOSYS, errno.ENOLCK, errno.ENOTSUP, errno.EOPNOTSUPP


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    """Hold the folder's lock. It is released however the process ends."""
    check_writable(folder / ".lock")
    with ExitStack() as stack:
        try:
            folder.mkdir(parents=True, exist_ok=True)
            if _has_system_locks(folder):
                stack.enter_context(FileLock(folder / ".lock").acquire(blocking=False))
            else:
                stack.enter_context(leased(folder))
        except Timeout:
            raise InputError(f"another process is writing to {folder}") from None
        except OSError as error:
            raise cannot_write(folder, error) from None
        for partial in folder.glob(".*.partial"):  # left by a process that was killed
            partial.unlink(missing_ok=True)
        yield


def _has_system_locks(folder: Path) -> bool:
    """Without them filelock raises, or falls back to a soft lock that a kill can leave shut."""
    if sys.platform == "win32":
        return True
    with tempfile.TemporaryFile(dir=folder) as probe:
        try:
            from fcntl import LOCK_EX, LOCK_NB, flock

            flock(probe.fileno(), LOCK_EX | LOCK_NB)
        except ImportError:
            return False
        except OSError as error:
            return error.errno not in _NO_FLOCK
    return True
