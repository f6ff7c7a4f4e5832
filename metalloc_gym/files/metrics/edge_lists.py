"""This module reads edge lists that are tables with the columns from, to and length."""

from metalloc_gym.files.metrics.building import Edge, from_edges
from metalloc_gym.files.tables import (
    Row,
    Table,
    heading,
    is_number,
    is_word,
    notice,
    read_numbers,
    skip,
)
from metalloc_gym.model.metrics import Metric

_FROM = {"from", "source", "src", "start", "origin", "tail", "u", "node1", "fromnodeid"}
_TO = {"to", "target", "dst", "end", "destination", "head", "v", "node2", "tonodeid"}
LENGTH = {"weight", "length", "distance", "dist", "cost", "time", "traveltime", "w"}
LENGTH |= {"km", "miles", "minutes", "seconds"}
UNWEIGHTED = "The edges have no lengths, so each is 1."


def from_edge_table(table: Table) -> Metric | None:
    if (header := table.commented_header) and _names_ends(header):
        table = table._replace(rows=[header, *table.rows[_names_ends(table.rows[0]) :]])
    first, width = table.rows[0], table.width
    if width == 2 and all(len(row.cells) == 2 and all(row.cells) for row in table.rows):
        return _unweighted(table.rows)
    if width < 3 or (width > 3 and not all(_columns(first)[:2])):
        return None
    rows, (tail, head, length) = _layout(table)
    width = 3 if rows is table.rows else len(first.cells)
    for row in rows:
        if len(row.cells) <= max(tail, head, length) or len(row.cells) > width:
            raise row.error(f"it has {len(row.cells)} cells, but an edge has {width}")
        if not (row.cells[tail] and row.cells[head]):
            raise row.error("an end of the edge is missing")
    lengths = read_numbers([Row(line, [cells[length]]) for line, cells in rows], table.delimiter)
    return from_edges(
        [
            Edge(f"line {line}", cells[tail], cells[head], value)
            for (line, cells), (value,) in zip(rows, lengths, strict=True)
        ]
    )


def _unweighted(rows: list[Row]) -> Metric | None:
    if _names_ends(rows[0]):
        rows = rows[1:]
    elif any(is_number(cell) for row in rows for cell in row.cells):
        if len(rows) < 3:
            return None
        raise rows[0].error(
            "two columns with numbers may be edges or coordinates. Add the header from,to or x,y"
        )
    elif not {cell for row in rows[1:] for cell in row.cells} & set(rows[0].cells):
        return None
    metric = from_edges([Edge(f"line {line}", cells[0], cells[1], 1.0) for line, cells in rows])
    notice(UNWEIGHTED)
    return metric


def _columns(header: Row) -> list[list[int]]:
    return [
        [column for column, cell in enumerate(header.cells) if heading(cell) in known]
        for known in (_FROM, _TO, LENGTH)
    ]


def _names_ends(header: Row) -> bool:
    tails, heads, _ = _columns(header)
    return len(tails) == len(heads) == 1 and not any(map(is_number, header.cells))


def _layout(table: Table) -> tuple[list[Row], tuple[int, int, int]]:
    first, *rest = table.rows
    found = _columns(first)
    if _names_ends(first):
        others = [
            column for column, cell in enumerate(first.cells) if cell and [column] not in found[:2]
        ]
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
    skip(first, f"the header of an edge list, with the lengths under {first.cells[length]!r}")
    return rest, (tail, head, length)
