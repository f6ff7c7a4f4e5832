"""This module runs jobs in another process, which streams back what they find on the way.

`multiprocessing` would run the caller's script again, and cannot send a notebook's classes. So a
worker is a plain subprocess that reads pickled jobs from its input, and ends when that input does.
"""

import multiprocessing
import os
import pickle
import queue
import shutil
import subprocess
import sys
import tempfile
import threading
from collections.abc import Callable
from contextlib import suppress
from typing import IO, Any, Literal, NamedTuple, Self

import cloudpickle

from metalloc_gym.support.errors import DifferentCodeError, MetallocError

# A library reads these when it is imported, so a process must be born with them.
_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
_IS_WORKER = "METALLOC_WORKER"

# A job gets a function that sends one finding back.
Job = Callable[[Callable[[Any], None]], Any]


class Message(NamedTuple):
    """A job ends with one that is `returned` or `raised`."""

    worker: "InProcessWorker"
    kind: Literal["sent", "returned", "raised"]
    value: Any


def usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def has_spare_core() -> bool:
    """The workers of a pool, ours or Dask's, take all the cores already."""
    in_pool = _IS_WORKER in os.environ or multiprocessing.current_process().daemon
    return usable_cores() > 1 and not in_pool


class InProcessWorker:
    """Runs each job at once, in the caller's own process. Its messages go to `inbox`."""

    is_alive = True

    def __init__(self, inbox: "queue.SimpleQueue[Message]") -> None:
        self._inbox = inbox

    def start(self, job: Job) -> None:
        _run(job, self._post)

    def stop(self) -> None:
        pass

    def _post(self, kind: Any, value: Any) -> None:
        self._inbox.put(Message(self, kind, value))

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.stop()


class Worker(InProcessWorker):
    """Runs one job at a time in a process of its own, while the caller goes on."""

    def __init__(self, inbox: "queue.SimpleQueue[Message]") -> None:
        super().__init__(inbox)
        self._folder, self._is_busy = tempfile.mkdtemp(), False
        paths = os.pathsep.join(map(os.path.abspath, sys.path))
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-m", __name__],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env=os.environ | _ONE_THREAD | {"PYTHONPATH": paths, _IS_WORKER: self._folder},
            start_new_session=True,  # Ctrl-C is for the caller, which then stops us
        )
        self._reader = threading.Thread(target=self._read, args=[self._process.stdout], daemon=True)
        self._reader.start()

    def start(self, job: Job) -> None:
        try:
            pickled = cloudpickle.dumps(job)
        except Exception as error:  # a user's object may refuse to be pickled in any way
            self._post("raised", DifferentCodeError(f"the job cannot be sent: {error}"))
            return
        self._is_busy = True
        assert self._process.stdin
        with suppress(OSError):  # a dead worker shows as the end of its output
            _write(self._process.stdin, pickled)

    def stop(self) -> None:
        self._is_busy = False
        self._process.kill()
        self._reader.join(1)
        with suppress(OSError), self._process:
            pass
        shutil.rmtree(self._folder, ignore_errors=True)

    def _read(self, pipe: IO[bytes]) -> None:
        with suppress(Exception):  # whatever cannot be read ends the job, as a death does
            while True:
                kind, value = pickle.load(pipe)
                self._is_busy &= kind == "sent"
                self._post(kind, value)
        self.is_alive = False
        with suppress(subprocess.TimeoutExpired):
            self._process.wait(1)
        if self._is_busy:
            status = self._process.returncode
            self._post("raised", WorkerDied(f"its process died with status {status}"))


class WorkerDied(MetallocError):
    pass


def _run(job: Job, post: Callable[[str, Any], None]) -> None:
    try:
        result = job(lambda finding: post("sent", finding))
    except MetallocError as error:
        post("raised", error)
    else:
        post("returned", result)


def _write(pipe: IO[bytes], value: object) -> None:
    pipe.write(pickle.dumps(value))
    pipe.flush()


def _serve() -> None:
    # Whatever a solver or a user's code prints or reads must stay out of the messages.
    messages, given = os.fdopen(os.dup(1), "wb"), os.fdopen(os.dup(0), "rb")
    os.dup2(2, 1)
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    tempfile.tempdir, jobs = os.environ[_IS_WORKER], queue.SimpleQueue[bytes]()
    threading.Thread(target=_read_jobs, args=(given, jobs), daemon=True).start()
    while pickled := jobs.get():
        try:
            job = pickle.loads(pickled)
        except Exception as error:
            _write(messages, ("raised", DifferentCodeError(f"the job cannot be loaded: {error}")))
        else:
            _run(job, lambda kind, value: _write(messages, (kind, value)))


def _read_jobs(given: IO[bytes], jobs: "queue.SimpleQueue[bytes]") -> None:
    """Our input ends when the caller does, even if that is killed."""
    with suppress(EOFError, OSError, pickle.UnpicklingError):
        while True:
            jobs.put(pickle.load(given))
    shutil.rmtree(os.environ[_IS_WORKER], ignore_errors=True)
    os._exit(1)


if __name__ == "__main__":
    try:
        _serve()
    finally:  # the thread that reads our input would hold up an orderly exit
        sys.excepthook(*sys.exc_info())
        os._exit(1)
