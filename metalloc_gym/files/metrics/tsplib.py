"""This module reads the distances or the coordinates of a TSPLIB file."""

import re

import numpy as np

from metalloc_gym.files.coincident_points import numbered
from metalloc_gym.files.metrics.building import check_size, from_distances, mirrored
from metalloc_gym.files.metrics.coordinates import angles_between, distances_between
from metalloc_gym.files.tables import Row, notice, read_numbers, take_comments
from metalloc_gym.model.metrics import Metric
from metalloc_gym.support.array_types import Floats
from metalloc_gym.support.errors import InputError
from metalloc_gym.support.validation import check_choice

MARK = re.compile(r"^[ \t]*(NODE_COORD_SECTION|EDGE_WEIGHT_(SECTION|TYPE))\b", re.M | re.I)
_NORMS = {"EUC": "euclidean", "MAN": "cityblock", "MAX": "chebyshev"}
_KINDS = [f"{norm}_{axes}D" for norm in _NORMS for axes in (2, 3)] + ["CEIL_2D", "ATT", "GEO"]
_TRIANGLES = [
    f"{half}{diagonal}_{order}"
    for half in ("UPPER", "LOWER")
    for diagonal in ("", "_DIAG")
    for order in ("ROW", "COL")
]
# The format defines its distances with these values.
_PI, _EARTH_RADIUS = 3.141592, 6378.388
_LARGEST_COORDINATE = 1e150  # its square is still a float


def parse_tsplib(text: str, closure: bool) -> Metric:
    keys, sections = _parts(text)
    if not re.fullmatch(r"[0-9]{1,18}", keys.get("DIMENSION", "")):
        raise InputError("a TSPLIB file needs the line DIMENSION: with the number of points")
    n = check_size(int(keys["DIMENSION"]))
    kind = keys.get("EDGE_WEIGHT_TYPE")
    if kind is None:
        raise InputError("a TSPLIB file needs the line EDGE_WEIGHT_TYPE:, such as with EUC_2D")
    check_choice("EDGE_WEIGHT_TYPE", kind, ["EXPLICIT", *_KINDS])
    section = "EDGE_WEIGHT_SECTION" if kind == "EXPLICIT" else "NODE_COORD_SECTION"
    if section not in sections:
        raise InputError(f"the {section} is missing")
    rows = sections[section]
    if kind == "EXPLICIT":
        table = _explicit(rows, n, keys.get("EDGE_WEIGHT_FORMAT", ""))
        if keys.get("TYPE") == "ATSP":
            np.fill_diagonal(table, 0)  # it holds a large number, to forbid loops
        return from_distances(table, numbered(n, 1), closure)
    axes = 3 if kind.endswith("3D") else 2
    for row in rows:
        if len(row.cells) != 1 + axes:
            raise row.error(f"a point of {kind} has a number and {axes} coordinates")
    if len(rows) != n:
        raise InputError(f"DIMENSION is {n}, but the {section} has {len(rows)} points")
    points = np.array(read_numbers([Row(line, cells[1:]) for line, cells in rows], None))
    if (np.abs(points) > _LARGEST_COORDINATE).any():
        raise InputError("a coordinate is too large")
    names = [row.cells[0].lstrip("0") or "0" for row in rows]
    return from_distances(_measured(points, kind), names, closure)


def _parts(text: str) -> tuple[dict[str, str], dict[str, list[Row]]]:
    keys: dict[str, str] = {}
    sections: dict[str, list[Row]] = {}
    rows: list[Row] = []
    take_comments(lines := text.upper().split("\n"))
    for number, line in enumerate(lines, 1):
        if line.strip() == "EOF":
            break
        if start := re.match(r"\s*(\w+_SECTION)\s*:?", line):
            rows, line = sections.setdefault(start[1], []), line[start.end() :]
        elif entry := re.match(r"\s*([A-Z_]+)\s*:\s*(\S*)", line):
            keys[entry[1]] = entry[2]
            continue
        if cells := line.split():
            rows.append(Row(number, cells))
    return keys, sections


def _explicit(rows: list[Row], n: int, layout: str) -> Floats:
    check_choice("EDGE_WEIGHT_FORMAT", layout, ["FULL_MATRIX", *_TRIANGLES])
    values = [value for row in read_numbers(rows, None) for value in row]
    diagonal = "DIAG" in layout
    wanted = n * n if layout == "FULL_MATRIX" else n * (n - 1) // 2 + n * diagonal
    if len(values) != wanted:
        raise InputError(f"{layout} on {n} points has {wanted} distances, not {len(values)}")
    if layout == "FULL_MATRIX":
        return np.reshape(values, (n, n))
    # The columns of one half are the rows of the other.
    return mirrored(values, n, layout.startswith("LOWER") == layout.endswith("ROW"), diagonal)


def _measured(points: Floats, kind: str) -> Floats:
    if kind == "CEIL_2D":
        return np.ceil(distances_between(points))
    if kind == "ATT":
        return np.ceil(np.sqrt(distances_between(points, "sqeuclidean") / 10))
    if kind == "GEO":
        degrees = np.trunc(points)  # and minutes, after the decimal point
        angles = angles_between(*(_PI * (degrees + 5 * (points - degrees) / 3) / 180).T)
        return np.floor(_EARTH_RADIUS * angles + 1) * (angles > 0)
    table = distances_between(points, _NORMS[kind[:3]])
    if (table != table.round()).any():
        notice(f"{kind} distances are not rounded, as that can break the triangle inequality.")
    return table
