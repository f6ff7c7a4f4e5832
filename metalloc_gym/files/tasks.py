"""Files of task systems: a table with a row a task, or JSON with any non-decreasing costs."""

from collections.abc import Callable
from typing import Any

from msgspec import Struct

from metalloc_gym.files.documents import parse_document, shaped
from metalloc_gym.files.instances import metric_from_json
from metalloc_gym.files.tables import Row, is_word, parse_table, read_numbers, skip
from metalloc_gym.files.text import PathLike, read_text
from metalloc_gym.model.curves import Knot
from metalloc_gym.model.instance import Instance
from metalloc_gym.model.metrics import Metric, UniformMetric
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
        header, tasks = _read_table(text)
    n = len(tasks[0])
    space = metric(n) if metric else UniformMetric(n, 0.5, header.cells if header else None)
    with blaming(path):
        if space.n != n:
            raise InputError(f"a task has {n} costs, but the metric has {space.n} points")
        if header and space.names:
            if sorted(header.cells) != sorted(space.names):
                raise header.error("the header does not name the metric's points")
            columns = [header.cells.index(name) for name in space.names]
            tasks = [[task[column] for column in columns] for task in tasks]
        elif header:
            space = metric_from_json(space.to_json() | {"names": header.cells})
        first = 0 if start is None else point_named(space, start)
        return task_system(space, tasks, [float(point == first) for point in range(n)])


def _read_table(text: str) -> tuple[Row | None, list[list[float]]]:
    table = parse_table(text, spaces_split=True)
    rows, header = table.rows, None
    corner, *others = rows[0].cells
    counted = others in ([str(first + i) for i in range(len(others))] for first in (0, 1))
    if is_word(corner) and (counted or all(map(is_word, others))):
        if counted:
            skip(rows[0], "the header")
        header, *rows = rows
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
    return header, read_numbers(rows, table.delimiter)
