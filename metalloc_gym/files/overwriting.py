"""Refuses an output that would destroy something else."""

import os
from pathlib import Path

from metalloc_gym.files.text import PathLike, check_writable
from metalloc_gym.support.errors import InputError

CONFIG, CERTIFICATE = "config.json", "certificate.json"
POLICY, CHECKPOINT = "policy.safetensors", "checkpoint.safetensors"
RUN_FILES = (CHECKPOINT, POLICY, CERTIFICATE, CONFIG)
# Evaluations and sweeps both write the results. Only a sweep has the folder of cells.
RESULTS, RESULTS_CSV, CELLS = "results.json", "results.csv", "cells"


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


def clear_earlier(own: list[Path], overwrite: bool, refusal: str) -> None:
    """Remove what an earlier call left of a command's `own` files, but only if asked to."""
    found = [path for path in own if path.exists()]
    if found and not overwrite:
        raise InputError(refusal)
    for path in found:
        path.unlink()
