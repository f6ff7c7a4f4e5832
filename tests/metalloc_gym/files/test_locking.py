"""A folder has one writer and opens after a kill, with `flock` and without it."""

import errno
import fcntl
import os
import platform
import subprocess
import sys
import time
from contextlib import contextmanager

import pytest

from metalloc_gym import InputError
from metalloc_gym.files import lease_lock
from metalloc_gym.files.locking import locked

HOLDER = """
import fcntl, pathlib, sys
from metalloc_gym.files.locking import locked

def flock(*_):
    raise OSError(int(sys.argv[2]), "no flock")

if int(sys.argv[2]):
    fcntl.flock = flock
with locked(pathlib.Path(sys.argv[1])):
    print("held", flush=True)
    sys.stdin.read()
"""


def break_flock(monkeypatch, code=errno.ENOSYS):
    def flock(*_):
        raise OSError(code, os.strerror(code))

    monkeypatch.setattr(fcntl, "flock", flock)


@contextmanager
def held_until_killed(folder, code):
    command = [sys.executable, "-c", HOLDER, folder, str(code)]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as holder:
        try:
            assert holder.stdout.readline() == b"held\n"
            yield holder
        finally:
            holder.kill()


def assert_refused(folder, words="another process is writing"):
    with pytest.raises(InputError, match=words), locked(folder):
        pass


def assert_opens(folder):
    with locked(folder):
        assert_refused(folder)
    assert {path.name for path in folder.iterdir()} <= {".lock"}


@pytest.mark.parametrize("code", [0, errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP])
def test_a_live_holder_is_refused_and_a_killed_one_is_not(code, tmp_path, monkeypatch):
    if code:
        break_flock(monkeypatch, code)
    with held_until_killed(tmp_path / "new", code):
        assert_refused(tmp_path / "new")
        for path in (tmp_path / "new").iterdir():  # as if it had long been suspended
            os.utime(path, (0, 0))
        assert_refused(tmp_path / "new")
    assert_opens(tmp_path / "new")


def test_a_folder_from_a_file_system_with_flock_opens_on_one_without(tmp_path, monkeypatch):
    assert_opens(tmp_path)
    (tmp_path / ".lock").touch()
    break_flock(monkeypatch)
    assert_opens(tmp_path)


@pytest.mark.skipif(sys.platform != "linux", reason="it needs /proc")
def test_neither_a_zombie_nor_a_later_process_with_its_id_holds_a_folder(tmp_path, monkeypatch):
    break_flock(monkeypatch)
    with held_until_killed(tmp_path, errno.ENOSYS) as holder:
        (lease,) = tmp_path.iterdir()
        holder.kill()
        os.waitid(os.P_PID, holder.pid, os.WEXITED | os.WNOWAIT)
        assert_opens(tmp_path)
    lease.with_name(lease.name.replace(f"-{holder.pid}-", f"-{os.getpid()}-")).touch()
    assert_opens(tmp_path)


def test_another_machines_lease_holds_until_it_expires(tmp_path, monkeypatch):
    break_flock(monkeypatch)
    with held_until_killed(tmp_path, errno.ENOSYS):
        (lease,) = tmp_path.iterdir()
    monkeypatch.setattr(platform, "node", lambda: "another node")
    assert_refused(tmp_path, "from another machine.*try again in 60 seconds")
    os.utime(lease, (time.time() - 62,) * 2)
    assert_opens(tmp_path)


def test_a_holder_renews_its_lease(tmp_path, monkeypatch):
    break_flock(monkeypatch)
    monkeypatch.setattr(lease_lock, "_RENEWAL_SECONDS", 0.01)
    with locked(tmp_path):
        (lease,) = tmp_path.iterdir()
        os.utime(lease, (0, 0))
        give_up = time.monotonic() + 30
        while lease.stat().st_mtime == 0 and time.monotonic() < give_up:
            time.sleep(0.01)
        monkeypatch.setattr(platform, "node", lambda: "another node")
        assert_refused(tmp_path, "from another machine")
