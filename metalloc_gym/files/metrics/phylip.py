"""This module reads PHYLIP matrices: the number of points, then each name with its distances."""

import re
from collections.abc import Callable

from metalloc_gym.files.metrics.building import check_size, from_distances, mirrored
from metalloc_gym.files.metrics.matrices import is_nearly_zero
from metalloc_gym.files.tables import Row, clean, is_number, is_word, read_numbers, skip
from metalloc_gym.model.metrics import Metric
from metalloc_gym.support.errors import InputError

_NAME_WIDTH = 10
_Cut = Callable[[str], tuple[str, list[str]]]
# A name is a word, or fills ten columns, or is left out.
_CUTS: list[_Cut] = [
    lambda line: (line.split()[0], line.split()[1:]),
    lambda line: (line[:_NAME_WIDTH], line[_NAME_WIDTH:].split()),
    lambda line: (line.split("\t")[0], line.partition("\t")[2].split()),
    lambda line: ("", line.split()),
]


def from_phylip(lines: list[str], closure: bool) -> Metric | None:
    filled = [(number, line) for number, line in enumerate(lines, 1) if line.strip()]
    titles = [filled.pop(0)] if filled and not re.match(r"\s*[0-9]+\s*$", filled[0][1]) else []
    if len(filled) < 3 or not (count := re.fullmatch(r"\s*([1-9][0-9]{0,8})\s*", filled[0][1])):
        return None
    n, body = int(count[1]), filled[1:]
    for cut in _CUTS if 2 <= n <= len(body) else ():
        for layout in (None, (True, False), (True, True), (False, False), (False, True)):
            # A triangle without names may begin with any number.
            if (layout is None or cut is not _CUTS[-1]) and (found := _rows(body, n, cut, layout)):
                for number, title in titles:
                    skip(Row(number, [title]), "a title")
                names, rows = found
                values = read_numbers(rows, None)
                flat = [value for row in values for value in row]
                table = mirrored(flat, check_size(n), *layout) if layout else values
                return from_distances(table, names if all(names) else None, closure)
    if is_word(body[0][1].split()[0]) and not re.search("[,;|]", body[-1][1]):
        raise InputError(
            f"line {filled[0][0]} announces a PHYLIP matrix of {n} points, but the lines below are "
            f"not {n} names, each with its row of a square or a triangle, and 0 on the diagonal"
        )
    return None


def _rows(
    body: list[tuple[int, str]], n: int, cut: _Cut, triangle: tuple[bool, bool] | None
) -> tuple[list[str], list[Row]] | None:
    """If they fit. A triangle is lower or not, and has its diagonal or not. Long rows wrap."""
    lower, diagonal = triangle or (True, True)
    names, rows, lines = [], [], iter(body)
    for point in range(n):
        number, line = next(lines, (0, ""))
        if not line:
            return None
        name, cells = cut(line)
        wanted = (point if lower else n - 1 - point) + diagonal if triangle else n
        while len(cells) < wanted and (more := next(lines, None)):
            cells += more[1].split()
        if len(cells) != wanted or not all(map(is_number, cells)):
            return None
        if diagonal and not is_nearly_zero(cells[point if lower else 0]):
            return None
        names.append(clean(name))
        rows.append(Row(number, cells))
    return None if next(lines, None) else (names, rows)
