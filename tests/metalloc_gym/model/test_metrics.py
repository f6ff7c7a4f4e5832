"""Metrics, their generators, and the trees that stand in for them."""

import numpy as np
import pytest

from metalloc_gym.loading.metrics import make_metric
from metalloc_gym.model.metrics import MatrixMetric, StarMetric
from metalloc_gym.model.metrics.generators import GENERATORS
from tests.random_cases import random_metric, random_start


@pytest.mark.parametrize("n", [2, 3, 7, 16])
@pytest.mark.parametrize("name", GENERATORS)
def test_every_generator_gives_a_metric_that_survives_a_file(name, n):
    metric = make_metric(name, n)
    assert metric.n == n
    assert MatrixMetric(metric.table()).diameter == pytest.approx(metric.diameter)
    assert make_metric(metric.to_json()) == metric


@pytest.mark.parametrize(
    ("name", "n", "from_first"),
    [
        ("line", 4, [0, 1, 2, 3]),
        ("circle", 5, [0, 1, 2, 2, 1]),
        ("grid", 5, [0, 1, 2, 1, 2]),
        ("hst", 5, [0, 2, 10, 10, 42]),
        ("hst,branching=3,separation=2", 4, [0, 2, 2, 6]),
        ("uniform,weight=3", 3, [0, 6, 6]),
    ],
)
def test_the_generators_distances(name, n, from_first):
    assert make_metric(name, n).distances_from(0).tolist() == from_first


def test_the_earth_movers_distance_is_the_trees_norm():
    for seed in range(20):
        rng = np.random.default_rng(seed)
        tree = random_metric(rng, "tree", decades=3)
        x, y = random_start(rng, tree.n), random_start(rng, tree.n)
        assert MatrixMetric(tree.table()).distance(x, y) == pytest.approx(tree.distance(x, y))


@pytest.mark.parametrize(
    ("distances", "message", "closed"),
    [
        (
            [[0, 1, 2], [3, 0, 1], [2, 1, 0]],
            r"asymmetric: d\(1, 0\) = 3 but d\(0, 1\) = 1",
            [0, 1, 2],
        ),
        (
            [[0, 1, 5], [1, 0, 2], [5, 2, 0]],
            r"d\(2, 0\) = 5, but d\(2, 1\) = 2 and d\(1, 0\) = 1",
            [0, 1, 3],
        ),
    ],
)
def test_a_matrix_that_is_no_metric_is_refused_or_closed(distances, message, closed):
    with pytest.raises(ValueError, match=message):
        MatrixMetric(distances)
    document = {"kind": "matrix", "distances": distances, "closure": True}
    assert make_metric(document).distances_from(0).tolist() == closed


def test_gr17_has_37_detours(public_data, metalloc):
    attack = (
        "attack",
        "--adversary",
        "lower-bound",
        "--algorithm",
        "mst",
        "--metric",
        public_data / "gr17.csv",
    )
    metalloc(*attack).assert_refused("triangle inequality", "--closure")
    closed = make_metric(public_data / "gr17.csv", closure=True).table()
    table = np.loadtxt(public_data / "gr17.csv", delimiter=",")
    with_one_stop = (table[:, :, None] + table).min(axis=1)
    assert (with_one_stop < table).sum() == 2 * 37
    for stop in range(17):
        table = np.minimum(table, table[:, [stop]] + table[stop])
    assert np.array_equal(closed, table)


def test_a_star_needs_no_table():
    metric = StarMetric(np.arange(1.0, 50_001))
    assert metric.diameter == 99_999
    assert metric.distances_from(1)[:3].tolist() == [3, 0, 5]
