"""This module runs the cells of a sweep file that are not finished yet."""

import os
from collections.abc import Sequence
from pathlib import Path

from adversaries.rl.run_folder import EVENTS, is_run
from metalloc_gym.experiments.results.cells import Cell, merged
from metalloc_gym.experiments.results.figures import ratios_figure
from metalloc_gym.experiments.results.storage import read_results, save_results
from metalloc_gym.experiments.results.text_tables import ratio_table
from metalloc_gym.experiments.sweep.cell_job import POLISHED, Files, failure, rechecked, run_task
from metalloc_gym.experiments.sweep.sweep_file import LEARNED, Task, read_tasks
from metalloc_gym.files.locking import locked
from metalloc_gym.files.overwriting import CELLS, CERTIFICATE, RESULTS, RESULTS_CSV
from metalloc_gym.files.text import PathLike, read_bytes, write_atomically
from metalloc_gym.plots.saving import save_figure
from metalloc_gym.runtime.progress import report, watching
from metalloc_gym.runtime.worker_pool import pool, worker_count
from metalloc_gym.support.errors import InputError, MetallocError

_CODE = "code.sha256"


def sweep(
    file: PathLike,
    *,
    out: PathLike | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    device: str = "cpu",
    algorithms: Sequence[str] = (),
    adversaries: Sequence[str] = (),
) -> list[Cell]:
    r"""Run the grids of algorithms, adversaries and games that a TOML file describes.

    Called again on the same folder, it runs only the cells that are not finished.

    Parameters
    ----------
    file
        The sweep's TOML file.
    out
        The sweep's folder. By default the file's name under `runs/`.
    workers
        How many local processes, of one thread each. By default one a core.
    scheduler
        The address of a Dask scheduler, to run the cells there.
    device
        Where torch runs the policies, such as `cuda`.
    algorithms, adversaries
        Your own code that the file names, exactly as there. A file alone never causes an import.

    Returns
    -------
    list of Cell
        A cell for each pairing, with all its seeds.

    Examples
    --------
    >>> from metalloc_gym import sweep
    >>> from pathlib import Path
    >>> grid = 'format = 1\n[[grid]]\nalgorithms = "lru"\nadversaries = "exact"\npoints = 3'
    >>> _ = Path("grid.toml").write_text(grid)
    >>> [cell.headline for cell in sweep("grid.toml", workers=1)]
    ['2']
    """
    tasks = read_tasks(Path(file), [*algorithms, *adversaries], device)
    count = worker_count(workers)
    if (
        not scheduler
        and device != "cpu"
        and any(task.pairing.adversary.startswith(LEARNED) for task in tasks)
    ):
        from adversaries.rl.sb3_models import checked_device

        checked_device(device)
    folder = sweep_folder(file, out)
    theirs = any(
        (folder / name).exists() for name in (RESULTS, RESULTS_CSV, "ratios.md", "ratios.png")
    )
    if is_run(folder) or (theirs and not (folder / CELLS).exists()):
        raise InputError(f"{folder} holds results that are no sweep's. Choose another folder")
    with locked(folder):
        due = [task for task in tasks if not _finished(folder / CELLS / task.name, task)]
        done = len(tasks) - len(due)
        if due:
            report("sweep", done, len(tasks))
            with pool(run_task, count, scheduler) as run:
                for task, files in run(due):
                    with watching(None):
                        kept = (
                            failure(task, files)
                            if isinstance(files, Exception)
                            else rechecked(task, files)
                        )
                    kept |= {_CODE: task.code.encode()} if task.has_outside_code else {}
                    _store(folder / CELLS / task.name, kept)
                    done += 1
                    report("sweep", done, len(tasks), task.name)
        return _summarize(folder, tasks)


def sweep_folder(file: PathLike, out: PathLike | None) -> Path:
    return Path("runs", Path(file).stem) if out is None else Path(out)


def _finished(cell: Path, task: Task) -> bool:
    """A cell is run again if it failed, or if the user's code has changed since."""
    if (cell / _CODE).exists():
        if read_bytes(cell / _CODE) != task.code.encode():
            return False
    elif task.has_outside_code and ":" not in task.pairing.algorithm + task.pairing.adversary:
        return False  # it is of a shipped class, which has been patched since
    return (cell / RESULTS).exists() and all(
        each.status != "failed" for each in read_results(cell / RESULTS)
    )


def _store(cell: Path, files: Files) -> None:
    """The result is written last, so a cell that has one is whole."""
    if any(name != os.path.basename(name) or name.startswith(".") for name in files):
        raise MetallocError("a worker returned a file outside its cell's folder")
    (cell / RESULTS).unlink(missing_ok=True)
    for name in files.keys() - {RESULTS}:
        write_atomically(cell / name, files[name])
    for path in [
        *cell.glob(EVENTS),
        *(cell / name for name in (CERTIFICATE, POLISHED, _CODE)),
    ]:  # of an earlier try
        if path.name not in files:
            path.unlink(missing_ok=True)
    write_atomically(cell / RESULTS, files[RESULTS])


def _summarize(folder: Path, tasks: list[Task]) -> list[Cell]:
    cells = merged(
        cell for task in tasks for cell in read_results(folder / CELLS / task.name / RESULTS)
    )
    save_results(folder, cells)
    write_atomically(folder / "ratios.md", ratio_table(cells).markdown())
    if figure := ratios_figure(cells, least_sizes=2):
        save_figure(figure, folder / "ratios.png")
    return cells
