"""Refuses an output that would destroy something else."""

import os
from pathlib import Path

from metalloc_gym.errors import InputError
from metalloc_gym.files.text import PathLike, check_writable

CONFIG, CERTIFICATE = "config.json", "certificate.json"
POLICY, CHECKPOINT = "policy.safetensors", "checkpoint.safetensors"
RUN_FILES = (CHECKPOINT, POLICY, CERTIFICATE, CONFIG)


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
