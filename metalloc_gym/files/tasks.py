"""Files of task systems: a table with a row a task, or JSON with any non-decreasing costs."""

from collections.abc import Callable
from typing import Any

from msgspec import Struct

from metalloc_gym.files.columns import with_corner
from metalloc_gym.files.documents import parse_document, shaped
from metalloc_gym.files.instances import metric_from_json
from metalloc_gym.files.tables import (
    Row,
    Table,
    check_no_total,
    is_counted,
    is_word,
    notice,
    read_numbers,
    skip,
    split_table,
    without_titles,
)
from metalloc_gym.files.text import PathLike, read_text
from metalloc_gym.model.curves import Knot
from metalloc_gym.model.instance import Instance
from metalloc_gym.model.metrics import Metric, UniformMetric
from metalloc_gym.model.metrics.base import points_by_name
from metalloc_gym.model.problems import point_named, task_system
from metalloc_gym.support.errors import InputError, blaming


class TaskFields(Struct, forbid_unknown_fields=True):
    format: int
    metric: dict[str, Any]
    tasks: list[list[float | list[Knot]]]
    start: list[float] | None = None


def read_task_system(
    path: PathLike, metric: Callable[[int], Metric] | None = None, start: str | None = None
) -> Instance:
    """`metric` is asked for the metric on so many states."""
    text = read_text(path)
    with blaming(path):
        if text.lstrip().startswith("{"):
            if metric is not None or start is not None:
                raise InputError("a JSON task system has its own metric and start")
            fields = shaped(parse_document(text), TaskFields)
            return task_system(metric_from_json(fields.metric), fields.tasks, fields.start)
        table = split_table(text, spaces_split=True)
        table = without_titles(with_corner(table, text) if table.width > 2 else table)
        header, tasks = _read_table(table)
    n = len(tasks[0])
    space = metric(n) if metric else UniformMetric(n, 0.5, header.cells if header else None)
    with blaming(path):
        index = points_by_name(space)
        if not header and (remark := table.commented_header) and space.names:
            header = remark if index.keys() >= set(remark.cells[-n:]) else None
        if header and (space.names or space.aliases) and not _only_counts(header, index):
            tasks = _by_point(Row(header.line, header.cells[-n:]), tasks, space)
        elif space.n != n:
            merged = ". Points were merged, so name the columns in a header" * bool(space.aliases)
            raise InputError(f"a task has {n} costs, but the metric has {space.n} points{merged}")
        elif header and not (space.names or space.aliases):
            space = metric_from_json(space.to_json() | {"names": header.cells})
        first = 0 if start is None else point_named(space, start)
        return task_system(space, tasks, [float(point == first) for point in range(space.n)])


def _only_counts(header: Row, index: dict[str, int]) -> bool:
    return is_counted(header.cells) and not index.keys() >= set(header.cells)


def _by_point(header: Row, tasks: list[list[float]], space: Metric) -> list[list[float]]:
    """A task is served in the cheapest of the states that were merged, as that move is free."""
    index = points_by_name(space)
    columns: list[list[int]] = [[] for _ in range(space.n)]
    fault = "the header does not name the metric's points"
    for column, name in enumerate(header.cells):
        if name not in index:
            raise header.error(f"{fault}: {name!r} is none of them")
        if any(header.cells[other] == name for other in columns[index[name]]):
            raise header.error(f"{fault}: {name!r} is there twice")
        columns[index[name]].append(column)
    if [] in columns:
        raise header.error(f"{fault}: {space.label(columns.index([]))!r} is missing")
    if len(header.cells) > space.n:
        notice("A merged state has the least of the costs in its columns.")
    return [[min(task[column] for column in own) for own in columns] for task in tasks]


def _read_table(table: Table) -> tuple[Row | None, list[list[float]]]:
    rows, header = table.rows, None
    corner, *others = rows[0].cells
    counted = is_counted(others)
    if is_word(corner) and (counted or all(map(is_word, others))):
        if counted:
            skip(rows[0], "the header")
        header, *rows = rows
    elif corner == "0" and len(others) > 1 and is_counted(rows[0].cells):
        skip(rows[0], "a task, and not as the numbers of the columns")
    if not rows:
        raise InputError("there are no tasks below the header")
    labelled = all(is_word(row.cells[0]) for row in rows) or bool(header and not header.cells[0])
    rows = [Row(line, cells[labelled:]) for line, cells in rows]
    n = len(rows[-1].cells)
    if header and labelled and len(header.cells) == n + 1:
        header = Row(header.line, header.cells[1:])
    for row in [header, *rows] if header else rows:
        if len(row.cells) != n:
            raise row.error(f"it has {len(row.cells)} cells, but the last line has {n}")
    check_no_total(table.rows[-1], tasks := read_numbers(rows, table.delimiter))
    return header, tasks
