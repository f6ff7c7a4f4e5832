"""This module locks a folder by leases, where `flock` is missing. No lease outlives its holder.

Each contender first writes a lease of its own and then looks for those of others, so two never
both win. A holder on this machine is looked up by its process id. One on another machine renews
its lease, and counts as dead once that has expired.
"""

import hashlib
import os
import platform
import secrets
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from metalloc_gym.support.errors import InputError

_RENEWAL_SECONDS, _EXPIRY_SECONDS = 2.0, 60.0


@contextmanager
def leased(folder: Path) -> Iterator[None]:
    # The name says it all, so that a kill cannot leave half a record.
    pid = os.getpid()
    own = folder / f".lease-{_machine()}-{pid}-{_start_time(pid)}-{secrets.token_hex(4)}"
    released = threading.Event()
    try:
        own.touch()
        now = own.stat().st_mtime  # the file server's clock, which all machines share
        for other in folder.glob(".lease-*-*-*-*"):
            if other != own:
                with suppress(FileNotFoundError):
                    _check_abandoned(other, now)
                    other.unlink()
        threading.Thread(target=_renew, args=(own, released), daemon=True).start()
        yield
    finally:
        released.set()
        own.unlink(missing_ok=True)


def _check_abandoned(lease: Path, now: float) -> None:
    _, machine, pid, started, *_ = lease.name.split("-")
    if machine == _machine() and pid.isdecimal():
        if _start_time(int(pid)) == started:
            raise InputError(f"another process is writing to {lease.parent}")
    elif now - lease.stat().st_mtime < _EXPIRY_SECONDS:
        raise InputError(
            f"another process is writing to {lease.parent}, from another machine. "
            f"If it was killed, try again in {_EXPIRY_SECONDS:.0f} seconds"
        )


def _renew(lease: Path, released: threading.Event) -> None:
    while not released.wait(_RENEWAL_SECONDS):
        with suppress(OSError):  # the next try may reach the file server
            os.utime(lease)


def _machine() -> str:
    """Containers may share a host name, but not their process ids."""
    name = platform.node()
    with suppress(OSError):
        name += os.readlink("/proc/self/ns/pid")
    return hashlib.sha256(name.encode()).hexdigest()[:12]


def _start_time(pid: int) -> str | None:
    """Tells a process from a later one with its id: "0" where unknown, and None if it has ended."""
    with suppress(OSError):
        state, *fields = Path(f"/proc/{pid}/stat").read_bytes().rpartition(b")")[2].split()
        return None if state == b"Z" else fields[18].decode()
    try:
        os.kill(pid, 0)
    except ProcessLookupError:
        return None
    except PermissionError:  # it is another user's
        pass
    return "0"
