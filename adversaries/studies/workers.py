"""Where the cells of a sweep or the trials of a tuning run: local processes, or a Dask cluster."""

import logging
import multiprocessing
import os
import signal
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager, suppress
from functools import partial
from multiprocessing.connection import Connection, wait
from typing import Any, TypeVar

from adversaries.helper import ONE_THREAD, usable_cores
from metalloc_gym.support.errors import InputError, MetallocError
from metalloc_gym.support.limits import check_count

Job = TypeVar("Job")
Result = TypeVar("Result")
# Runs jobs, and gives each with its result as that comes in, or with the error that lost it.
Crew = Callable[[list[Job]], Iterator[tuple[Job, Result | Exception]]]


def worker_count(workers: int | None) -> int:
    return usable_cores() if workers is None else check_count("workers", workers, 1, 1024)


@contextmanager
def crew(
    work: Callable[[Job], Result], workers: int, scheduler: str | None
) -> Iterator[Crew[Job, Result]]:
    """The workers stay for the whole block."""
    if scheduler:
        with _dask(scheduler) as client:
            yield partial(_run_on_dask, client, work)
        return
    started: list[_Worker] = []
    try:
        yield partial(_run_locally, work, workers, started)
    finally:
        for worker in started:
            worker.stop()


def _run_locally(
    work: Callable[[Job], Result], workers: int, started: list["_Worker"], jobs: list[Job]
) -> Iterator[tuple[Job, Result | Exception]]:
    """The standard pools give up on every job when one process dies. This loses only that one."""
    waiting, busy = jobs[::-1], dict[Connection, tuple[_Worker, Job]]()
    while waiting or busy:
        while waiting and len(busy) < workers:
            if not (worker := next((each for each in started if each.pipe not in busy), None)):
                started.append(worker := _Worker(work))
            busy[worker.pipe] = worker, waiting.pop()
            with suppress(OSError):  # a dead worker shows below, as the end of its pipe
                worker.pipe.send(busy[worker.pipe][1])
        ready = wait(list(busy))
        for pipe in [pipe for pipe in busy if pipe in ready]:
            worker, job = busy.pop(pipe)
            try:
                result = worker.pipe.recv()
            except (EOFError, OSError):
                started.remove(worker)
                result = MetallocError(f"its process died with status {worker.stop()}")
            yield job, result


class _Worker:
    def __init__(self, work: Callable[[Any], Any]) -> None:
        # Spawned, because a fork would inherit the threads of torch and the solvers.
        context = multiprocessing.get_context("spawn")
        self.pipe, theirs = context.Pipe()
        self.process = context.Process(target=_serve, args=(work, theirs), daemon=True)
        with _one_thread_in_children():
            self.process.start()
        theirs.close()

    def stop(self) -> int | None:
        self.pipe.close()
        self.process.join(0.2)
        self.process.kill()
        self.process.join()
        return self.process.exitcode


@contextmanager
def _one_thread_in_children() -> Iterator[None]:
    earlier = {name: os.environ[name] for name in ONE_THREAD if name in os.environ}
    os.environ.update(ONE_THREAD)
    try:
        yield
    finally:
        for name in ONE_THREAD:
            del os.environ[name]
        os.environ.update(earlier)


def _serve(work: Callable[[Any], Any], pipe: Connection) -> None:
    # Ctrl-C reaches the whole process group. The caller's own process decides what follows.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    with suppress(EOFError, OSError, KeyboardInterrupt):
        while True:
            pipe.send(work(pipe.recv()))


@contextmanager
def _dask(scheduler: str) -> Iterator[Any]:
    try:
        from distributed import Client
    except ImportError:
        raise InputError(
            '--scheduler needs Dask. Install the extra: pip install ".[dask]"'
        ) from None
    try:
        client = Client(scheduler, timeout=10, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"cannot reach the Dask scheduler at {scheduler}: {error}") from None
    with _without_dasks_log(), client:
        try:
            yield client
        except Exception as error:
            if not _is_lost(client, error):
                raise
            raise MetallocError(
                f"lost the Dask scheduler at {scheduler}. "
                "The finished work is kept: run the command again to go on"
            ) from None


def _run_on_dask(
    client: Any, work: Callable[[Job], Result], jobs: list[Job]
) -> Iterator[tuple[Job, Result | Exception]]:
    """Dask gives the job of a lost worker to another one."""
    from distributed import as_completed

    futures = {client.submit(work, job, pure=False): job for job in jobs}
    for future in as_completed(list(futures), loop=client.loop):
        job = futures.pop(future)
        try:
            result = future.result()
        except Exception as error:
            if _is_lost(client, error):
                raise
            result = error
        future.release()
        yield job, result


def _is_lost(client: Any, error: Exception) -> bool:
    """A client that loses its scheduler cancels every future."""
    return isinstance(error, CancelledError) or client.status != "running"


@contextmanager
def _without_dasks_log() -> Iterator[None]:
    """The client logs a traceback when it is closed while it tries to reconnect."""
    log = logging.getLogger("distributed.client")
    earlier, log.disabled = log.disabled, True
    try:
        yield
    finally:
        log.disabled = earlier
