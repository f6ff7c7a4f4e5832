"""This module reads square tables of distances, with or without a header and row labels."""

import re

from metalloc_gym.files.metrics.building import from_distances
from metalloc_gym.files.tables import Row, Table, heading, is_counted, is_number, read_numbers
from metalloc_gym.model.metrics import Metric
from metalloc_gym.support.validation import MAX_MATRIX_POINTS, check_count

_ZERO = re.compile(
    r"[+-]?((0*[.,])?0+(e[+-]?\d+)?|0\.|0?[.,]0000\d+|\d([.,]\d+)?e-0*([5-9]|[1-9]\d+))", re.I
)


def is_nearly_zero(cell: str) -> bool:
    """Small enough to be on a diagonal. Its row decides later whether it is only rounding."""
    return bool(_ZERO.fullmatch(cell))


def is_matrix(table: Table) -> bool:
    cells = [row.cells for row in table.rows[:4]]
    # With three columns, only its symmetry tells a matrix with a bad diagonal from three edges.
    return _square(table) is not None or (
        list(map(len, cells)) == [3] * 3 and cells == list(map(list, zip(*cells, strict=True)))
    )


def from_matrix(table: Table, closure: bool) -> Metric:
    first, last = table.rows[0], table.rows[-1]
    header, labels = _square(table) or (
        not all(map(is_number, first.cells[1:])),
        not is_number(last.cells[0]),
    )
    rows = table.rows[header:]
    body = [Row(line, cells[labels:]) for line, cells in rows]
    n = check_count("the number of rows in a matrix", len(body), 2, MAX_MATRIX_POINTS)
    for row in body:
        if len(row.cells) != n:
            raise row.error(
                f"it has {len(row.cells)} distances, but the matrix has {n} rows. "
                "A matrix is square or a triangle, an edge list has the columns from, to and "
                "length, and coordinates have the columns x and y"
            )
    if header and not n <= len(first.cells) <= n + 1:
        raise first.error(f"the header has {len(first.cells)} names for {n} columns")
    names = agreed_names(first.cells[-n:] if header else None, rows if labels else None)
    return from_distances(read_numbers(body, table.delimiter), names, closure)


def agreed_names(header: list[str] | None, labelled: list[Row] | None) -> list[str] | None:
    """The header and the row labels say the same, unless one of them only counts."""
    if labelled is None:
        return header
    labels = [row.cells[0] for row in labelled]
    if header is None or (is_counted(header) and not any(map(is_number, labels))):
        return labels
    if is_counted(labels) and not any(map(is_number, header)):
        return header
    for row, name, above in zip(labelled, labels, header, strict=True):
        if heading(name) != heading(above):
            raise row.error(f"the row is labelled {name!r}, but its column {above!r}")
    return labels


def _square(table: Table) -> tuple[bool, bool] | None:
    """Whether there is a header and whether there are row labels, if the diagonal then is 0."""
    for header, labels in ((False, False), (True, True), (True, False), (False, True)):
        if header and labels and _lacks_labels(table.rows[0].cells):
            continue
        body = table.rows[header:]
        if len(body) > 1 and all(
            len(cells) == len(body) + labels and is_nearly_zero(cells[i + labels])
            for i, (_, cells) in enumerate(body)
        ):
            return header, labels
    return None


def _lacks_labels(first: list[str]) -> bool:
    """A bare matrix with a bad first entry must not pass for a smaller one with labels."""
    corner, *others = first
    if is_counted(first):
        return False  # R leaves out the corner
    return all(map(is_number, others)) and (is_number(corner) or not all(map(str.isdigit, others)))
