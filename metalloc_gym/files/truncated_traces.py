"""This module finds the last line of a trace that was cut off while it was written or copied.

Only a line with no line end can be torn, and many whole files end so. It takes a second sign:
an open quotation mark, missing cells, or an item that is the beginning of another.
"""

import re
from collections.abc import Collection

from metalloc_gym.files.columns import Selection
from metalloc_gym.files.tables import Row, Table, notice, split_row

_SAMPLE = 1000
_ENOUGH_ITEMS = 4  # of one length, to expect that length of the next


def without_open_quote(text: str) -> str:
    above, _, last = text.rpartition("\n")
    quotes = above.rpartition("\n")[2].count('"')
    # After a space, the mark may be part of an item, unless the line above has quoted cells.
    opening = r'(^|[\s,;|])"[^"]*$' if quotes and quotes % 2 == 0 else r'(^|[\t,;|])"[^"]*$'
    if above.strip() and last.count('"') % 2 and re.search(opening, last):
        _skip(text.count("\n") + 1, "a quotation mark is not closed")
        return above + "\n"
    return text


def without_short_row(table: Table, text: str, picking: bool) -> Table:
    """Cells are counted as they were written, since a whole line may end in empty ones.

    Unless the user is `picking` columns, one full line above a short one does not show a table.
    """
    if not is_unfinished(table.rows[-1], text):
        return table
    usual = table.width
    top = next(index for index, row in enumerate(table.rows) if len(row.cells) == usual)
    *above, last = table.rows[top:][-_SAMPLE:]  # without the titles
    if len(above) < (1 if picking else 2) or len(last.cells) >= len(above[-1].cells):
        return table
    lines = text.rsplit("\n", last.line - above[0].line + 1)
    *widths, width = (
        len(split_row(row.line, lines[row.line - last.line - 1], table.delimiter or " ").cells)
        for row in (*above, last)
    )
    if width < min(widths):
        if len(above) == 1:  # that may be a header, which nothing would then tell from an item
            raise last.error(
                f"it has {width} of {widths[0]} cells and no line end, so it may be cut off. "
                "Give --last-line drop or --last-line keep"
            )
        _skip(last.line, f"it has {width} of {min(widths)} cells")
        return table._replace(rows=table.rows[:-1])
    if width < widths[-1]:
        _doubt(last.line, "it has fewer cells than the line above")
    return table


def without_short_item(rows: list[Row], text: str, known: Collection[str]) -> list[Row]:
    """`rows` hold the columns that were picked. Only the one that ends the file can be torn."""
    last = rows[-1]
    if len(rows) < 2 or not is_unfinished(last, text):
        return rows
    for column, item in enumerate(last.cells):
        if not text.endswith(item) or re.match(r"[\w.]", text[-len(item) - 1 :]):
            continue
        others = {row.cells[column] for row in rows[:-1]}
        longer = (other for other in (*others, *known) if other.startswith(item))
        if item in others or (whole := min(longer, key=len, default=None)) is None:
            continue
        even = len(rows) > _ENOUGH_ITEMS and len(set(map(len, others))) == 1
        # A trace on one line is typed, and not logged.
        if item not in known and (known or (even and rows[-2].line < last.line)):
            _skip(last.line, f"{item!r} is only the beginning of an item such as {whole!r}")
            return rows[:-1]
        if whole != item:
            _doubt(last.line, f"{item!r} is new and is the beginning of {whole!r}")
    return rows


def without_empty_item(selection: Selection, text: str) -> Selection:
    """A line that was cut right after a delimiter has all its cells, but the last is empty."""
    rows, column = selection.rows, max(selection.indices)
    if len(rows) > 1 and column >= len(rows[-1].cells) and is_unfinished(rows[-1], text):
        _skip(rows[-1].line, f"it ends before column {column + 1}")
        return selection._replace(rows=rows[:-1])
    return selection


def is_unfinished(row: Row, text: str) -> bool:
    return row.line == text.count("\n") + 1


def _skip(line: int, sign: str) -> None:
    notice(
        f"Line {line} is cut off, and is skipped: it has no line end, and {sign}. "
        "If it is whole, give --last-line keep."
    )


def _doubt(line: int, sign: str) -> None:
    notice(
        f"Line {line} is read, but may be cut off: it has no line end, and {sign}. "
        "Give --last-line drop or --last-line keep."
    )
