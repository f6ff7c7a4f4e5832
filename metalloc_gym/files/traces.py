"""This module reads traces: one item a line, all on one line, columns of a table, or binary."""

import re
from collections.abc import Collection
from decimal import Decimal
from typing import Literal, NamedTuple

from metalloc_gym.files import truncated_traces
from metalloc_gym.files.columns import Columns, find_columns, listed_columns, take, with_corner
from metalloc_gym.files.oracle_general import is_oracle_general, read_object_ids
from metalloc_gym.files.page_runs import expand_runs
from metalloc_gym.files.tables import check_lines, note_lookalikes, split_table
from metalloc_gym.files.text import PathLike, decoded, read_decompressed
from metalloc_gym.files.trace_layout_detection import single_items, split_trace, without_brackets
from metalloc_gym.runtime.progress import many
from metalloc_gym.support.errors import InputError, blaming
from metalloc_gym.support.validation import MAX_REQUESTS, check_count

_SAVETXT = re.compile(r"-?\d\.\d+e[+-]\d\d", re.ASCII)
_WHOLE = re.compile(r"-?\d+\.0+", re.ASCII)


class Trace(NamedTuple):
    items: list[str]
    source: str  # where in the file they were, in words


def read_trace(
    path: PathLike, column: str | None = None, known: Collection[str] | None = None
) -> list[str]:
    return load_trace(path, column, known).items


def load_trace(
    path: PathLike,
    column: str | None = None,
    known: Collection[str] | None = None,
    *,
    count: str | None = None,
    format: Literal["text", "oracleGeneral"] | None = None,
    last_line: Literal["keep", "drop"] | None = None,
) -> Trace:
    """The items, as text. If they must be among `known`, that also tells a header from an item."""
    if count is not None and column is None:
        raise InputError("--count needs --column, for the first page of each run")
    data = read_decompressed(path)
    if format == "oracleGeneral" or (format is None and is_oracle_general(path, data)):
        with blaming(path):
            if column is not None or last_line is not None:
                raise InputError("an oracleGeneral trace takes no --column, --count or --last-line")
            return _from_binary(data, known)
    try:
        text = decoded(path, data)
    except InputError as error:
        if format or known is not None or b"\0" not in data:
            raise
        raise InputError(f"{error}. For libCacheSim's, give --format oracleGeneral") from None
    del data
    with blaming(path):
        check_lines(text, MAX_REQUESTS)
        if last_line == "keep":
            text += "\n"
        elif last_line == "drop":
            text = text.rstrip().rpartition("\n")[0] + "\n"
        return _from_text(without_brackets(text), column, count, known)


def _from_binary(data: bytes, known: Collection[str] | None) -> Trace:
    items = read_object_ids(data)
    for number, item in enumerate(items, 1):
        if known is not None and item not in known:
            raise InputError(f"request {number}: {item!r} is not a point of the metric")
    return Trace(items, "oracleGeneral")


def _from_text(
    text: str, column: str | None, count: str | None, known: Collection[str] | None
) -> Trace:
    columns = [] if column is None else listed_columns(column, text)
    rows, source = _picked(text, columns + ([] if count is None else [count]), known or ())
    check_count("the number of requests", len(rows), 1, MAX_REQUESTS)
    for index in range(len(rows[0].cells)):
        cells = _whole_numbers([row.cells[index] for row in rows], known or ())
        for row, cell in zip(rows, cells, strict=True):
            row.cells[index] = cell
    if count is not None:
        prefixes = [_joined([*row.cells[:-2], ""]) for row in rows]
        return Trace(expand_runs(rows, prefixes), f"in {many(len(rows), 'run')}, {source}")
    items = [_joined(row.cells) for row in rows]
    for row, item in zip(rows, items, strict=True):
        if known is not None and item not in known:
            raise row.error(f"{item!r} is not a point of the metric")
    note_lookalikes(items)
    return Trace(items, source)


def _picked(text: str, columns: list[str], known: Collection[str]) -> Columns:
    text = truncated_traces.without_open_quote(text)
    if len(columns) > 1:
        table = split_table(text, True, known)
    else:
        table = split_trace(text, columns[0] if columns else None, known)
    table = truncated_traces.without_short_row(table, text, picking=bool(columns))
    table = with_corner(table, text)
    if columns:
        rows, source = take(
            truncated_traces.without_empty_item(find_columns(table, columns, known), text)
        )
    else:
        rows, source = single_items(table, known)
    if not rows:
        raise InputError("there are no items below the header")
    if comments := len(table.comments):
        source += f", {many(comments, 'comment')} skipped"
    return Columns(truncated_traces.without_short_item(rows, text, known), source)


def _joined(cells: list[str]) -> str:
    """One name for several cells, quoted as in CSV so that different cells never share a name."""
    if len(cells) == 1:
        return cells[0]
    return ",".join(
        '"' + cell.replace('"', '""') + '"' if "," in cell or '"' in cell else cell
        for cell in cells
    )


def _whole_numbers(items: list[str], known: Collection[str]) -> list[str]:
    """NumPy writes 12 as 1.2e+01, and pandas as 12.0. The latter stays unless a metric has 12."""
    if items[0] in known or not all(
        _SAVETXT.fullmatch(item) or (known and _WHOLE.fullmatch(item)) for item in items
    ):
        return items
    values = {item: Decimal(item) for item in set(items)}
    if any(value != value.to_integral_value() for value in values.values()):
        return items
    return [f"{values[item].to_integral_value():f}" for item in items]
