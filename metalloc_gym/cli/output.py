"""Results go to standard output. Everything else goes to standard error."""

import ctypes
import json
import math
import os
import shlex
import sys
import time
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, redirect_stdout, suppress
from typing import Annotated, Any

from cyclopts import Parameter

from metalloc_gym.progress import watching

Json = Annotated[bool, Parameter(name="--json", help="Print one JSON value instead of text.")]


def show(as_json: bool, value: Any, lines: Mapping[str, object]) -> None:
    """Print `value` as strict JSON, or else `lines` with their labels aligned."""
    if as_json:
        print_json(value)
        return
    width = max(map(len, lines))
    for label, text in lines.items():
        print(f"{label:<{width}}  {text}")


def print_json(value: Any) -> None:
    print(json.dumps(_finite(value), allow_nan=False))


def print_table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    from rich import box
    from rich.console import Console
    from rich.table import Table
    from rich.text import Text

    table = Table(box=box.SIMPLE_HEAD, pad_edge=False, show_edge=False)
    for name in header:
        table.add_column(Text(name), overflow="fold")
    for row in rows:
        table.add_row(*(Text(str(cell)) for cell in row))
    Console(width=None if sys.stdout.isatty() else 200).print(table)


def number(value: float | None, digits: int = 6) -> str:
    if value is None:
        return "undefined"
    return "unbounded" if value == math.inf else f"{value:.{digits}g}"


def ratio_fields(ratio: float | None, if_undefined: str) -> dict[str, Any]:
    """`ratio`, with the `reason` that JSON's null needs beside it."""
    if ratio is None:
        return {"ratio": None, "reason": if_undefined}
    return {"ratio": ratio, "reason": "unbounded" if ratio == math.inf else None}


def command_line(program: str, *arguments: object) -> str:
    """A command that works as pasted, also where the virtual environment is not active."""
    from shutil import which

    ours = os.path.join(os.path.dirname(sys.executable), program)
    if os.path.exists(ours) and which(program) != ours:
        program = min(ours, os.path.relpath(ours), key=len)
    return shlex.join([program, *map(str, arguments)])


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
        self.terminal = sys.stderr.isatty()
        self.pause = 0.1 if self.terminal else 5.0
        self.due = time.monotonic() + (1.0 if self.terminal else self.pause)
        self.bar: Any = None

    def update(self, task: str, done: int, total: int, note: str) -> None:
        if time.monotonic() < self.due:
            return
        self.due = time.monotonic() + self.pause
        if not self.terminal:
            print(f"{task}: {done:,} of {total:,}  {note}".rstrip(), file=sys.stderr, flush=True)
            return
        if self.bar is None:
            from rich import progress
            from rich.console import Console

            note_column = progress.TextColumn("{task.fields[note]}", markup=False)
            columns = *progress.Progress.get_default_columns(), note_column
            self.bar = progress.Progress(*columns, console=Console(stderr=True), transient=True)
            self.bar.add_task(task, note=note)
            self.bar.start()
        self.bar.update(0, description=task, completed=done, total=total, note=note)

    def close(self) -> None:
        if self.bar is not None:
            self.bar.stop()


def _finite(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _finite(entry) for key, entry in value.items()}
    if isinstance(value, list | tuple):
        return [_finite(entry) for entry in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
