"""This module picks columns of a table, each by its name or by its position from 1."""

import re
from collections.abc import Collection, Sequence
from typing import NamedTuple

from metalloc_gym.files.tables import (
    MOST_TITLES,
    Row,
    Table,
    check_no_total,
    heading,
    is_counted,
    is_number,
    is_word,
    names_a_total,
    notice,
    skip,
    split_row,
    without_titles,
)
from metalloc_gym.files.text import PLAIN_NUMBER
from metalloc_gym.support.errors import InputError, unknown

_HEADINGS = {"id", "item", "items", "key", "name", "node", "page", "pages", "point", "request"}
_HEADINGS |= {"requests", "location", "station", "trace", "call", "calls", "url"}
_OTHER_HEADINGS = {"time", "timestamp", "date", "size", "op", "operation", "type", "user"}
MOST_ABOVE = 3
_SAMPLE = 1000
_TOP = 10_000  # characters that hold the header


class Selection(NamedTuple):
    header: Row | None
    rows: list[Row]  # below the header, with all their cells
    indices: list[int]
    columns: Sequence[str]  # as the user gave them


class Columns(NamedTuple):
    rows: list[Row]  # with the cells that were picked
    source: str


def listed_columns(option: str, text: str) -> list[str]:
    """Commas divide `option`, unless a cell near the top of `text` has that very name."""
    if "," not in option:
        return [option]
    columns = split_row(1, option, ",").cells if option.count('"') % 2 == 0 else [option]
    cell = rf'(^|[\t;|"#]) *{re.escape(option)} *($|[\t;|"])'
    top = text[:_TOP]
    # In a file with commas, such a name has quotes. Without them it is a header of several names.
    named = f'"{option}"'.casefold() in top.casefold() or (
        bool(re.search("[\t;|]", top)) and re.search(cell, top, re.IGNORECASE | re.MULTILINE)
    )
    if named and len(columns) > 1 and not all(map(is_position, columns)):
        return [option]
    if "" in columns:
        raise InputError(f"--column {option} has an empty name between its commas")
    return columns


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


def find_columns(table: Table, columns: Sequence[str], known: Collection[str]) -> Selection:
    table = without_titles(table)
    alone = table.width == 1 and any(row.cells == ["0"] for row in table.rows[:MOST_ABOVE])
    names = [column for column in columns if not is_position(column) or (alone and column == "0")]
    header: Row | None
    if names:
        header, rows = _header_with(table, names[0])
    else:
        first = table.rows[0]
        has_header = any(
            _is_numbered(table, column)
            or _has_header(table, int(column) - 1, known)
            or (column in first.cells and _is_year(table, column))
            for column in columns
        )
        header, rows = first if has_header else None, table.rows[has_header:]
        if has_header and not set(columns) & set(first.cells):
            skip(first, "the header")
    indices = column_indices(header, table.rows[0], table.width, columns, names)
    return Selection(header, rows, indices, columns)


def column_indices(
    header: Row | None, first: Row, width: int, columns: Sequence[str], names: Collection[str] = ()
) -> list[int]:
    """`names` are those of `columns` that are known to be no positions."""
    indices: list[int] = []
    for column in columns:
        if column in names or not is_position(column):
            index = _named(header or Row(first.line, []), column)
        elif header and column in header.cells:
            notice(
                f"--column {column} is read as a name in line {header.line}, and not as a position."
            )
            index = header.cells.index(column)
        elif not 0 <= (index := int(column) - 1) < width:
            raise first.error(
                f"column {column} is not between 1 and {width}. The first row is: {shown(first)}"
            )
        if index in indices:
            raise InputError(f"column {index + 1} is given twice")
        indices.append(index)
    return indices


def _named(header: Row, column: str) -> int:
    found = find_name(header.cells, column)
    if len(found) > 1:
        raise header.error(f"{len(found)} columns are named {column!r}")
    if not found:
        raise header.error(
            f"{unknown('column', column, header.cells[:50])} Or give a position, from 1"
        )
    return found[0]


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


def _header_with(table: Table, column: str) -> tuple[Row, list[Row]]:
    """The row that names `column`, or else the likeliest header, and the rows below it."""
    rows, commented = table.rows, table.commented_header
    candidates = list(enumerate(rows[: MOST_ABOVE + 1], 1))
    for count, header in candidates + ([(0, commented)] if commented else []):
        if not find_name(header.cells, column):
            continue
        index = _named(header, column)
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
        return header, below
    return commented if commented and any(map(is_number, rows[0].cells)) else rows[0], rows[1:]


def take(selection: Selection) -> Columns:
    header, rows, indices, columns = selection
    width = len(header.cells) if header else max(len(row.cells) for row in rows)
    for row in rows:
        if len(row.cells) > width:
            raise row.error(f"it has {len(row.cells)} cells, but the header has {width}")
        for index, column in zip(indices, columns, strict=True):
            if len(row.cells) <= index or not row.cells[index]:
                raise row.error(f"the column {column!r} is empty")
    if not header and (short := next((row for row in rows if len(row.cells) < width), None)):
        full = next(row for row in rows if len(row.cells) == width)
        notice(f"Line {short.line} has {len(short.cells)} cells, but line {full.line} has {width}.")
    if rows and names_a_total(rows[-1]):
        _check_no_total(rows, indices)
    picked = [Row(line, [cells[index] for index in indices]) for line, cells in rows]
    positions = ", ".join(str(index + 1) for index in indices)
    source = f"column{'s' * (len(indices) > 1)} {positions} of {width}"
    return Columns(picked, source + ("" if header else ", no header"))


def _check_no_total(rows: list[Row], indices: list[int]) -> None:
    numeric = [i for i in indices if all(PLAIN_NUMBER.fullmatch(row.cells[i]) for row in rows)]
    if numeric:
        check_no_total(rows[-1], [[float(row.cells[i]) for i in numeric] for row in rows])
