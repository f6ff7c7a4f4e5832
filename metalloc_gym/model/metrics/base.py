"""This module defines what every metric offers, such as the earth mover's distance."""

import copy
from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any, ClassVar, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from metalloc_gym.model.metrics.distance_kernels import Geometry, fill_distances
from metalloc_gym.support.array_types import Floats
from metalloc_gym.support.errors import InputError
from metalloc_gym.support.validation import MAX_MATRIX_POINTS, MAX_WEIGHT, MIN_WEIGHT, check_count

# People type starts such as [0.333333333333, ...]. Such a start is scaled to sum to 1.
_TYPED_SUM_TOLERANCE = 1e-9


class Metric(ABC):
    """A metric space on the points 0 to n − 1, which may have names.

    This is the base class. `make_metric` or a subclass makes one.

    Attributes
    ----------
    n
        The number of points.
    names
        The points' names, or None.
    diameter
        The largest distance between two points.

    Examples
    --------
    >>> from metalloc_gym import make_metric
    >>> metric = make_metric("uniform", 3)
    >>> metric.diameter, metric.distance([1, 0, 0], [0.5, 0.5, 0])
    (2.0, 1.0)
    """

    kind: ClassVar[str]
    diameter: float

    def __init__(self, n: int, geometry: Geometry, names: Sequence[str] | None) -> None:
        self.n = n
        self.geometry = geometry
        self.names = None if names is None else checked_names(names, n)
        self.aliases: dict[str, int] = {}  # the names of points that were merged into others

    @abstractmethod
    def hops(self, rows: Floats) -> Floats:
        """The earth mover's distance from each allocation in `rows` to the next."""

    @abstractmethod
    def _fields(self) -> dict[str, Any]: ...

    @property
    def spokes(self) -> Floats | None:
        """Each point's distance to the centre, if this is a star."""
        return None

    @property
    def is_uniform(self) -> bool:
        return self.spokes is not None and self.spokes.min() == self.spokes.max()

    def distance(self, x: ArrayLike, y: ArrayLike) -> float:
        """The earth mover's distance between two allocations."""
        rows = np.array([x, y], dtype=np.float64)
        if rows.shape != (2, self.n):
            raise InputError(f"an allocation on this metric has {self.n} entries")
        return float(self.hops(rows)[0])

    def distances_from(self, point: int) -> Floats:
        distances = np.empty(self.n)
        scratch = np.empty(len(self.geometry.parents))
        fill_distances(self.geometry, range(self.n)[point], scratch, distances)
        return distances

    def table(self) -> Floats:
        """All distances, n × n."""
        if self.n > MAX_MATRIX_POINTS:
            raise InputError(f"a distance table holds at most {MAX_MATRIX_POINTS:,} points")
        return np.array([self.distances_from(point) for point in range(self.n)])

    def label(self, point: int) -> str:
        return self.names[point] if self.names else str(point)

    def allocation(self, start: ArrayLike | None) -> Floats:
        """`start` as a checked allocation. None is the uniform one."""
        if start is None:
            return np.full(self.n, 1 / self.n)
        x = float_array("start", start, dimensions=1)
        if len(x) != self.n:
            raise InputError(f"start has {len(x)} entries, but the metric has {self.n} points")
        for point in np.flatnonzero(~((x >= 0) & (x <= 1)))[:1]:
            raise InputError(f"start is no allocation: entry {point} is {x[point]}, not in [0, 1]")
        if abs(x.sum() - 1) > _TYPED_SUM_TOLERANCE:
            raise InputError(f"start is no allocation: it sums to {x.sum():.12g}, not to 1")
        # Scaling twice must not change the last digit, or a saved start would not load as itself.
        return x if abs(x.sum() - 1) <= 1e-14 else x / x.sum()

    def to_json(self) -> dict[str, Any]:
        names = {"names": list(self.names)} if self.names else {}
        aliases = {"aliases": dict(self.aliases)} if self.aliases else {}
        return {"kind": self.kind, **self._fields(), **names, **aliases}

    def __eq__(self, other: object) -> bool:
        return self is other or (isinstance(other, Metric) and self.to_json() == other.to_json())

    def __hash__(self) -> int:
        return hash((self.kind, self.n))

    def __str__(self) -> str:
        return f"a {self.kind} metric on {self.n} points"

    def __repr__(self) -> str:
        return f"<{type(self).__name__}: {self.n} points>"


Kind = TypeVar("Kind", bound=Metric)


def with_aliases(metric: Kind, aliases: Mapping[str, int]) -> Kind:
    """A copy of `metric` whose points answer to further names."""
    if not aliases:
        return metric
    checked_names([*map(metric.label, range(metric.n)), *aliases], metric.n + len(aliases))
    metric = copy.copy(metric)
    metric.aliases = {
        name: check_count(f"the point of the alias {name!r}", point, 0, metric.n - 1)
        for name, point in aliases.items()
    }
    return metric


def points_by_name(metric: Metric) -> dict[str, int]:
    return {metric.label(point): point for point in range(metric.n)} | metric.aliases


def float_array(what: str, values: ArrayLike, dimensions: int) -> Floats:
    shape = "a list of numbers" if dimensions == 1 else "rows of numbers, all of one length"
    try:
        array = np.array(values, dtype=np.float64, order="C")
    except (TypeError, ValueError, OverflowError):
        raise InputError(f"{what} must be {shape}") from None
    if array.ndim != dimensions:
        raise InputError(f"{what} must be {shape}")
    return array


def check_lengths(what: str, lengths: Floats, zero_allowed: bool = False) -> None:
    good = (lengths >= MIN_WEIGHT) & (lengths <= MAX_WEIGHT) | (zero_allowed & (lengths == 0))
    for index in np.argwhere(~good)[:1]:
        raise InputError(
            f"{what}{''.join(f'[{i}]' for i in index)} must be {'0 or ' if zero_allowed else ''}"
            f"between {MIN_WEIGHT:g} and {MAX_WEIGHT:g}, not {lengths[tuple(index)]}"
        )


def checked_names(names: Sequence[str], n: int) -> tuple[str, ...]:
    if len(names) != n:
        raise InputError(f"there are {len(names)} names for {n} points")
    for point, text in enumerate(map(str, names)):
        if text.encode(errors="ignore").decode() != text:
            raise InputError(f"the name of point {point} is not valid Unicode")
    name, count = Counter(map(str, names)).most_common(1)[0]
    if count > 1:
        raise InputError(f"{count} points have the name {name!r}")
    return tuple(map(str, names))
