"""This module makes metrics of other programs' graphs: GraphML, networkx's lists and DIMACS."""

import ast
import re
import warnings
from collections.abc import Mapping, Sequence
from typing import Any

from metalloc_gym.files.coincident_points import numbered
from metalloc_gym.files.metrics.building import Edge, check_size, from_edges
from metalloc_gym.files.metrics.edge_lists import LENGTH, UNWEIGHTED
from metalloc_gym.files.metrics.graphml import Link, nodes_and_links
from metalloc_gym.files.tables import Row, clean, heading, notice, read_numbers, skip
from metalloc_gym.model.metrics import Metric
from metalloc_gym.support.errors import InputError

_ATTRIBUTES = re.compile(r"[\s,;|](\{\s*(['\"].*)?\})$")
_NUMPY_NUMBER = re.compile(r"np\.\w+\(([^()]*)\)")
_PROBLEM = re.compile(r"\s*p\s+(sp|edges?|col)\s+([0-9]{1,18})\s+([0-9]{1,18})\s*", re.IGNORECASE)


def parse_graphml(text: str) -> Metric:
    nodes, links = nodes_and_links(text)
    edges = _measured(links)
    _note_one_way([edge for edge, link in zip(edges, links, strict=True) if link.directed])
    return from_edges(edges, nodes)


def from_networkx(lines: list[str]) -> Metric | None:
    """Lines of `a b {'weight': 4}`. networkx's own parser names no line, and skips short ones."""
    filled = [(number, line) for number, line in enumerate(lines, 1) if line.strip()]
    if not any(_attributes_in(line) for _, line in filled[:3]):
        return None
    if not _attributes_in(filled[0][1]) and "{" not in filled[0][1]:
        number, title = filled.pop(0)
        skip(Row(number, [title]), "a title")
    links: list[Link] = []
    for number, line in filled:
        found = _attributes_in(line)
        ends = _ends(line[: found.start()].strip().rstrip(",;|")) if found else []
        attributes = _literal(found[1]) if found else None
        if len(ends) != 2 or not all(ends) or not isinstance(attributes, dict):
            raise InputError(f"line {number}: it is not an edge such as a b {{'weight': 4}}")
        links.append(Link(f"line {number}", ends[0], ends[1], attributes))
    return from_edges(_measured(links))


def _attributes_in(line: str) -> re.Match[str] | None:
    # Without the closing brace, the search would run to the end from every opening one.
    return _ATTRIBUTES.search(line.rstrip()) if line.rstrip().endswith("}") else None


def _ends(text: str) -> list[str]:
    if len(pairs := re.findall(r"\([^()]*\)", text)) == 2 and text.startswith("("):
        return pairs  # the points of a grid
    delimiter = next((mark for mark in "\t;,|" if text.count(mark) == 1), None)
    return list(map(clean, text.split(delimiter)))


def _literal(text: str) -> object:
    try:
        with warnings.catch_warnings(action="ignore"):
            return ast.literal_eval(_NUMPY_NUMBER.sub(r"\1", text))
    except (ValueError, SyntaxError, TypeError, MemoryError, RecursionError):
        return None


def _measured(links: Sequence[Link]) -> list[Edge]:
    key = _length_key([link.attributes for link in links])
    edges = []
    for place, tail, head, attributes, _ in links:
        if key is not None and key not in attributes:
            raise InputError(f"{place}: it has no {key}, though other edges have")
        if (length := 1.0 if key is None else _number(attributes[key])) is None:
            raise InputError(f"{place}: its {key} {attributes[key]!r} is not a number")
        edges.append(Edge(place, tail, head, length))
    return edges


def _length_key(attributes: list[Mapping[Any, Any]]) -> Any:
    keys = list(dict.fromkeys(key for each in attributes for key in each if key != "id"))
    if not (found := [key for key in keys if heading(str(key)) in LENGTH]):
        text = {key for each in attributes for key, value in each.items() if _number(value) is None}
        found = [key for key in keys if key not in text]
    if not found:
        notice(UNWEIGHTED)
        return None
    usual = [key for name in ("weight", "length") for key in found if heading(str(key)) == name]
    if len(found) > 1 and not usual:
        raise InputError(
            f"it is not clear which of {', '.join(map(str, found))} holds the lengths. "
            "Name that one weight"
        )
    if len(found) > 1 or not usual:
        notice(f"The lengths are read from the attribute {(usual or found)[0]!r}.")
    return (usual or found)[0]


def _number(value: Any) -> float | None:
    try:
        return None if isinstance(value, bool) else float(value)
    except (TypeError, ValueError, OverflowError):
        return None


def from_dimacs(lines: list[str]) -> Metric | None:
    """`p sp POINTS ARCS`, then `a FROM TO LENGTH`. Or `p edge`, then `e FROM TO`."""
    problem = next(filter(None, map(_PROBLEM.fullmatch, lines)), None)
    if not problem:
        return None
    nodes = numbered(check_size(int(problem[2])), 1)
    known, rows = set(nodes), []
    for number, line in enumerate(lines, 1):
        kind, *cells = line.split() or ["c"]
        if kind.lower() == "c" or line == problem.string:
            continue
        if (kind.lower(), len(cells)) not in (("a", 3), ("e", 2), ("e", 3)):
            raise InputError(f"line {number}: it is not an arc such as a 1 2 40")
        for end in {*cells[:2]} - known:
            raise InputError(f"line {number}: {end} is not one of the points 1 to {len(nodes)}")
        rows.append(Row(number, cells))
    # Some files of undirected edges count each in both directions.
    if int(problem[3]) not in (len(rows), len(rows) * (1 if problem[1].lower() == "sp" else 2)):
        raise InputError(f"it announces {problem[3]} edges, but has {len(rows)}")
    if all(len(row.cells) == 2 for row in rows):
        notice(UNWEIGHTED)
        rows = [Row(line, [*cells, "1"]) for line, cells in rows]
    lengths = read_numbers([Row(line, cells[2:] or [""]) for line, cells in rows], None)
    edges = [
        Edge(f"line {line}", cells[0], cells[1], length)
        for (line, cells), (length,) in zip(rows, lengths, strict=True)
    ]
    if problem[1].lower() == "sp":
        _note_one_way(edges)
    return from_edges(edges, nodes)


def _note_one_way(edges: list[Edge]) -> None:
    arcs = {edge[1:] for edge in edges}
    if any((head, tail, length) not in arcs for tail, head, length in arcs):
        notice("The graph is directed. Each arc is read as an edge that runs both ways.")
