"""Traces: one item a line, or one named column of a table."""

import re
from collections.abc import Collection

from metalloc_gym.files.tables import Row, heading, is_number, note_lookalikes, parse_table, skip
from metalloc_gym.files.text import PathLike, read_text
from metalloc_gym.support.errors import InputError, blaming, unknown

_HEADINGS = {"id", "item", "items", "key", "name", "node", "page", "pages", "point", "request"}
_HEADINGS |= {"requests", "location", "station", "trace", "call", "calls", "url"}
_MOST_ABOVE = 3


def read_trace(
    path: PathLike, column: str | None = None, known: Collection[str] | None = None
) -> list[str]:
    """The items, as text. If they must be among `known`, that also tells a header from an item."""
    text = read_text(path)
    with blaming(path):
        rows = parse_table(text, spaces_split=False).rows
        if column is not None:
            items = _named_column(rows, column)
        else:
            for row in rows:
                if len(row.cells) > 1:
                    raise row.error(
                        f"it has {len(row.cells)} columns. Name the one to read with --column, "
                        "or put an item that holds a delimiter in quotes"
                    )
            items = _below_headings(rows, known)
        if not items:
            raise InputError("there are no items below the header")
        for row in items:
            if known is not None and row.cells[0] not in known:
                raise row.error(f"{row.cells[0]!r} is not a point of the metric")
        note_lookalikes(row.cells[0] for row in items)
        return [row.cells[0] for row in items]


def _named_column(rows: list[Row], column: str) -> list[Row]:
    for count, header in enumerate(rows[: _MOST_ABOVE + 1]):
        found = [index for index, cell in enumerate(header.cells) if cell == column]
        found = found or [
            i for i, cell in enumerate(header.cells) if heading(cell) == heading(column)
        ]
        if len(found) > 1:
            raise header.error(f"{len(found)} columns are named {column!r}")
        if not found:
            continue
        for row in rows[count + 1 :]:
            if len(row.cells) > len(header.cells):
                raise row.error(
                    f"it has {len(row.cells)} cells, but the header has {len(header.cells)}"
                )
            if len(row.cells) <= found[0] or not row.cells[found[0]]:
                raise row.error(f"the column {column!r} is empty")
        return [Row(line, [cells[found[0]]]) for line, cells in rows[count + 1 :]]
    raise rows[0].error(str(unknown("column", column, rows[0].cells[:50])))


def _below_headings(rows: list[Row], known: Collection[str] | None) -> list[Row]:
    """Leading lines are headings if they cannot be items, or if they say so and never recur."""
    items = [row.cells[0] for row in rows]
    if known is not None:
        above = next((count for count, item in enumerate(items) if item in known), len(items))
    else:
        above = next((count for count, item in enumerate(items) if is_number(item)), len(items))
        if above > _MOST_ABOVE or not all(map(is_number, items[above:])) or 2 * above > len(items):
            above = _worded_headings(rows, items)
    if above > _MOST_ABOVE or above == len(items):
        return rows
    for row in rows[:above]:
        # A mistyped point is no heading.
        if is_number(row.cells[0]) or heading(row.cells[0]) in map(heading, known or ()):
            return rows
    for row in rows[:above]:
        skip(row, "a heading")
    return rows[above:]


def _worded_headings(rows: list[Row], items: list[str]) -> int:
    for count in range(min(_MOST_ABOVE, len(items) - 1), 0, -1):
        item = items[count - 1]
        # One blank line near the top, and none further down, sets a title off.
        set_off = rows[count].line > rows[count - 1].line + 1 and len(items) > 2 * count
        set_off &= rows[-1].line - rows[count].line == len(rows) - 1 - count
        words = set(re.findall(r"[^\W_]+", item.casefold()))
        # `page 1` above `page 2` is an item.
        named = bool(words & _HEADINGS) and not any(
            word in other.casefold()
            for word in words & _HEADINGS
            for other in items[count : count + 100]
        )
        prose = " " in item and (set_off or not any(" " in other for other in items[count:]))
        titled = named or (prose and len(items) > count + 2) or item.startswith("# ")
        if titled and not set(items[:count]) & set(items[count:]):
            return count
    return 0
