"""This module defines `metalloc import`, which reads paging, k-server and task systems."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Literal

from cyclopts import App

from metalloc_gym.cli.output import Json, command_line, show
from metalloc_gym.cli.progress_display import working
from metalloc_gym.runtime.progress import many
from metalloc_gym.support.validation import MAX_POINTS, check_count

if TYPE_CHECKING:
    from metalloc_gym.model.instance import Instance
    from metalloc_gym.model.metrics import Metric

app = App("import", "Turn paging, k-server or a task system into an instance file.")


@app.command
def paging(
    trace: Path,
    /,
    *,
    servers: int,
    out: Path,
    column: str | None = None,
    count: str | None = None,
    format: Literal["text", "oracleGeneral"] | None = None,
    last_line: Literal["keep", "drop"] | None = None,
    as_json: Json = False,
) -> None:
    """Paging from an empty cache. Servers × movement = misses.

    Parameters
    ----------
    trace
        One page a line, all on one line, a table, or libCacheSim's oracleGeneral format.
    servers
        The size of the cache.
    out
        The instance file to write.
    column
        The table's column that holds the pages: its name, or its position from 1. If several
        columns name a page together, list them with commas.
    count
        The column that says how many consecutive pages a row requests. They are counted on from
        the last column of --column.
    format
        The trace's format. By default its content and its name decide.
    last_line
        Keep or drop the last line. By default it is dropped if it shows signs of being cut off.
    """
    from metalloc_gym.files.traces import load_trace
    from metalloc_gym.model import reductions

    pages, source = load_trace(trace, column, count=count, format=format, last_line=last_line)
    distinct = check_count("the number of pages", len(set(pages)), 1, MAX_POINTS - 1)
    read = f"{many(len(pages), 'request')}, {many(distinct, 'page')}, {source}"
    _save(reductions.paging(pages, servers), read, out, as_json, trace)


@app.command
def k_server(
    trace: Path,
    /,
    *,
    metric: str,
    servers: int,
    out: Path,
    points: int | None = None,
    closure: bool = False,
    start: list[str] | None = None,
    column: str | None = None,
    last_line: Literal["keep", "drop"] | None = None,
    as_json: Json = False,
) -> None:
    """Fractional k-server. Servers × movement = the distance travelled.

    Parameters
    ----------
    trace
        One point a line, all on one line, or a table.
    metric
        A file, or a generator with any parameters.
    servers
        The number of servers.
    out
        The instance file to write.
    points
        The number of points, for a generator.
    closure
        Replace a matrix that is no metric by its shortest paths.
    start
        Where the servers start: give it once for all, or once for each. By default the first point.
    column
        The table's column that holds the points: its name, or its position from 1.
    last_line
        Keep or drop the last line. By default it is dropped if it shows signs of being cut off.
    """
    from metalloc_gym.files.traces import load_trace
    from metalloc_gym.loading.metrics import make_metric
    from metalloc_gym.model import reductions
    from metalloc_gym.model.metrics.base import points_by_name

    with working():
        space = make_metric(metric, points, closure=closure)
        requested, source = load_trace(trace, column, points_by_name(space), last_line=last_line)
    instance = reductions.k_server(space, requested, servers, start or [0])
    visited = len(set(instance.requests.points.tolist()))
    read = f"{many(len(requested), 'request')}, {visited:,} of {space.n:,} points, {source}"
    _save(instance, read, out, as_json, trace, metric)


@app.command
def mts(
    tasks: Path,
    /,
    *,
    out: Path,
    metric: str | None = None,
    closure: bool = False,
    start: str | None = None,
    column: str | None = None,
    as_json: Json = False,
) -> None:
    """A metrical task system, or any non-decreasing costs. (n − 1) × cost = the task system's cost.

    Parameters
    ----------
    tasks
        A table with a row for each task and a column for each state, or a JSON task file.
    out
        The instance file to write.
    metric
        A file, or a generator with any parameters. By default all distances are 1.
    closure
        Replace a matrix that is no metric by its shortest paths.
    start
        The first state. By default the metric's first point, or that of the first column.
    column
        The columns that are states, by name or by position from 1, with commas between them.
        By default all but those that hold a time or a label.
    """
    from metalloc_gym.files.tasks import read_task_system
    from metalloc_gym.loading.metrics import is_generator, make_metric

    with working():
        space: Metric | Callable[[int], Metric] | None = None
        if metric is not None:
            make = partial(make_metric, metric, closure=closure)
            space = make if is_generator(metric) else make()
        instance = read_task_system(tasks, space, start, column)
    read = f"{many(len(instance.requests), 'task')}, {instance.metric.n:,} states"
    _save(instance, read, out, as_json, tasks, metric)


def _save(instance: "Instance", read: str, out: Path, as_json: bool, *inputs: object) -> None:
    from metalloc_gym.files.instances import save_instance
    from metalloc_gym.files.overwriting import check_out

    check_out(out, *inputs)
    save_instance(instance, out)
    result = {"instance": str(out), "points": instance.metric.n, "requests": len(instance.requests)}
    show(
        as_json, result, {"read": read} | result | {"run it": command_line("metalloc", "run", out)}
    )
