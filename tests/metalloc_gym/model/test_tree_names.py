"""What a recursive algorithm may know of a tree."""

import numpy as np
import pytest

from adversaries import attack
from metalloc_gym import InputError, StarMetric, TreeMetric, make_metric, verify
from tests.games import EXAMPLES


def test_a_tree_shows_its_vertices():
    tree = TreeMetric([2, 4, 4, 2, -1], [1, 2, 3, 4, 0])
    assert (tree.root, tree.children(4), tree.children(2), tree.children(0)) == (
        4,
        (1, 2),
        (0, 3),
        (),
    )
    assert (tree.parents.tolist(), tree.weights.tolist()) == ([2, 4, 4, 2, -1], [1, 2, 3, 4, 0])
    assert tree.leaves.tolist() == [0, 1, 3]
    assert [tree.points_under(u).tolist() for u in range(5)] == [[0], [1], [0, 2], [2], [0, 1, 2]]
    assert StarMetric([5, 7]).weights.tolist() == [0, 5, 7]


@pytest.mark.parametrize("name", ["uniform", "star", "line", "tree"])
def test_the_public_names_rebuild_the_distance(name):
    tree = make_metric(name, 9)
    x, y = np.random.default_rng(0).dirichlet(np.ones(9), 2)

    def moved(vertex):
        through = tree.weights[vertex] * abs((x - y)[tree.points_under(vertex)].sum())
        return through + sum(map(moved, tree.children(vertex)))

    assert moved(tree.root) == pytest.approx(tree.distance(x, y))


def test_an_algorithm_cannot_change_the_tree_or_leave_it():
    tree = StarMetric([1, 2])
    for array in (tree.parents, tree.weights, tree.leaves, tree.points_under(0)):
        with pytest.raises(ValueError, match="read-only"):
            array[0] = 1
    for ask in (tree.children, tree.points_under):
        with pytest.raises(InputError, match="vertex"):
            ask(-1)


def test_the_recursive_example_is_attacked():
    recursive = f"{EXAMPLES}/recursive.py:Recursive"
    lap = attack(
        f"{EXAMPLES}/round_robin.py:RoundRobin",
        algorithm=recursive,
        metric="tree",
        points=3,
        steps=12,
    )
    assert lap.ratio > 2
    assert verify(lap, recursive).valid
