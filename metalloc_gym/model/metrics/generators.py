"""This module builds the named families of metrics, such as stars and grids, on any n points."""

import math
from collections.abc import Callable

import numpy as np

from metalloc_gym.model.metrics import MatrixMetric, Metric, StarMetric, TreeMetric, UniformMetric
from metalloc_gym.support.validation import (
    MAX_MATRIX_POINTS,
    check_count,
    check_number,
    check_seed,
)


def uniform(n: int, weight: float = 1.0) -> Metric:
    """Equal spokes, so every distance is 2·weight."""
    return UniformMetric(n, weight)


def star(n: int, spread: float = 10.0, seed: int = 0) -> Metric:
    """A star with random spokes, log-uniform over a factor of `spread` around 1."""
    return StarMetric(_random_lengths(_generator(seed), n, spread))


def tree(n: int, spread: float = 10.0, seed: int = 0) -> Metric:
    """A random binary tree, with edges as the spokes of `star`."""
    rng = _generator(seed)
    parents, leaves = [-1], [0]
    while len(leaves) < n:
        split = int(rng.integers(len(leaves)))
        parents += [leaves[split]] * 2
        leaves[split] = len(parents) - 2
        leaves.append(len(parents) - 1)
    return TreeMetric(parents, np.append(0.0, _random_lengths(rng, len(parents) - 1, spread)))


def hst(n: int, branching: int = 2, separation: float = 4.0) -> Metric:
    """A hierarchically separated tree: each level's edges are `separation` times the next one's."""
    check_count("branching", branching, 2, 10**6)
    check_number("separation", separation, 1, 1000)
    sizes = [n]
    while sizes[0] > 1:
        sizes.insert(0, math.ceil(sizes[0] / branching))
    parents, weights, first = [-1], [0.0], 0
    for level, size in enumerate(sizes[1:], 1):
        parents += [first + vertex // branching for vertex in range(size)]
        weights += [separation ** (len(sizes) - 1 - level)] * size
        first += sizes[level - 1]
    return TreeMetric(parents, weights)


def line(n: int) -> Metric:
    """Points at distance 1 in a row. It is a tree, with each point on an edge of length 0."""
    return TreeMetric([*range(-1, n - 1), *range(n)], [0.0] + [1.0] * (n - 1) + [0.0] * n)


def circle(n: int) -> Metric:
    """Points at distance 1 around a cycle."""
    indices = np.arange(check_count("the number of points", n, 2, MAX_MATRIX_POINTS))
    apart = np.abs(indices[:, None] - indices)
    return MatrixMetric(np.minimum(apart, n - apart))


def grid(n: int) -> Metric:
    """The first n cells of a square grid, row by row, with Manhattan distances."""
    indices = np.arange(check_count("the number of points", n, 2, MAX_MATRIX_POINTS))
    rows, columns = np.divmod(indices, math.ceil(math.sqrt(n)))
    return MatrixMetric(np.abs(rows[:, None] - rows) + np.abs(columns[:, None] - columns))


GENERATORS: dict[str, Callable[..., Metric]] = {
    "uniform": uniform,
    "star": star,
    "tree": tree,
    "hst": hst,
    "line": line,
    "circle": circle,
    "grid": grid,
}


def _generator(seed: int) -> np.random.Generator:
    return np.random.default_rng(check_seed(seed))


def _random_lengths(rng: np.random.Generator, count: int, spread: float) -> list[float]:
    # Four digits, so that a metric is the same on every machine and short in a file.
    lengths = check_number("spread", spread, 1, 1e12) ** rng.uniform(-0.5, 0.5, count)
    return [float(f"{length:.4g}") for length in lengths]
