"""This module times how long the command line takes to start and answer."""

import subprocess
import sys
import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path

from benchmarks.timing import Row, median_times, random_hinges
from metalloc_gym.files.instances import save_instance
from metalloc_gym.model.metrics import UniformMetric


def start_up() -> Iterator[Row]:
    metalloc = Path(sys.executable).with_name("metalloc")
    with tempfile.TemporaryDirectory() as folder:
        small = Path(folder, "small.json")
        save_instance(random_hinges(UniformMetric(8), 20), small)
        commands = [
            [metalloc, "--help"],
            [metalloc, "run", small, "--algorithm", "weighted-star"],
            [sys.executable, "-c", "import gymnasium"],
        ]
        calls = (
            partial(subprocess.run, command, check=True, capture_output=True)
            for command in commands
        )
        helping, running, bare = median_times(*calls)
    for work, seconds, target in (
        ("`metalloc --help`", helping, "0.5 s"),
        ("a small `metalloc run`", running, "2 s"),
    ):
        yield Row(
            work,
            f"{seconds:.2f} s",
            f"importing Gymnasium: {bare:.2f} s",
            f"{seconds / bare:.1f}×",
            target,
        )
