"""This module shows a command's progress on standard error while it works."""

import ctypes
import os
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stdout, suppress

from metalloc_gym.runtime.progress import watching


@contextmanager
def working() -> Iterator[None]:
    """Show progress, and keep what solvers or users' code print out of the results."""
    display = _Display()
    sys.stdout.flush()
    results = os.dup(1)
    os.dup2(2, 1)
    try:
        with redirect_stdout(sys.stderr), watching(display.update):
            yield
    finally:
        display.close()
        with suppress(OSError, TypeError):
            ctypes.CDLL(None).fflush(None)
        os.dup2(results, 1)
        os.close(results)


class _Display:
    """A bar on a terminal, and a line now and then in a log. Quick work shows nothing."""

    def __init__(self) -> None:
        self.latest: tuple[str, int, int, str] | None = None
        self.closed = threading.Event()
        self.thread = threading.Thread(
            target=self._bar if sys.stderr.isatty() else self._lines, daemon=True
        )
        self.thread.start()

    def update(self, task: str, done: int, total: int, note: str) -> None:
        self.latest = task, done, total, note

    def close(self) -> None:
        self.closed.set()
        self.thread.join()

    def _lines(self) -> None:
        shown = None
        while not self.closed.wait(5):
            if self.latest and self.latest != shown:
                task, done, total, note = shown = self.latest
                print(
                    f"{task}: {done:,} of {total:,}  {note}".rstrip(), file=sys.stderr, flush=True
                )

    def _bar(self) -> None:
        if self.closed.wait(1):
            return
        from rich import progress
        from rich.console import Console

        notes = progress.TextColumn("{task.fields[note]}", markup=False)
        columns = *progress.Progress.get_default_columns(), notes
        console = Console(stderr=True)
        with progress.Progress(
            *columns, console=console, transient=True, auto_refresh=False, redirect_stdout=False
        ) as bar:
            row, shown = bar.add_task("starting", total=None, note=""), None
            while not self.closed.wait(0.2):
                task, done, total, note = self.latest or ("starting", 0, None, "")
                if task != shown:
                    bar.reset(row, total=total, note=note)
                    shown = task
                bar.update(
                    row, description=task, completed=done, total=total, note=note, refresh=True
                )
