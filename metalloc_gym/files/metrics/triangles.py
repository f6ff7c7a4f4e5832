"""This module reads the lower or upper half of a distance matrix, with or without its diagonal."""

from metalloc_gym.files.metrics.building import check_size, from_distances, mirrored
from metalloc_gym.files.metrics.matrices import agreed_names, is_nearly_zero
from metalloc_gym.files.tables import (
    MOST_TITLES,
    Row,
    Table,
    is_counted,
    is_number,
    is_word,
    notice,
    read_numbers,
    skip,
)
from metalloc_gym.model.metrics import Metric

_BLANK = {"", "-", "–", "—", "NA", "NaN", "nan"}


def from_triangle(table: Table, closure: bool) -> Metric | None:
    if len({len(_filled(row.cells)) for row in table.rows[-2:]}) == 1:
        return None
    for top in range(min(MOST_TITLES, len(table.rows) - 2) + 1):
        above, rows = table.rows[:top], table.rows[top:]
        for labels in (True, False):
            if metric := _read(above, rows, labels, table.delimiter, closure):
                return metric
        if sum(map(is_number, rows[0].cells)) and not _may_be_header(rows[0].cells):
            break
    return None


def _filled(cells: list[str]) -> list[str]:
    return [cell for cell in cells if cell not in _BLANK]


def _may_be_header(cells: list[str]) -> bool:
    distinct = len(set(cells)) == len(cells)
    return (distinct and not is_number(cells[0])) or (len(cells) > 2 and is_counted(cells))


def _read(
    above: list[Row], rows: list[Row], labels: bool, delimiter: str | None, closure: bool
) -> Metric | None:
    body = [Row(line, _filled(cells[labels:])) for line, cells in rows]
    sizes = [len(row.cells) for row in body]
    lower, longest = sizes[0] < sizes[-1], max(sizes)
    if (sizes if lower else sizes[::-1]) != list(range(min(*sizes, 1), longest + 1)):
        return None
    if longest < 2 or not all(is_number(cell) for row in body for cell in row.cells):
        return None
    diagonal = all(row.cells and is_nearly_zero(row.cells[-lower]) for row in body)
    n = check_size(longest + (not diagonal))
    header = _filled(above[-1].cells) if above else []
    is_header = len(rows) <= len(header) <= n + 1
    if labels:
        firsts = [row.cells[0] for row in rows]
        numbered = is_counted(firsts) and (diagonal or (is_header and len(rows) == n))
        if not (numbered or all(map(is_word, firsts)) or header[-n:] == firsts) or "" in firsts:
            return None
    if any(is_number(cell) for row in above[: len(above) - is_header] for cell in row.cells[:1]):
        return None
    names = _names(header if is_header else [], rows if labels else None, n, lower)
    for row in above[: len(above) - is_header]:
        skip(row, "a title")
    notice(f"The table is read as the {'lower' if lower else 'upper'} triangle of {n} points.")
    values = [value for row in read_numbers(body, delimiter) for value in row]
    return from_distances(mirrored(values, n, lower, diagonal), names, closure)


def _names(header: list[str], rows: list[Row] | None, n: int, lower: bool) -> list[str] | None:
    if rows is None or len(rows) == n:
        if len(header) == n - 1 and rows is None:
            return None
        return agreed_names(header[-n:] if len(header) >= n else None, rows)
    # Without the diagonal, the first or the last point has no row, and only the header names it.
    labels = [row.cells[0] for row in rows]
    for columns in (header[-n:], header[1 - n :]):
        names = [*columns[:1], *labels] if lower else [*labels, *columns[-1:]]
        if columns and columns in (names, names[:-1] if lower else names[1:]):
            return names
    raise rows[0].error(f"the triangle has {n} points, but its labels and header do not name them")
