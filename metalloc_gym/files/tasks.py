"""This module reads task systems: a table with a row a task, or JSON with rising costs."""

from collections.abc import Callable
from typing import Any

from msgspec import Struct

from metalloc_gym.files.columns import column_indices, listed_columns, with_corner
from metalloc_gym.files.documents import parse_document, shaped
from metalloc_gym.files.instances import metric_from_json
from metalloc_gym.files.tables import (
    Row,
    Table,
    check_lines,
    check_no_total,
    is_counted,
    is_word,
    notice,
    read_numbers,
    skip,
    split_table,
    without_titles,
)
from metalloc_gym.files.task_table_columns import (
    is_clock,
    is_time_heading,
    is_time_stamp,
    state_columns,
)
from metalloc_gym.files.text import PathLike, read_text
from metalloc_gym.files.truncated_traces import is_unfinished
from metalloc_gym.model.curves import Knot
from metalloc_gym.model.instance import Instance
from metalloc_gym.model.metrics import Metric, UniformMetric
from metalloc_gym.model.metrics.base import points_by_name
from metalloc_gym.model.reductions import point_named, task_system
from metalloc_gym.support.errors import InputError, blaming
from metalloc_gym.support.validation import MAX_POINTS, MAX_REQUESTS, check_count

_SAMPLE = 1000
_MOST_LABELS = 20


class TaskFields(Struct, forbid_unknown_fields=True):
    format: int
    metric: dict[str, Any]
    tasks: list[list[float | list[Knot]]]
    start: list[float] | None = None


def read_task_system(
    path: PathLike,
    metric: Metric | Callable[[int], Metric] | None = None,
    start: str | None = None,
    column: str | None = None,
) -> Instance:
    """A callable `metric` is asked for the metric on so many states. `column` lists the states."""
    text = read_text(path)
    with blaming(path):
        if text.lstrip().startswith("{"):
            if metric is not None or start is not None:
                raise InputError("a JSON task system has its own metric and start")
            if column is not None:
                raise InputError("a JSON task system has no columns for --column to pick")
            fields = shaped(parse_document(text), TaskFields)
            return task_system(metric_from_json(fields.metric), fields.tasks, fields.start)
        check_lines(text, MAX_REQUESTS)
        table = split_table(text, spaces_split=True)
        table = without_titles(with_corner(table, text) if table.width > 2 else table)
        fixed = metric if isinstance(metric, Metric) else None
        header, tasks = _read_table(table, text, column, fixed)
        n = len(tasks[0])
        if metric is None:
            check_count("the number of states", n, 2, MAX_POINTS)
            metric = UniformMetric(n, 0.5, header.cells if header else None)
    space = metric if isinstance(metric, Metric) else metric(n)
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


def _read_table(
    table: Table, text: str, column: str | None, metric: Metric | None
) -> tuple[Row | None, list[list[float]]]:
    header, rows = _split_header(table.rows)
    check_count("the number of tasks", len(rows), 1, MAX_REQUESTS)
    header, rows = _of_one_width(header, rows, text)
    width, named = len(rows[0].cells), header
    if not header and (remark := table.commented_header) and len(remark.cells) == width:
        # A comment such as `# time in hours` may be prose, so its values must show the time too.
        firsts = [row.cells[0] for row in rows[:_SAMPLE]]
        timed = is_time_heading(remark.cells[0], firsts) and is_clock(firsts)
        named = remark if column or timed else None
    if column is None:
        states = state_columns(named, rows, table.delimiter, metric)
    else:
        states = column_indices(named, rows[0], width, listed_columns(column, text))
    if named and len(states) < width:
        header = named
    costs = [Row(line, [cells[state] for state in states]) for line, cells in rows]
    for row in costs:
        if not any(row.cells):
            raise InputError(f"line {row.line} has no costs. Fill them in, or delete the line")
        if "" in row.cells:
            raise row.error(f"the cost in column {states[row.cells.index('')] + 1} is missing")
    try:
        tasks = read_numbers(costs, table.delimiter)
    except InputError as error:
        if column or not any(is_word(cell) for cell in costs[0].cells):
            raise
        raise InputError(f"{error}. To leave a column out, give --column the states") from None
    check_no_total(rows[-1], tasks)
    return header and Row(header.line, [header.cells[state] for state in states]), tasks


def _split_header(rows: list[Row]) -> tuple[Row | None, list[Row]]:
    first, *below = rows
    corner, *others = first.cells
    counted, worded = is_counted(others), all(map(is_word, first.cells))
    if worded or (is_word(corner) and counted) or _names_a_time(first, below):
        if not below:
            raise InputError("there are no tasks below the header")
        # A dated row above another is a task, even if its costs are 1, 2, ….
        if not (is_time_stamp(corner) and is_time_stamp(below[0].cells[0])):
            if not worded:
                skip(first, "the header")
            return first, below
    if corner == "0" and len(others) > 1 and is_counted(first.cells):
        skip(first, "a task, and not as the numbers of the columns")
    return None, rows


def _names_a_time(header: Row, rows: list[Row]) -> bool:
    columns = zip(*(row.cells for row in rows[:_SAMPLE]), strict=False)
    return any(map(is_time_heading, header.cells, map(list, columns)))


def _of_one_width(header: Row | None, rows: list[Row], text: str) -> tuple[Row | None, list[Row]]:
    """Short rows get back their empty cells, and a header the corner above the row labels."""
    widest = max(rows, key=lambda row: len(row.cells))
    width = len(widest.cells)
    if header and (extra := width - len(header.cells)) > 0:
        if not all(is_word(cell) for row in rows for cell in row.cells[:extra]):
            raise widest.error(f"it has {width} cells, but the header has {len(header.cells)}")
        header = Row(header.line, [""] * extra + header.cells)
    if header:
        width = len(header.cells)
    elif width > (usual := Table(rows, None, []).width):
        raise widest.error(f"it has {width} cells, but most lines have {usual}")
    short = len(rows[-1].cells) < len(widest.cells) and not text.endswith(tuple(",;|\t"))
    if short and is_unfinished(rows[-1], text):
        raise rows[-1].error(
            f"it has no costs from column {len(rows[-1].cells) + 1} on, and no line end, so it "
            "may be cut off. Complete it, or delete it"
        )
    for row in rows:
        # Padding many short rows to one long row would take quadratic memory.
        if width - len(row.cells) > _MOST_LABELS:
            raise row.error(f"it has no costs from column {len(row.cells) + 1} to {width}")
    return header, [Row(line, cells + [""] * (width - len(cells))) for line, cells in rows]
