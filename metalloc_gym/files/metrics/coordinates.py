"""This module reads tables of coordinates: in the plane, in space, or on the Earth."""

import re

import numpy as np

from metalloc_gym.files.metrics.building import check_size, from_distances
from metalloc_gym.files.tables import (
    Row,
    Table,
    check_no_total,
    heading,
    is_counted,
    is_number,
    is_word,
    notice,
    read_numbers,
)
from metalloc_gym.model.metrics import Metric
from metalloc_gym.support.array_types import Floats

_EARTH_RADIUS = 6371.0088  # the mean, in km
_PLANE = [
    r"(pos|coord)?x(pos|coord|coordinate|k?m)?|easting",
    r"(pos|coord)?y(pos|coord|coordinate|k?m)?|northing",
]
_HEIGHT = r"(pos|coord)?z(pos|coord|coordinate|k?m)?"
_GLOBE = [r"(stop|station)?lat(itude)?(deg)?", r"(stop|station)?(lon|lng|long|longitude)(deg)?"]
_NAMES = [r"(node|point|stop|station|city)?id", r"(node|point|stop|station|city)?name"]
_NAMES += ["label|node|point|city|station|place|location|site"]


def from_coordinates(table: Table) -> Metric | None:
    for header, rows in ((table.rows[0], table.rows[1:]), (table.commented_header, table.rows)):
        if header and rows and (metric := _below_header(header, rows, table.delimiter)):
            return metric
    return _without_header(table)


def distances_between(points: Floats, norm: str = "euclidean") -> Floats:
    from scipy.spatial.distance import cdist

    check_size(len(points))
    return cdist(points, points, norm)


def angles_between(latitudes: Floats, longitudes: Floats) -> Floats:
    """In radians. From chords, because the arc cosine loses the distances of near points."""
    from scipy.spatial.distance import cdist

    rim = np.cos(latitudes)
    unit = np.column_stack([rim * np.cos(longitudes), rim * np.sin(longitudes), np.sin(latitudes)])
    return 2 * np.arctan2(distances_between(unit), cdist(unit, -unit))


def _find(header: list[str], patterns: list[str]) -> list[int]:
    return [
        column
        for pattern in patterns
        for column, cell in enumerate(header)
        if re.fullmatch(pattern, heading(cell))
    ]


def _below_header(header: Row, rows: list[Row], delimiter: str | None) -> Metric | None:
    cells = header.cells
    if all(len(row.cells) == len(cells) + 1 for row in rows):
        cells = ["", *cells]  # R leaves out the corner
    globe = all(len(_find(cells, [axis])) == 1 for axis in _GLOBE)
    if not (globe or all(len(_find(cells, [axis])) == 1 for axis in _PLANE)):
        return None
    axes = _find(cells, _GLOBE if globe else [*_PLANE, _HEIGHT])
    first = rows[0].cells
    # Alone, x and y may be the ends of edges, or the points of a matrix.
    sure = globe or bool(_find(cells, _NAMES))
    if not sure and (len(first) <= max(axes) or (len(cells) == 3 and is_word(first[axes[0]]))):
        return None
    others = [column for column in range(len(first)) if column not in axes]
    named = _find(cells, _NAMES) or [c for c in others if c == 0 or is_word(first[c])]
    if len(cells) == 3 and others and not named and not globe:
        return None  # x, y and a length are an edge
    for row in rows:
        if not max(axes + named[:1]) < len(row.cells) <= len(cells):
            raise row.error(f"it has {len(row.cells)} cells, but the header has {len(cells)}")
        if named and not row.cells[named[0]]:
            raise row.error("the point has no name")
    values = [Row(line, [cells[axis] for axis in axes]) for line, cells in rows]
    check_no_total(rows[-1], numbers := read_numbers(values, delimiter))
    points = np.array(numbers)
    names = [row.cells[named[0]] for row in rows] if named else None
    source = ", ".join(cells[axis] for axis in axes)
    if named and cells[named[0]]:
        source += f", named by {cells[named[0]]}"
    if not globe:
        return _euclidean(points, names, source)
    for index in np.flatnonzero((np.abs(points) > (90, 360)).any(axis=1))[:1]:
        raise rows[index].error(f"{', '.join(values[index].cells)} is no latitude and longitude")
    notice(f"The table is read as coordinates ({source}), with great-circle distances in km.")
    return from_distances(_EARTH_RADIUS * angles_between(*np.radians(points).T), names, False)


def _without_header(table: Table) -> Metric | None:
    """Only what can be neither edges nor a matrix: names or a count first, or fractions."""
    rows, width = table.rows, table.width
    if len(rows) < 3 or any(len(row.cells) != width for row in rows):
        return None
    firsts = [row.cells[0] for row in rows]
    worded = all(map(is_word, firsts)) and len(set(firsts)) == len(rows)
    named = worded or (width > 2 and is_counted(firsts))
    values = [Row(line, cells[named:]) for line, cells in rows]
    if width - named not in (2, 3) or width - named == len(rows):
        return None
    if not all(is_number(cell) for row in values for cell in row.cells):
        return None
    # A connected graph has at most one point more than it has edges.
    if width < 4 and len({cell for row in rows for cell in row.cells[:2]}) <= len(rows) + 1:
        return None
    points = np.array(read_numbers(values, table.delimiter))
    if not named and (points[:, :2] == points[:, :2].round()).all():
        return None
    return _euclidean(points, firsts if named else None, ", ".join("xyz"[: width - named]))


def _euclidean(points: Floats, names: list[str] | None, source: str) -> Metric:
    notice(f"The table is read as coordinates ({source}), with Euclidean distances.")
    return from_distances(distances_between(points), names, False)
