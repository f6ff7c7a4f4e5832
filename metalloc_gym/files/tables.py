"""This module splits tables as people and spreadsheets save them, and reads their numbers."""

import csv
import logging
import math
import re
import unicodedata
from collections import Counter
from collections.abc import Collection, Iterable
from typing import NamedTuple

from metalloc_gym.files.text import PLAIN_NUMBER
from metalloc_gym.support.errors import InputError
from metalloc_gym.support.validation import MAX_REQUESTS

_DELIMITERS = "\t;,|"
MOST_TITLES = 5
_MOST_CELLS = 100_000_000
_SPARE_LINES = 100_000  # for headers and comments
# A mark with no space after it may begin a name, such as #ff0000.
_COMMENT = re.compile(r"\s*(?:(?:#+|%+|//)(?:[-=*#]{3,}.*|\s(.*))?|```\w*\s*)")
_TRAILING_COMMENT = re.compile(r"(?<=[\d}])\s+#\s")
_NO_NUMBER = re.compile(r"[+-]?(inf(inity)?|∞|nan)|n/?a|null|none|#.*[!?A]|[-?]", re.IGNORECASE)
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}([.,' \u2009])\d{3}(\1\d{3})*(?!\1)([.,]\d+)?", re.ASCII)


class Row(NamedTuple):
    line: int
    cells: list[str]

    def error(self, cause: str) -> InputError:
        return InputError(f"line {self.line}: {cause}")


class Table(NamedTuple):
    """Rows without comments, blank lines, empty columns or stray spaces."""

    rows: list[Row]
    delimiter: str | None
    comments: list[Row]  # without their marks

    @property
    def width(self) -> int:
        return Counter(len(row.cells) for row in self.rows).most_common(1)[0][0]

    @property
    def commented_header(self) -> Row | None:
        """The last comment above the rows that has a cell for each column."""
        above = [row for row in self.comments if row.line < self.rows[0].line]
        width = self.width if above else 0
        for line, cells in reversed(above):
            # The mark may itself head a column of row numbers.
            for names in (cells, [cell for cell in cells if cell], ["#", *cells]):
                if len(names) == width:
                    return Row(line, names)
        return None


def split_table(text: str, spaces_split: bool, known: Collection[str] = ()) -> Table:
    """With `spaces_split`, a file that has no delimiter is split at white space.

    A line that is among `known` is no comment.
    """
    lines = text.split("\n")
    if declared := re.fullmatch(r'"?sep=(.)"?\s*', lines[0]):  # a spreadsheet's hint
        lines[0] = ""
    remarks = take_comments(lines, known)
    delimiter = declared[1] if declared else _find_delimiter(lines)
    separator = delimiter or (" " if spaces_split else None)
    _check_cells(lines, separator)
    rows = [split_row(number, line, separator) for number, line in enumerate(lines, 1) if line]
    rows = _without_empty_columns([row for row in rows if any(row.cells)])
    if not rows:
        raise InputError("the file holds only comments" if remarks else "the file is empty")
    comments = [split_row(line, remark.replace('"', ""), separator) for line, remark in remarks]
    return Table(rows, delimiter, comments)


def check_lines(text: str, most: int) -> None:
    """Refuse far more than `most` rows before they are split, which takes many times their size."""
    lines = text.count("\n")
    # A blank line may follow each row.
    if lines > most and max(lines - text.count("\n\n"), lines // 2) > most + _SPARE_LINES:
        raise InputError(f"it has {lines:,} lines, and the limit is {most:,} rows")


def _check_cells(lines: list[str], separator: str | None) -> None:
    if separator is None or sum(map(len, lines)) <= MAX_REQUESTS:
        return
    total = 0
    for number, line in enumerate(lines, 1):
        cells = len(line.split(separator.strip(" ") or None, MAX_REQUESTS + 1))
        if cells > MAX_REQUESTS + 1:  # a delimiter may end the line
            raise InputError(f"line {number} has more than the limit of {MAX_REQUESTS:,} cells")
        if (total := total + cells) > _MOST_CELLS:
            raise InputError(f"the table has more than the limit of {_MOST_CELLS:,} cells")


def take_comments(lines: list[str], known: Collection[str] = ()) -> list[tuple[int, str]]:
    """Blank the comments in `lines`. Those that filled a line come back, with its number."""
    marked = [
        index
        for index, line in enumerate(lines)
        if ("#" in line or "%" in line or "//" in line or "`" in line) and line.strip() not in known
    ]
    remarks = []
    for index in marked:
        if comment := _COMMENT.fullmatch(lines[index]):
            remarks.append((index + 1, comment[1] or ""))
            lines[index] = ""
        elif 2 * len(marked) <= len(lines):  # on most lines, the mark is part of the data
            line = lines[index]
            if trailing := _TRAILING_COMMENT.search(line, line.rfind('"') + 1):
                lines[index] = line[: trailing.start()]
    return remarks


def without_titles(table: Table) -> Table:
    """A title is text above the table: alone in its row, a comment, or set off by a blank line."""
    rows, width, count, comments = table.rows, table.width, 0, list(table.comments)
    for row in rows[: min(MOST_TITLES, len(rows) - 1)]:
        if width == 1 or (len(row.cells) == width and not row.cells[0].startswith("# ")):
            break
        words = any(cell and not is_number(cell) for cell in row.cells)
        set_off = (
            rows[count + 1].line > row.line + 1 and rows[-1].line < 2 * len(rows) + row.line - 3
        )
        prose = table.delimiter is None and len(row.cells) != width - 1
        alone = sum(map(bool, row.cells)) == 1 or row.cells[0].startswith("#")
        if not (words and (alone or set_off or prose)):
            break
        if row.cells[0].startswith("# "):  # a comment that a spreadsheet has quoted
            comments.append(Row(row.line, [row.cells[0][2:], *row.cells[1:]]))
        else:
            skip(row, "a title")
        count += 1
    return Table(rows[count:], table.delimiter, sorted(comments))


def notice(message: str) -> None:
    logging.getLogger("metalloc_gym").warning("%s", message)


def skip(row: Row, what: str) -> None:
    """Say that a line is not taken as data, so that no guess is silent."""
    notice(f"Line {row.line} is read as {what}: {', '.join(filter(None, row.cells)):.60}")


def note_lookalikes(names: Iterable[str]) -> None:
    """Names that differ only in case or in a final . or .0 are two, which may not be meant."""
    seen: dict[str, str] = {}
    for name in dict.fromkeys(names):
        plain = unicodedata.normalize("NFKC", name).casefold().removesuffix(".0").removesuffix(".")
        if (other := seen.setdefault(plain, name)) != name:
            notice(f"{other!r} and {name!r} are read as different names.")
            return


def names_a_total(row: Row) -> bool:
    return not {"total", "sum"}.isdisjoint(map(heading, row.cells))


def check_no_total(last: Row, values: list[list[float]]) -> None:
    """`values` are the numbers of all rows, down to `last`."""
    if len(values) > 2 and names_a_total(last):
        sums = map(sum, zip(*values[:-1], strict=True))
        if all(math.isclose(a, b, rel_tol=1e-3) for a, b in zip(sums, values[-1], strict=True)):
            raise last.error("it is the total of the rows above. Delete it")


def is_counted(cells: list[str]) -> bool:
    """0, 1, 2, … or 1, 2, 3, …, as pandas and R number what has no name."""
    return any(all(cell == str(i) for i, cell in enumerate(cells, first)) for first in (0, 1))


def heading(cell: str) -> str:
    """A column's name, in a form that ignores case, spaces and punctuation."""
    return re.sub(r"[\W_]+", "", cell.casefold())


def is_number(cell: str) -> bool:
    return bool(PLAIN_NUMBER.fullmatch(cell.replace(",", ".")) or _GROUPED.fullmatch(cell))


def is_word(cell: str) -> bool:
    """Text that can be a label: no number, and nothing that stands in for one."""
    return not is_number(cell) and not _NO_NUMBER.fullmatch(cell)


def read_numbers(rows: list[Row], delimiter: str | None) -> list[list[float]]:
    """Every cell as a number. The whole table decides whether a comma is the decimal mark."""
    marks: dict[str, tuple[Row, str]] = {}  # the first cell that proves each decimal mark
    open_cases: list[tuple[Row, str]] = []  # such as 1,234 or 1.234
    for row in rows:
        for cell in row.cells:
            if cell.isascii() and cell.isdigit():
                continue
            if not is_number(cell):
                raise row.error(f"{cell!r} is not a number" if cell else "a number is missing")
            mark = _proven_mark(cell)
            if mark == "?":
                open_cases.append((row, cell))
            elif mark:
                marks.setdefault(mark, (row, cell))
    if len(marks) == 2:
        (first, one), (second, other) = marks.values()
        raise second.error(f"{other} has another decimal mark than {one} in line {first.line}")
    decimal = next(iter(marks), ",") if marks or delimiter == ";" else "."
    for row, cell in open_cases:
        if not marks and decimal not in cell:
            raise row.error(
                f"{cell} may be a fraction or may have a thousands separator. "
                "Save the file comma-separated, with decimal points and no such separators"
            )
    separators = str.maketrans({decimal: "."} | dict.fromkeys(set(".,' \u2009") - {decimal}))
    return [[float(cell.translate(separators)) for cell in row.cells] for row in rows]


def _proven_mark(cell: str) -> str | None:
    if not (grouped := _GROUPED.fullmatch(cell)):
        return next((mark for mark in ".," if mark in cell), None)
    if grouped[3]:
        return grouped[3][0]
    if grouped[1] not in ".,":
        return None
    return {".": ",", ",": "."}[grouped[1]] if grouped[2] else "?"


def clean(cell: str) -> str:
    if cell.isascii():
        return cell.strip()
    spaced = re.sub("[\u00a0\u202f]", " ", cell).replace("\u200b", "").replace("\u2212", "-")
    return unicodedata.normalize("NFC", spaced).strip()


def split_row(number: int, line: str, separator: str | None) -> Row:
    """A space stands for any white space, and None for a single column."""
    if '"' not in line:
        cells = line.split() if separator == " " else line.split(separator or "\n")
        return Row(number, list(map(clean, cells)))
    if separator == " ":
        line = re.sub(r"\s", " ", line).strip()
    # A delimiter that no text holds still lets the reader take the quotes off a single column.
    reader = csv.reader(
        [line + "\n"], delimiter=separator or "\x1f", skipinitialspace=separator != "\t"
    )
    try:
        cells = next(reader)
    except csv.Error as error:
        raise InputError(f"line {number}: {error}") from None
    if "\n" in cells[-1]:
        raise InputError(f"line {number}: a quotation mark is not closed on its line")
    return Row(number, list(map(clean, cells)))


def _find_delimiter(lines: list[str]) -> str | None:
    """The first that splits most lines."""
    sample = [re.sub(r'"[^"]*"', "x", line).strip(" ") for line in lines[:2000] if line.strip()]
    for delimiter in _DELIMITERS:
        # A tab at the edge of a line is stray white space, and no column.
        split = sum(delimiter in line.strip() for line in sample)
        if split > len(sample) / 2 or (
            split == len(sample) / 2 and sample and delimiter in sample[-1]
        ):
            return delimiter
    return None


def _without_empty_columns(rows: list[Row]) -> list[Row]:
    used = {column for row in rows for column, cell in enumerate(row.cells) if cell}
    first = min(used, default=0)
    trimmed = []
    for line, cells in rows:
        while not cells[-1]:
            cells.pop()
        trimmed.append(Row(line, cells[first:]))
    return trimmed
