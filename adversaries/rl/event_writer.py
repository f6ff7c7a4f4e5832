"""This module writes TensorBoard event files synchronously.

TensorBoard's own writer uses a thread, where a full disk is a traceback that nobody can catch.
It also puts the machine's name into files that people share.
"""

import time
from collections.abc import Iterable
from io import BytesIO
from pathlib import Path
from typing import Any

from tensorboard.compat.proto.event_pb2 import Event, SessionLog
from tensorboard.summary.writer.record_writer import RecordWriter

from adversaries.rl.run_folder import EVENTS
from metalloc_gym.files.text import cannot_write, write_atomically


class EventFile:
    """A new event file. It hides what earlier ones hold beyond `first_step`, so no curve forks."""

    def __init__(self, folder: Path, first_step: int = 0) -> None:
        # TensorBoard reads the files in the order of their names.
        earlier = len(list(folder.glob(EVENTS)))
        self.path = folder / EVENTS.replace("*", f"{int(time.time()):010d}.{earlier:06d}")
        # TensorBoard takes only a second start as a restart, so every file begins with one.
        start = SessionLog(status=SessionLog.START)
        self._append(_header() + _record(step=first_step + 1, session_log=start))

    def add(self, summaries: Iterable[Any], step: int = 0) -> None:
        self._append(b"".join(_record(step=step, summary=summary) for summary in summaries))

    def _append(self, data: bytes) -> None:
        try:
            with open(self.path, "ab") as file:
                file.write(data)
        except OSError as error:
            raise cannot_write(self.path, error) from None


def replace_settings(folder: Path, summaries: Iterable[Any]) -> None:
    """TensorBoard keeps the first hyperparameters that it reads, so their file sorts first."""
    records = b"".join(_record(summary=summary) for summary in summaries)
    write_atomically(folder / EVENTS.replace("*", f"{0:010d}.settings"), _header() + records)


def _header() -> bytes:
    return _record(file_version="brain.Event:2")


def _record(**fields: Any) -> bytes:
    data = BytesIO()
    RecordWriter(data).write(Event(wall_time=time.time(), **fields).SerializeToString())
    return data.getvalue()
