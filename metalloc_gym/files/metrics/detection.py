"""This module detects the format of a metric file, and hands the file to that format's reader."""

import re

from metalloc_gym.files.documents import parse_document
from metalloc_gym.files.instances import metric_from_json
from metalloc_gym.files.metrics import (
    coordinates,
    edge_lists,
    graphml,
    graphs,
    matrices,
    nexus,
    phylip,
    tsplib,
)
from metalloc_gym.files.metrics.triangles import from_triangle
from metalloc_gym.files.newick import parse_newick
from metalloc_gym.files.tables import (
    Row,
    check_lines,
    skip,
    split_table,
    take_comments,
    without_titles,
)
from metalloc_gym.files.text import PathLike, read_text
from metalloc_gym.model.metrics import Metric
from metalloc_gym.support.errors import InputError, blaming
from metalloc_gym.support.validation import MAX_MATRIX_POINTS

_NEWICK_START = re.compile(r"^[ \t]*(\[[^\]\n]*\][ \t]*)?\(", re.MULTILINE)


def read_metric(path: PathLike, closure: bool = False) -> Metric:
    text = read_text(path)
    with blaming(path):
        if text.lstrip().startswith("{"):
            return _from_json(text, closure)
        check_lines(text, MAX_MATRIX_POINTS**2)  # the arcs of a complete graph
        if graphml.is_graphml(text):
            return graphs.parse_graphml(text)
        if nexus.MARK.search(text):
            return nexus.parse_nexus(text, closure)
        if tsplib.MARK.search(text):
            return tsplib.parse_tsplib(text, closure)
        lines = text.split("\n")
        take_comments(lines)
        return (
            graphs.from_dimacs(lines)
            or graphs.from_networkx(lines)
            or _from_newick("\n".join(lines))
            or phylip.from_phylip(lines, closure)
            or _from_table(text, closure)
        )


def _from_json(text: str, closure: bool) -> Metric:
    document = parse_document(text).get("metric")
    if not isinstance(document, dict):
        raise InputError("missing key `metric`")
    closed = closure and document.get("kind") == "matrix"
    return metric_from_json(document | {"closure": True} if closed else document)


def _from_newick(text: str) -> Metric | None:
    if not (start := _NEWICK_START.search(text)):
        return None
    above, tree = text[: start.start()].split("\n")[:-1], text[start.start() :]
    titles = [Row(number, [line]) for number, line in enumerate(above, 1) if line.strip()]
    # A table may begin with a bracket too, but it has no `:length` and ends otherwise.
    if len(titles) > 2 or not re.search(r":\s*-?[\d.]|\)[^,;()\n]*;?$", tree.rstrip()):
        return None
    for title in titles:
        skip(title, "a title")
    return parse_newick("\n" * len(above) + tree)


def _from_table(text: str, closure: bool) -> Metric:
    table = split_table(text, spaces_split=True)
    if triangle := from_triangle(table, closure):
        return triangle
    table = without_titles(table)
    if matrices.is_matrix(table):
        return matrices.from_matrix(table, closure)
    return (
        coordinates.from_coordinates(table)
        or edge_lists.from_edge_table(table)
        or matrices.from_matrix(table, closure)  # which says what is wrong with it
    )
