"""This module refuses outputs that would destroy a file, and replaces results with rollback."""

import logging
import os
import shutil
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from metalloc_gym.files.text import PathLike, cannot_write, check_writable
from metalloc_gym.support.errors import InputError, Interrupted

CONFIG, CERTIFICATE, CEILING = "config.json", "certificate.json", "ceiling.json"
POLICY, CHECKPOINT = "policy.safetensors", "checkpoint.safetensors"
RUN_FILES = (CHECKPOINT, POLICY, CERTIFICATE, CONFIG)
TUNING = "tuning.json"
# Evaluations and sweeps both write the results. Only a sweep has the folder of cells.
RESULTS, RESULTS_CSV, CELLS = "results.json", "results.csv", "cells"
# Where the files that are being replaced wait, until the work that replaces them has ended.
REPLACED = ".replaced"


def check_out(out: PathLike, *inputs: object) -> None:
    """Call this before long work. `inputs` are what the command reads, where those are paths."""
    check_writable(out)
    target = Path(out)
    if not target.exists():
        return
    for read in inputs:
        if isinstance(read, str | os.PathLike) and os.path.exists(read) and target.samefile(read):
            raise InputError(f"{out} is an input too, and would be lost. Write to another file")
    if target.name in RUN_FILES and target.with_name(CHECKPOINT).exists():
        raise InputError(f"{out} belongs to a training run. Write to another file")


@contextmanager
def replacing(folder: Path, own: Callable[[], list[Path]], result: str) -> Iterator[None]:
    """Sets aside the files that `own` lists, and removes them once the block has ended well.

    If it fails before it has written `result`, they are put back. Later, both are kept.
    """
    earlier = [path.relative_to(folder) for path in own()]
    aside = folder / REPLACED / str(len(list(folder.glob(f"{REPLACED}/*"))) + 1)
    while aside.exists():
        aside = aside.with_name(str(int(aside.name) + 1))
    begun = False
    try:
        _move(earlier, folder, aside)
        begun = True
        yield
    except BaseException as error:
        if not earlier:
            raise
        if begun and (folder / result).exists():
            logging.getLogger("metalloc_gym").warning("The earlier files are kept in %s.", aside)
            raise
        for path in own() if begun else ():
            path.unlink()
        _move([name for name in earlier if (aside / name).exists()], aside, folder)
        shutil.rmtree(aside, ignore_errors=True)
        with suppress(OSError):  # it holds those of another unfinished call
            aside.parent.rmdir()
        if isinstance(error, Interrupted):
            raise Interrupted(error.signal, f"interrupted. {folder} is as it was") from None
        raise
    drop_replaced(folder)


def drop_replaced(folder: Path) -> None:
    shutil.rmtree(folder / REPLACED, ignore_errors=True)


def _move(names: list[Path], source: Path, target: Path) -> None:
    for name in names:
        try:
            (target / name).parent.mkdir(parents=True, exist_ok=True)
            (source / name).replace(target / name)
        except OSError as error:
            raise cannot_write(target / name, error) from None
