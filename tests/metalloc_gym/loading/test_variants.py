"""What is known of a shipped algorithm is never said of a subclass or a changed object."""

import dataclasses

import pytest

from adversaries import attack, bracket, evaluate
from metalloc_agents.baseline.uniform import Uniform
from metalloc_agents.paging.queues import Lru, Queue
from metalloc_agents.trees.frt import Frt
from metalloc_agents.trees.tree import Tree
from metalloc_gym import load_ceiling, make_metric, verify
from metalloc_gym.loading.algorithms import ALGORITHMS, algorithm_class
from metalloc_gym.loading.best_known import known_ceiling, known_lap
from metalloc_gym.online.compiled.algorithm import CompiledAlgorithm
from tests.games import make_game

METRIC = make_metric("uniform", 4)


class Slower(Uniform):
    def equations(self):
        return super().equations()._replace(pull_gap=0.05)


class Renamed(Tree):
    pass


def changed(algorithm, **attributes):
    make_game(algorithm, points=4).player().play(make_game(algorithm, points=4).sample())
    vars(algorithm).update(attributes)
    return algorithm


@pytest.mark.parametrize(
    "make",
    [
        lambda: Slower,
        lambda: Slower(METRIC),
        lambda: f"{__file__}:Slower",
        lambda: Renamed,
        lambda: changed(Uniform(METRIC), pull_gap=0.05),
        lambda: changed(Uniform(METRIC), law=lambda: None),
        lambda: changed(Uniform(METRIC), weights=METRIC.spokes * 9),
        lambda: changed(Tree(METRIC), tree=make_metric("star", 4)),
    ],
)
def test_a_variant_inherits_nothing(make):
    game = make_game(make(), points=4)
    assert ":" in game.spec.name and ":" in str(game)
    assert not any((game.bound, game.equations(), known_ceiling(game), known_lap(game)))
    parent = "uniform" if isinstance(game.algorithm, Uniform) else "tree"
    assert not verify(load_ceiling(f"collection/{parent}-4-ceiling"), make()).valid


@pytest.mark.parametrize("name", ALGORITHMS)
def test_an_unchanged_object_keeps_its_name_after_it_has_played(name):
    if issubclass(kind := algorithm_class(name), CompiledAlgorithm):
        assert make_game(changed(kind(METRIC)), points=4).spec == make_game(name, points=4).spec
    else:
        assert make_game(name, points=4).is_shipped


def test_a_patched_class_is_no_longer_the_shipped_one(monkeypatch):
    monkeypatch.setattr(Lru, "evict", lambda self, cache, page: self.queue.pop(), raising=False)
    monkeypatch.setattr(Tree, "run_implicit", None)
    assert attack("exact", algorithm="lru", points=3).ratio == float("inf")
    assert make_game("tree").bound is None
    monkeypatch.undo()
    assert make_game("lru").bound == 7 and make_game("tree").bound == 22
    monkeypatch.setattr(Queue, "hit", Lru.hit)
    assert make_game("fifo").bound is None


def test_a_variant_is_replayed_as_itself_and_not_as_its_parent():
    lap = attack("scale-shift", algorithm=Slower, points=4, steps=600)
    same = dataclasses.replace(lap, algorithm=make_game("uniform,pull_gap=0.05").spec)
    assert verify(same).ratio == pytest.approx(lap.ratio, rel=1e-4)
    cells = evaluate([Tree(METRIC), Renamed(METRIC)], ["lower-bound"], steps=100, seeds=1)
    assert [cell.bound for cell in cells] == [10, None]


@pytest.mark.slow
def test_a_bracket_of_a_variant_is_not_proved():
    found = bracket(algorithm=Slower, points=4, time_limit=6)
    assert found.grade != "proved" and ":" in found.certificate.algorithm.name


def test_fresh_seeds_keep_what_was_changed():
    game = make_game(changed(Frt(METRIC), note="mine"), points=4)
    assert (game.reseeded(5).note, game.reseeded(5).tree) == ("mine", Frt(METRIC, seed=5).tree)


@pytest.mark.parametrize(("kind", "name"), [(Uniform, "__post_init__"), (Tree, "__init__")])
def test_a_patched_constructor_counts_too(kind, name, monkeypatch):
    original = getattr(kind, name)
    monkeypatch.setattr(
        kind, name, lambda self, metric=None: original(self, *[metric] * bool(metric))
    )
    assert make_game(kind.name).bound is None
