"""A TensorBoard writer that writes at once.

TensorBoard's own writes from a thread, where a full disk is a traceback that nobody can catch.
It also puts the machine's name into files that people share.
"""

import time
from pathlib import Path
from typing import Any

from tensorboard.compat.proto.event_pb2 import Event, SessionLog
from tensorboard.summary.writer.record_writer import RecordWriter
from torch.utils.tensorboard.writer import FileWriter, SummaryWriter

from adversaries.learned.folder import EVENTS
from metalloc_gym.support.errors import OutputError


class EventWriter(SummaryWriter):
    """What earlier files in `folder` hold beyond `first_step` is hidden, so a curve stays one."""

    def __init__(self, folder: Path, first_step: int = 0) -> None:
        self._writer = _FileWriter(_EventFile(folder, first_step))
        super().__init__(str(folder))

    def _get_file_writer(self) -> Any:
        vars(self).update(file_writer=self._writer, all_writers={self.log_dir: self._writer})
        return self._writer


class _FileWriter(FileWriter):
    def __init__(self, file: Any) -> None:
        self.event_writer = file


class _EventFile:
    def __init__(self, folder: Path, first_step: int) -> None:
        # TensorBoard reads the files in the order of their names.
        earlier = len(list(folder.glob(EVENTS)))
        self.path = folder / EVENTS.replace("*", f"{int(time.time()):010d}.{earlier:06d}")
        self.pending = bytearray()
        self.records = RecordWriter(self)
        self.add_event(Event(wall_time=time.time(), file_version="brain.Event:2"))
        # TensorBoard takes only a second start as a restart, so every file begins with one.
        start = SessionLog(status=SessionLog.START)
        self.add_event(Event(wall_time=time.time(), step=first_step + 1, session_log=start))

    def add_event(self, event: Any) -> None:
        self.records.write(event.SerializeToString())

    def write(self, data: bytes) -> None:
        self.pending += data

    def flush(self) -> None:
        data, self.pending = self.pending, bytearray()
        try:
            with open(self.path, "ab") as file:
                file.write(data)
        except OSError as error:
            raise OutputError(f"cannot write {self.path}: {error.strerror}") from None

    def close(self) -> None:
        self.flush()
