"""A Dask cluster on this machine. `conftest.py` offers the fixtures."""

import json
import os
import subprocess
import sys
import time
from contextlib import ExitStack
from pathlib import Path

import pytest

BIN = Path(sys.executable).parent


def wait_for(condition, seconds=180):
    deadline = time.monotonic() + seconds
    while not (found := condition()):
        assert time.monotonic() < deadline, "timed out"
        time.sleep(0.05)
    return found


LOOPBACK = "--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"


@pytest.fixture
def start(tmp_path):
    with ExitStack() as stack:

        def started(*arguments):
            # Each has a folder of its own, as on machines that share no disk.
            home = tmp_path / f"process{len(list(tmp_path.glob('process*')))}"
            home.mkdir()
            log = stack.enter_context(open(home / "log", "w"))
            process = subprocess.Popen(
                list(map(str, arguments)),
                cwd=home,
                stdout=log,
                stderr=log,
                env=os.environ | {"OMP_NUM_THREADS": "1"},
            )
            stack.callback(process.wait)
            stack.callback(process.kill)
            process.log = home / "log"
            return process

        yield started


@pytest.fixture
def cluster(start, tmp_path):
    """A scheduler's process and address."""
    contact = tmp_path / "scheduler.json"
    process = start(BIN / "dask", "scheduler", *LOOPBACK, "--port", 0, "--scheduler-file", contact)
    wait_for(lambda: contact.exists() and contact.read_text().rstrip().endswith("}"))
    return process, json.loads(contact.read_text())["address"]
