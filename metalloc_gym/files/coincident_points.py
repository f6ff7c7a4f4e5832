"""This module merges points at distance 0 into one, which answers to all their names."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from metalloc_gym.files.tables import notice
from metalloc_gym.model.metrics.base import checked_names
from metalloc_gym.support.array_types import Ints
from metalloc_gym.support.errors import InputError

_MOST_SHOWN = 5


class Merger(NamedTuple):
    kept: Ints  # the first of each group, by its place in the file
    point_of: Ints  # what each point of the file becomes
    names: list[str] | None
    aliases: dict[str, int]


def merge(names: Sequence[str], groups: ArrayLike) -> Merger:
    """Points with the same entry in `groups` are at distance 0."""
    checked_names(names, len(names))
    _, firsts, group_of = np.unique(np.asarray(groups), return_index=True, return_inverse=True)
    kept, point_of = np.unique(firsts[group_of], return_inverse=True)
    if len(kept) < 2:
        raise InputError("all points are at distance 0, and a metric needs two that are apart")
    own = [names[first] for first in kept]
    aliases = {
        name: point
        for name, point in zip(names, point_of.tolist(), strict=True)
        if name != own[point]
    }
    if aliases:
        pairs = [f"{name!r} into {own[point]!r}" for name, point in aliases.items()]
        more = f", and {len(pairs) - _MOST_SHOWN:,} more" if len(pairs) > _MOST_SHOWN else ""
        notice(f"Points at distance 0 are merged: {', '.join(pairs[:_MOST_SHOWN])}{more}.")
    return Merger(kept, point_of, None if own == numbered(len(own)) else own, aliases)


def numbered(n: int, first: int = 0) -> list[str]:
    return [str(first + point) for point in range(n)]


def joined(n: int, tails: ArrayLike, heads: ArrayLike) -> Ints:
    """A group for each of n points, so that each tail is with its head."""
    from scipy.sparse import coo_array, csgraph

    links = coo_array((np.ones(np.size(tails)), (tails, heads)), (n, n))
    return csgraph.connected_components(links, directed=False)[1]
