"""One column of a table, by its name or by its position from 1."""

import re
from collections.abc import Collection
from typing import NamedTuple

from metalloc_gym.files.tables import (
    MOST_TITLES,
    Row,
    Table,
    heading,
    is_counted,
    is_number,
    is_word,
    notice,
    skip,
    without_titles,
)
from metalloc_gym.support.errors import unknown

_HEADINGS = {"id", "item", "items", "key", "name", "node", "page", "pages", "point", "request"}
_HEADINGS |= {"requests", "location", "station", "trace", "call", "calls", "url"}
_OTHER_HEADINGS = {"time", "timestamp", "date", "size", "op", "operation", "type", "user"}
MOST_ABOVE = 3
_SAMPLE = 1000


class Column(NamedTuple):
    rows: list[Row]  # of one cell
    source: str


def is_position(column: str) -> bool:
    return bool(re.fullmatch(r"-?[0-9]{1,9}", column))


def shown(row: Row) -> str:
    return f"{' | '.join(row.cells):.100}"


def with_corner(table: Table, text: str) -> Table:
    """R's header has no cell above the row names, which it quotes or counts. This adds one."""
    rows, width = table.rows, table.width
    top = next(index for index, row in enumerate(rows) if len(row.cells) == width)
    if not 0 < top <= MOST_TITLES or len(rows[top - 1].cells) != width - 1:
        return table
    header, names = rows[top - 1], [row.cells[0] for row in rows[top:]]
    lines = text.split("\n", rows[top].line)
    quoted = all(lines[row.line - 1].lstrip().startswith('"') for row in (header, rows[top]))
    if any(map(is_number, header.cells)) or any(len(row.cells) > width for row in rows[top:]):
        return table
    if not (len(set(names)) == len(names) if quoted else len(names) > 1 and is_counted(names)):
        return table
    return table._replace(
        rows=[*rows[: top - 1], Row(header.line, ["", *header.cells]), *rows[top:]]
    )


def pick_column(table: Table, column: str, known: Collection[str]) -> Column:
    table = without_titles(table)
    alone = table.width == 1 and any(row.cells == ["0"] for row in table.rows[:MOST_ABOVE])
    if not is_position(column) or (alone and column == "0"):
        return _by_name(table, column)
    first, width = table.rows[0], table.width
    position = int(column) - 1
    has_header = _is_numbered(table, column) or _has_header(table, position, known)
    if column in first.cells and (has_header or _is_year(table, column)):
        notice(f"--column {column} is read as a name in line {first.line}, and not as a position.")
        return _take(first, table.rows[1:], first.cells.index(column), column)
    if not 0 <= position < width:
        raise first.error(
            f"--column {column} is not between 1 and {width}. The first row is: {shown(first)}"
        )
    if has_header:
        skip(first, "the header")
    return _take(first if has_header else None, table.rows[has_header:], position, column)


def _is_year(table: Table, column: str) -> bool:
    """A number beyond the positions names a column if its whole row is such, as years are."""
    return all(
        cell.isdecimal() and is_position(cell) and int(cell) > table.width
        for cell in table.rows[0].cells
    ) and not any(column in row.cells for row in table.rows[1:])


def _is_numbered(table: Table, column: str) -> bool:
    """pandas heads columns that have no names with 0, 1, 2, …, which a row of data may be too."""
    rows = [row.cells for row in table.rows[:_SAMPLE]]
    if len(rows) < 2 or rows[0][0] != "0" or not is_counted(rows[0]):
        return False
    if column == "0":
        return True  # it is no position
    if any(all(map(is_word, cells)) for cells in zip(*rows[1:], strict=False)):
        return True
    clock = is_counted([cells[0] for cells in rows])
    return not clock and rows[0] not in rows[1:] and (len(rows[0]) > 2 or column in rows[0])


def _has_header(table: Table, position: int, known: Collection[str]) -> bool:
    """Whether the first row is unlike those below it."""
    first, below = table.rows[0].cells, [row.cells for row in table.rows[1 : _SAMPLE + 1]]
    if below and not first[0] and (is_counted(first[1:]) or all(map(is_word, first[1:]))):
        return True  # the corner above row names
    worded = not any(map(is_number, first))
    for index, cell in enumerate(first):
        cells = [row[index] for row in below if index < len(row) and row[index]]
        if not (cell and cells and is_word(cell)) or cell in cells or cell in known:
            continue
        above_numbers = all(map(is_number, cells)) and not re.search(r"\d", cell)
        no_point = index == position and known and heading(cell) not in map(heading, known)
        titled = no_point or names_items(cell, cells, _HEADINGS | _OTHER_HEADINGS)
        # Beside a number, a word that merely stands out is more likely an item.
        if above_numbers or (titled and (cell.casefold() in _HEADINGS or worded)):
            return True
    return False


def names_items(cell: str, below: list[str], headings: set[str] = _HEADINGS) -> bool:
    """`Page ID` heads a column, but `page 1` above `page 2` is an item."""
    words = set(re.findall(r"[^\W_]+", cell.casefold())) & headings
    return bool(words) and not any(
        word in other.casefold() for word in words for other in below[:100]
    )


def find_name(cells: list[str], column: str) -> list[int]:
    exact = [index for index, cell in enumerate(cells) if cell == column]
    return exact or [i for i, cell in enumerate(cells) if heading(cell) == heading(column)]


def _by_name(table: Table, column: str) -> Column:
    rows, commented = table.rows, table.commented_header
    candidates = list(enumerate(rows[: MOST_ABOVE + 1], 1))
    for count, header in candidates + ([(0, commented)] if commented else []):
        found = find_name(header.cells, column)
        if len(found) > 1:
            raise header.error(f"{len(found)} columns are named {column!r}")
        if not found:
            continue
        (index,) = found
        cell, below = header.cells[index], rows[count:]
        # Files that were joined repeat their header.
        if len(header.cells) > 1 and (again := [r for r in below if r.cells == header.cells]):
            skip(again[0], "the header again")
            below = [row for row in below if row.cells != header.cells]
        data = len(header.cells) > 1 and any(map(is_number, header.cells))
        if data and any(cell in row.cells for row in below):
            raise header.error(
                f"{cell!r} is an item, and the table has no header. Use --column {index + 1}"
            )
        for row in rows[: max(count - 1, 0)]:
            skip(row, "a title")
        return _take(header, below, index, column)
    header = commented if commented and any(map(is_number, rows[0].cells)) else rows[0]
    raise header.error(
        f"{unknown('column', column, header.cells[:50])} Or give --column a position, from 1"
    )


def _take(header: Row | None, rows: list[Row], index: int, column: str) -> Column:
    width = len(header.cells) if header else max(len(row.cells) for row in rows)
    for row in rows:
        if len(row.cells) > width:
            raise row.error(f"it has {len(row.cells)} cells, but the header has {width}")
        if len(row.cells) <= index or not row.cells[index]:
            raise row.error(f"the column {column!r} is empty")
    if not header and (short := next((row for row in rows if len(row.cells) < width), None)):
        full = next(row for row in rows if len(row.cells) == width)
        notice(f"Line {short.line} has {len(short.cells)} cells, but line {full.line} has {width}.")
    picked = [Row(line, [cells[index]]) for line, cells in rows]
    return Column(picked, f"column {index + 1} of {width}" + ("" if header else ", no header"))
