"""This module runs many jobs side by side: on a pool of local workers, or on a Dask cluster."""

import logging
import queue
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError
from contextlib import ExitStack, contextmanager, suppress
from functools import partial
from typing import Any, TypeVar

from metalloc_gym.runtime import workers
from metalloc_gym.runtime.budget import checkpoint
from metalloc_gym.support.errors import DifferentCodeError, InputError, MetallocError
from metalloc_gym.support.validation import check_count

Task = TypeVar("Task")
Result = TypeVar("Result")
# Runs tasks, and gives each with its result as that comes in, or with the error that lost it.
Pool = Callable[[list[Task]], Iterator[tuple[Task, Result | Exception]]]


def worker_count(count: int | None) -> int:
    return workers.usable_cores() if count is None else check_count("workers", count, 1, 1024)


@contextmanager
def pool(
    work: Callable[[Task], Result], count: int, scheduler: str | None, in_process: bool = False
) -> Iterator[Pool[Task, Result]]:
    """The workers stay for the whole block. A task that they lack the code for is run here."""
    with ExitStack() as stack:
        here = _LocalPool(work, 1, workers.InProcessWorker, stack).run
        if scheduler:
            run = partial(_run_on_dask, stack.enter_context(_dask(scheduler)), work)
            yield partial(_with_fallback, run, here)
        elif in_process:
            yield here
        else:
            yield partial(_with_fallback, _LocalPool(work, count, workers.Worker, stack).run, here)


def _with_fallback(
    run: Pool[Task, Result], here: Pool[Task, Result], tasks: list[Task]
) -> Iterator[tuple[Task, Result | Exception]]:
    for task, result in run(tasks):
        if isinstance(result, DifferentCodeError):
            logging.getLogger("metalloc_gym").warning(
                "A worker does not have the code that this process has, so its job is run here."
            )
            yield from here([task])
        else:
            yield task, result


class _LocalPool:
    """The standard pools give up on every task when one process dies. This loses only that one."""

    def __init__(
        self,
        work: Callable[[Any], Any],
        count: int,
        kind: type[workers.InProcessWorker],
        stack: ExitStack,
    ) -> None:
        self._work, self._count, self._kind, self._stack = work, count, kind, stack
        self._inbox: queue.SimpleQueue[workers.Message] = queue.SimpleQueue()
        self._idle: list[workers.InProcessWorker] = []

    def run(self, tasks: list[Any]) -> Iterator[tuple[Any, Any]]:
        waiting, busy = tasks[::-1], dict[workers.InProcessWorker, Any]()
        while waiting or busy:
            while waiting and len(busy) < self._count:
                busy[worker := self._idle_worker()] = waiting.pop()
                worker.start(partial(_without_streaming, self._work, busy[worker]))
            worker, _, result = self._next_message()
            self._idle.append(worker)
            yield busy.pop(worker), result

    def _idle_worker(self) -> workers.InProcessWorker:
        self._idle = [worker for worker in self._idle if worker.is_alive]
        return (
            self._idle.pop() if self._idle else self._stack.enter_context(self._kind(self._inbox))
        )

    def _next_message(self) -> workers.Message:
        while True:
            with suppress(queue.Empty):
                return self._inbox.get(timeout=0.1)
            checkpoint()


def _without_streaming(work: Callable[[Task], Result], task: Task, _: object) -> Result:
    return work(task)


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
    client: Any, work: Callable[[Task], Result], tasks: list[Task]
) -> Iterator[tuple[Task, Result | Exception]]:
    """Dask gives the task of a lost worker to another one."""
    from distributed import as_completed

    futures = {client.submit(work, task, pure=False): task for task in tasks}
    for future in as_completed(list(futures), loop=client.loop):
        task = futures.pop(future)
        try:
            result = future.result()
        except Exception as error:
            if _is_lost(client, error):
                raise
            result = error
        future.release()
        yield task, result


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
