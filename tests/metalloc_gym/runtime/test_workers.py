"""A worker streams what it finds, needs no guard in a script, and never outlives its caller."""

import os
import queue
import subprocess
import sys
import threading
from pathlib import Path

import psutil
import pytest

from metalloc_gym import InputError
from metalloc_gym.runtime.worker_pool import pool
from metalloc_gym.runtime.workers import InProcessWorker, Worker

SCRIPT = """
import os, queue, sys, tempfile, time
from metalloc_gym.runtime.workers import Worker

def job(send):
    print("noise")
    send((os.getpid(), tempfile.mkdtemp()))
    time.sleep(600)

print("begun", file=sys.stderr)
with Worker(inbox := queue.SimpleQueue()) as worker:
    worker.start(job)
    print(*inbox.get().value, flush=True)
    time.sleep(600)
"""


@pytest.mark.parametrize("kind", [Worker, InProcessWorker])
def test_both_kinds_give_the_same_messages(kind):
    def refuse(send):
        raise InputError("no")

    with kind(inbox := queue.SimpleQueue()) as worker:
        worker.start(lambda send: [send(1), send(2)])
        found = [inbox.get(timeout=60)[1:] for _ in range(3)]
        worker.start(refuse)
        _, ending, error = inbox.get(timeout=60)
    assert found == [("sent", 1), ("sent", 2), ("returned", [None, None])]
    assert (ending, type(error)) == ("raised", InputError)


def test_a_pool_loses_only_the_task_whose_worker_dies_and_runs_here_what_cannot_be_sent():
    lock, here = threading.Lock(), os.getpid()
    with pool(lambda task: os._exit(3) if task == "die" else os.getpid(), 1, None) as run:
        results = dict(run(["die", "live", lock]))
    assert "died with status 3" in str(results["die"])
    assert results["live"] != here == results[lock]


@pytest.mark.skipif(sys.platform == "win32", reason="needs signals")
@pytest.mark.parametrize("number", [2, 9])
def test_a_script_needs_no_guard_and_leaves_nothing_behind(number, tmp_path):
    (tmp_path / "script.py").write_text(SCRIPT)
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen([sys.executable, tmp_path / "script.py"], **pipes) as script:
        pid, folder = script.stdout.readline().strip().split(" ", 1)
        second = psutil.Process(int(pid))
        script.send_signal(number)
        errors = script.communicate(timeout=60)[1]  # which ends when both processes have
    assert errors.count("begun") == 1 and not Path(folder).exists()
    assert not psutil.wait_procs([second], 1)[1] or second.status() == psutil.STATUS_ZOMBIE
