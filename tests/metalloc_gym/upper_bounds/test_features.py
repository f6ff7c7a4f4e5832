"""Potentials that are sums of a user's own terms, or of splines."""

import dataclasses

import numpy as np
import pytest

from metalloc_gym import AlgorithmError, PagingAlgorithm, attack, ceiling, load_ceiling, verify
from metalloc_gym.verification.upper.features import PairSplines
from metalloc_gym.verification.upper.potential import written_sum
from tests.games import EXAMPLES, make_game
from tests.metalloc_gym.verification.test_smt import Balanced

slow = pytest.mark.slow


@pytest.fixture(autouse=True)
def short_search(monkeypatch):
    monkeypatch.setattr("metalloc_gym.verification.upper.falsifier.REQUESTS", 1500)


class Guessed(Balanced):
    def potential_terms(self, x, y):
        return {"|x − y|": abs(x[0] - y[0]), "x²": x[0] ** 2}


class Wrong(Balanced):
    def potential_terms(self, x, y):
        return [x[0] ** 2]


@slow
def test_the_weights_of_a_guess_are_found_and_printed(metalloc):
    game = "--algorithm", f"{__file__}:Guessed"
    found = metalloc("ceiling", *game, "--points", 2, "--out", "c.json", "--json").json
    assert 3 <= found["ceiling"] < 3.03 and found["grade"] == "searched"
    assert found["potential"].startswith("Φ = 6.0") and "·|x − y|" in found["potential"]
    stored = load_ceiling("c.json")
    assert verify(stored, Guessed).valid
    assert not verify(dataclasses.replace(stored, ceiling=2.98), Guessed).valid
    lighter = dataclasses.replace(stored.potential, weights=0.98 * stored.potential.weights)
    assert not verify(dataclasses.replace(stored, potential=lighter), Guessed).valid
    assert "other terms" in verify(stored, Wrong).reason
    assert "no method" in verify(stored, Balanced).reason


def test_a_difference_is_written_in_brackets():
    terms = [(2, "W(y) - W(x)"), (-1, "|x - y|"), (1e-12, "x")]
    assert written_sum(terms) == "Φ = 2·(W(y) - W(x)) − 1·|x - y|"


@slow
def test_a_guess_that_no_weights_save_gets_the_steps_that_break_it(metalloc):
    found = metalloc("ceiling", "--algorithm", f"{__file__}:Wrong", "--points", 2)
    assert found.status == 1 and "Every choice of weights fails in" in found.out
    assert "which takes the algorithm from" in found.out


@pytest.mark.parametrize(
    ("terms", "words"),
    [
        (lambda x: [np.nan], "NaN"),
        (lambda x: [1.0] * (1 + (x[0] > 0.6)), "the same terms"),
        (lambda x: 3.0, "not iterable"),
    ],
)
def test_bad_terms_get_a_message(terms, words):
    class Bad(Balanced):
        def potential_terms(self, x, y):
            return terms(x)

    with pytest.raises(AlgorithmError, match=words):
        ceiling(algorithm=Bad, points=2)


@slow
def test_the_example_s_guess_gives_the_published_ratio():
    assert 2 <= ceiling(algorithm=f"{EXAMPLES}/guess.py:Distribution", points=2).ceiling < 2.02


@pytest.mark.parametrize("alike", [True, False])
def test_the_splines_of_a_pair_sum_to_one(alike):
    game = make_game("marking", points=3)
    (player := game.player()).play(game.sample()[:5])
    splines = PairSplines(game, 3, alike)
    rows = splines.at([player] * 3, splines.configurations)
    assert rows.shape == (3, splines.size) and rows.min() >= 0
    assert alike or rows.sum(axis=1) == pytest.approx(3)  # three pairs, each in the unit 2/2


class Proportional(PagingAlgorithm):
    """The other pages leave in proportion to the square root of what they hold."""

    memory = ()

    def hold(self, held, page):
        giving = np.sqrt(held) * (np.arange(3) != page)
        others = np.minimum(held - (1 - held[page]) * giving / giving.sum(), 1)
        return np.where(np.arange(3) == page, 1, others)


@slow
def test_splines_come_near_the_best_lap():
    top = ceiling(algorithm=Proportional, points=3, time_limit=30)
    lap = attack("paging", algorithm=Proportional, points=3, steps=200)
    assert lap.ratio <= top.ceiling < 1.1 * lap.ratio and verify(top, Proportional).valid
