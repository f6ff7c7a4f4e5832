"""Metric files: a distance matrix, a weighted edge list, a Newick tree, or JSON."""

import re

import numpy as np

from metalloc_gym.files.documents import parse_document
from metalloc_gym.files.instances import metric_from_json
from metalloc_gym.files.newick import parse_newick
from metalloc_gym.files.tables import (
    Row,
    Table,
    heading,
    is_number,
    is_word,
    note_lookalikes,
    parse_table,
    read_numbers,
    skip,
)
from metalloc_gym.files.text import PathLike, read_text
from metalloc_gym.model.metrics import MatrixMetric, Metric
from metalloc_gym.model.metrics.matrix import shortest_paths
from metalloc_gym.support.errors import InputError, blaming
from metalloc_gym.support.limits import MAX_MATRIX_POINTS, MAX_WEIGHT, MIN_WEIGHT, check_count

_NEWICK_START = re.compile(r"^[ \t]*(\[[^\]\n]*\][ \t]*)?\(", re.MULTILINE)
_FROM = {"from", "source", "src", "start", "origin", "tail", "u", "node1"}
_TO = {"to", "target", "dst", "end", "destination", "head", "v", "node2"}
_LENGTH = {"weight", "length", "distance", "dist", "cost", "time", "traveltime", "w"}
_LENGTH |= {"km", "miles", "minutes", "seconds"}


def read_metric(path: PathLike, closure: bool = False) -> Metric:
    """The content decides the format, and not the file's name."""
    text = read_text(path)
    with blaming(path):
        if text.lstrip().startswith("{"):
            document = parse_document(text).get("metric")
            if not isinstance(document, dict):
                raise InputError("missing key `metric`")
            closed = closure and document.get("kind") == "matrix"
            return metric_from_json(document | {"closure": True} if closed else document)
        if (tree := _NEWICK_START.search(text)) and _is_newick(text[tree.start() :]):
            above = text[: tree.start()].split("\n")[:-1]
            if (
                len(titles := [Row(n, [line]) for n, line in enumerate(above, 1) if line.strip()])
                <= 2
            ):
                for title in titles:
                    skip(title, "a title")
                return parse_newick("\n" * len(above) + text[tree.start() :])
        table = parse_table(text, spaces_split=True)
        return _from_edges(table) if _is_edge_list(table) else _from_matrix(table, closure)


def _is_newick(text: str) -> bool:
    """A table may begin with a bracket too, but it has no `:length` and ends otherwise."""
    return bool(re.search(r":\s*[\d.]|\)[^,;()\n]*;?\s*$", text))


def _is_edge_list(table: Table) -> bool:
    headings = set(map(heading, table.rows[0].cells))
    if table.width > 3:
        return bool(headings & _FROM and headings & _TO) and _square(table) is None
    cells = [row.cells for row in table.rows]
    if list(map(len, cells)) == [3] * 3 and cells == [
        list(column) for column in zip(*cells, strict=True)
    ]:
        return False  # a symmetric matrix with a bad diagonal
    return table.width == 3 and _square(table) is None


def _square(table: Table) -> tuple[bool, bool] | None:
    """Whether there is a header and whether there are row labels, if the diagonal then is 0."""
    for header, labels in ((False, False), (True, True), (True, False), (False, True)):
        if header and labels and _lacks_labels(table.rows[0].cells):
            continue
        body = [row.cells[labels:] for row in table.rows[header:]]
        if len(body) > 1 and all(
            len(cells) == len(body) and re.fullmatch(r"[+-]?0*[.,]?0+([eE][+-]?\d+)?|0\.", cells[i])
            for i, cells in enumerate(body)
        ):
            return header, labels
    return None


def _lacks_labels(first: list[str]) -> bool:
    """A bare matrix with a bad first entry must not pass for a smaller one with labels."""
    corner, *others = first
    return all(map(is_number, others)) and (is_number(corner) or not all(map(str.isdigit, others)))


def _from_matrix(table: Table, closure: bool) -> Metric:
    first, last = table.rows[0], table.rows[-1]
    header, labels = _square(table) or (
        not all(map(is_number, first.cells[1:])),
        not is_number(last.cells[0]),
    )
    body = [Row(line, cells[labels:]) for line, cells in table.rows[header:]]
    n = check_count("the number of rows in a matrix", len(body), 2, MAX_MATRIX_POINTS)
    for row in body:
        if len(row.cells) != n:
            raise row.error(
                f"it has {len(row.cells)} distances, but the matrix has {n} rows. "
                "A matrix is square, and an edge list has the columns from, to and length"
            )
    names = [row.cells[0] for row in table.rows[header:]] if labels else None
    if header:
        if not n <= len(first.cells) <= n + 1:
            raise first.error(f"the header has {len(first.cells)} names for {n} columns")
        names = names or first.cells[-n:]
        for row, name, above in zip(body, names, first.cells[-n:], strict=True):
            if heading(name) != heading(above):
                raise row.error(f"the row is labelled {name!r}, but its column {above!r}")
    if names == [str(point) for point in range(n)]:
        names = None
    return MatrixMetric(read_numbers(body, table.delimiter), names, closure)


def _from_edges(table: Table) -> Metric:
    from scipy.sparse import coo_array

    rows, (tail, head, length) = _edge_columns(table)
    width = 3 if rows is table.rows else len(table.rows[0].cells)
    for row in rows:
        if len(row.cells) <= max(tail, head, length) or len(row.cells) > width:
            raise row.error(f"it has {len(row.cells)} cells, but an edge has {width}")
        if not (row.cells[tail] and row.cells[head]):
            raise row.error("an end of the edge is missing")
    lengths = read_numbers([Row(line, [cells[length]]) for line, cells in rows], table.delimiter)
    names = list(dict.fromkeys(row.cells[end] for row in rows for end in (tail, head)))
    check_count("the number of points", len(names), 2, MAX_MATRIX_POINTS)
    if all(re.fullmatch(r"[0-9]{1,18}", name) for name in names):
        names.sort(key=int)
    note_lookalikes(names)
    index = {name: point for point, name in enumerate(names)}
    shortest: dict[tuple[int, int], float] = {}
    for row, (value,) in zip(rows, lengths, strict=True):
        ends = index[row.cells[tail]], index[row.cells[head]]
        if ends[0] == ends[1]:
            continue
        if not MIN_WEIGHT <= value <= MAX_WEIGHT:
            raise row.error(
                f"a length must be between {MIN_WEIGHT:g} and {MAX_WEIGHT:g}, not {value:g}"
            )
        shortest[ends] = min(value, shortest.get(ends, value))
    pairs = np.array(list(shortest), int).reshape(-1, 2).T
    distances = shortest_paths(
        coo_array((list(shortest.values()), tuple(pairs)), (len(names),) * 2)
    )
    for point in np.flatnonzero(np.isinf(distances[0]))[:1]:
        raise InputError(f"the graph is not connected: no path joins {names[0]} and {names[point]}")
    return MatrixMetric(distances, None if names == list(map(str, range(len(names)))) else names)


def _edge_columns(table: Table) -> tuple[list[Row], tuple[int, int, int]]:
    first, *rest = table.rows
    found = [
        [column for column, cell in enumerate(first.cells) if heading(cell) in known]
        for known in (_FROM, _TO, _LENGTH)
    ]
    if len(found[0]) == len(found[1]) == 1 and not any(map(is_number, first.cells)):
        others = [column for column in range(len(first.cells)) if [column] not in found[:2]]
        lengths = others if len(others) == 1 else found[2]
        if len(lengths) != 1:
            raise first.error(
                "it is not clear which column holds the lengths. Name that one length"
            )
        return rest, (found[0][0], found[1][0], lengths[0])
    if len(first.cells) != 3 or not is_word(first.cells[2]):
        return table.rows, (0, 1, 2)
    if {cell for row in rest for cell in row.cells[:2]} & set(first.cells[:2]):
        raise first.error(f"{first.cells[2]!r} is not a number, and the line is no header")
    length = found[2][0] if found[2] else 2
    tail, head = (column for column in range(3) if column != length)
    skip(first, f"the header, with the lengths under {first.cells[length]!r}")
    return rest, (tail, head, length)
