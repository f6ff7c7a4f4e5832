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

HEADINGS = {"id", "item", "items", "key", "name", "node", "page", "pages", "point", "request"}
HEADINGS |= {"requests", "location", "station", "trace", "call", "calls", "url"}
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
    if not (len(set(names)) == len(names) if quoted else width > 2 and is_counted(names)):
        return table
    return table._replace(
        rows=[*rows[: top - 1], Row(header.line, ["", *header.cells]), *rows[top:]]
    )


def pick_column(table: Table, column: str, known: Collection[str]) -> Column:
    table = without_titles(table)
    if not is_position(column):
        return _by_name(table, column)
    first, width = table.rows[0], table.width
    position = int(column) - 1
    has_header = _has_header(table, position, known)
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


def _has_header(table: Table, position: int, known: Collection[str]) -> bool:
    """Whether the first row is unlike those below it."""
    first, below = table.rows[0].cells, [row.cells for row in table.rows[1 : _SAMPLE + 1]]
    if not below:
        return False
    if len(first) > 2 and first == list(map(str, range(len(first)))):
        return True  # pandas numbers columns that have no names
    numbered = first == ["0", "1"][: len(first)]
    if numbered and position == -1:
        return True
    for index, cell in enumerate(first):
        cells = [row[index] for row in below if index < len(row) and row[index]]
        if not cells or cell in cells:
            continue
        if not cell:
            if index == 0 and len(cells) == len(below):
                return True
        elif (is_word(cell) and not re.search(r"\d", cell) and all(map(is_number, cells))) or (
            numbered and all(map(is_word, cells))
        ):
            return True
        elif index == position and known and cell not in known and not is_number(cell):
            if heading(cell) not in map(heading, known):
                return True
        elif cell not in known and names_items(cell, cells, HEADINGS | _OTHER_HEADINGS):
            return True
    return False


def names_items(cell: str, below: list[str], headings: set[str] = HEADINGS) -> bool:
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
        if any(map(is_number, header.cells)) and any(cell in row.cells for row in below):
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
    return Column(picked, f"column {index + 1} of {width}")
