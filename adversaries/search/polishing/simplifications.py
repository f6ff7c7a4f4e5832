"""This module generates the candidates for shrinking: shorter or rounder variants of a lap."""

import math
from collections.abc import Iterator

import numpy as np

from adversaries.search.lap_array import DURATION, POINT, STEP, THRESHOLD
from metalloc_gym.support.array_types import Floats

# A long lap has too many candidates, so each kind offers about this many requests in all.
_REQUESTS = 20_000


def merged(table: Floats) -> Floats:
    """Neighbouring requests that differ only in duration, as one."""
    alike = table[:, [POINT, THRESHOLD, STEP]]
    firsts = np.flatnonzero(np.append(True, (alike[1:] != alike[:-1]).any(axis=1)))
    joined = table[firsts]
    joined[:, DURATION] = np.add.reduceat(table[:, DURATION], firsts)
    return joined


def stretches(table: Floats) -> Iterator[Floats]:
    """Parts of the lap that begin at the same point as the request that follows them."""
    length, points, twice = len(table), table[:, POINT], np.vstack([table, table])
    begins = np.arange(0, length, length // 1000 + 1)
    rows, ends = np.nonzero(points[begins, None] == points)
    begins, sizes = begins[rows], (ends - begins[rows]) % length
    wanted = np.flatnonzero((sizes > 0) & (sizes <= 0.75 * length))
    for index in wanted[:: int(sizes[wanted].sum()) // (2 * _REQUESTS) + 1]:
        yield twice[begins[index] : begins[index] + sizes[index]]


def cuts(table: Floats, size: int) -> Iterator[Floats]:
    """The lap with `size` neighbouring requests left out."""
    length = len(table)
    for at in range(0, length * (length > size), max(size // 2, length * length // _REQUESTS, 1)):
        yield np.delete(table, slice(at, at + size), axis=0)


def rounded(table: Floats, column: int, value: float | None) -> Iterator[Floats]:
    """The lap with one `value` of a column rounded, or all of them: roundest first.

    Each is also tried rounded down, because lower thresholds still fit into the unit.
    """
    numbers = table[:, column]
    chosen = (numbers > 0) & (numbers < math.inf) & (value is None or numbers == value)
    if column == DURATION and value is not None and chosen.any():
        yield _with(table, chosen, column, [math.inf])
    for digits in range(1, 7):
        nearest = [float(f"{number:.{digits}g}") for number in numbers[chosen]]
        if nearest == numbers[chosen].tolist():
            return
        yield _with(table, chosen, column, nearest)
        below = [_rounded_down(number, digits) for number in numbers[chosen]]
        if column == THRESHOLD and below != nearest:
            yield _with(table, chosen, column, below)


def _rounded_down(number: float, digits: int) -> float:
    mantissa, exponent = f"{number:.14e}".split("e")
    return float(f"{mantissa[: digits + 1]}e{exponent}")


def _with(table: Floats, rows: np.ndarray, column: int, values: list[float]) -> Floats:
    changed = table.copy()
    changed[rows, column] = values
    return changed
