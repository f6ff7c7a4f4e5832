"""This module prints the table of docs/performance.md, or the rows that are named.

Run it as `python -m benchmarks [NAME ...]`.
"""

import os
import sys

os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1")

from benchmarks import (
    ceilings,
    exact,
    fields,
    playing,
    serving,
    solving,
    starting,
    tasks,
    verifying,
)
from benchmarks.timing import Row

BENCHMARKS = {
    "serving": serving.against_scipy,
    "fields": fields.against_the_kernel,
    "tasks": tasks.against_turns,
    "games": playing.batch_of_games,
    "training": playing.training,
    "verifying": verifying.long_laps,
    "ceilings": ceilings.finding_and_verifying,
    "exact": exact.on_any_pages,
    "optimum": solving.against_the_dense_program,
    "long": solving.long_instances,
    "points": serving.growth_in_points,
    "memory": playing.environment_memory,
    "start": starting.start_up,
}

if __name__ == "__main__":
    names = sys.argv[1:] or list(BENCHMARKS)
    if not set(names) <= set(BENCHMARKS):
        sys.exit(f"choose from: {' '.join(BENCHMARKS)}")
    print("|", " | ".join(Row._fields), "|\n" + "|---" * len(Row._fields) + "|")
    for name in names:
        for row in BENCHMARKS[name]():
            print("|", " | ".join(row), "|", flush=True)
