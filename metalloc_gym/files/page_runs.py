"""This module expands the runs of a block trace: a first page and a count become so many pages."""

import re

from metalloc_gym.files.tables import Row, note_lookalikes, notice
from metalloc_gym.support.errors import InputError
from metalloc_gym.support.validation import MAX_POINTS, MAX_REQUESTS

# Three zeros after a point may be a thousand.
_DECIMAL = re.compile(r"\+?([0-9]{1,40})(\.00?)?")
_HEXADECIMAL = re.compile(r"0[xX][0-9a-fA-F]{1,32}")
_EXPONENT = re.compile(
    r"[0-9](\.[0-9]{1,20})?[eE]\+?(0?[0-9]|10)"
)  # spreadsheets round longer ones
_MOST_PAGES = MAX_POINTS - 1  # the empty slots take a point


def expand_runs(rows: list[Row], prefixes: list[str]) -> list[str]:
    """A row ends in a first page and a count. Its prefix, such as a volume, begins each name."""
    runs, total = [], 0
    for row in rows:
        first = _whole(row, -2, "With --count, the last column of --column numbers the pages")
        count = _whole(row, -1, "--count names the column with the number of pages")
        if count > _MOST_PAGES:
            raise row.error(f"a run of {count:,} pages is beyond the limit of {_MOST_PAGES:,}")
        if (total := total + count) > MAX_REQUESTS:
            raise row.error(f"the runs up to here exceed the limit of {MAX_REQUESTS:,} requests")
        runs.append(range(first, first + count))
    if not total:
        raise InputError("every count is 0, so no page is requested")
    if empty := next((row for row, run in zip(rows, runs, strict=True) if not run), None):
        notice(f"A count of 0, as in line {empty.line}, requests no page.")
    note_lookalikes(prefix.removesuffix(",") for prefix in prefixes)
    pages: dict[str, str] = {}  # so that the requests for a page share one string
    items: list[str] = []
    for row, prefix, run in zip(rows, prefixes, runs, strict=True):
        items += [pages.setdefault(name := f"{prefix}{page}", name) for page in run]
        if len(pages) > _MOST_PAGES:
            raise row.error(f"the runs up to here exceed the limit of {_MOST_PAGES:,} pages")
    return items


def _whole(row: Row, column: int, hint: str) -> int:
    cell = row.cells[column]
    if decimal := _DECIMAL.fullmatch(cell):
        return int(decimal[1])
    if _HEXADECIMAL.fullmatch(cell):
        return int(cell, 16)
    if _EXPONENT.fullmatch(cell) and float(cell).is_integer():
        return int(float(cell))
    raise row.error(f"{cell!r:.60} is not a whole number from 0, of at most 40 digits. {hint}")
