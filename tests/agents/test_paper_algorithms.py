"""The paper's three algorithms, on seeded random cases and against closed forms."""

import dataclasses
import math

import numpy as np
import pytest

from metalloc_gym.candidates.drafts import draft_certificate
from metalloc_gym.model.instance import Instance
from metalloc_gym.model.metrics import StarMetric, TreeMetric, UniformMetric
from metalloc_gym.model.requests import Request, Requests
from metalloc_gym.offline.optimum import optimum
from metalloc_gym.support.errors import NotApplicableError
from tests.games import make_game
from tests.random_cases import FAMILIES, GAMES, random_metric, random_play, random_start

each_game = pytest.mark.parametrize(("name", "cost"), GAMES)


def random_games(name, cost, count, length=12, decades=6, **options):
    for seed in range(count):
        rng = np.random.default_rng(seed)
        metric = random_metric(rng, FAMILIES[name], decades)
        game = make_game({"name": name, **options}, cost, None, metric, random_start(rng, metric.n))
        yield game, random_play(rng, game, length)


def assert_same_play(one, its_costs, other, other_costs):
    # Moving a speck of 1e-15 across the whole metric is all that rounding can add.
    rounding = 1e-14 * one.metric.diameter
    assert its_costs == pytest.approx(other_costs, abs=1e-6 * its_costs.sum() + rounding)
    assert one.x == pytest.approx(other.x, abs=1e-7)
    if one.rates() is not None:
        assert one.rates() == pytest.approx(other.rates(), abs=1e-7)


@each_game
def test_allocations_stay_in_the_simplex_and_costs_are_finite(name, cost):
    for game, requests in random_games(name, cost, 100, length=40):
        path = np.empty((len(requests), game.metric.n))
        paid = game.player().play(requests, path)
        assert np.isfinite(paid).all()
        assert paid.min() >= 0
        assert path.min() >= 0
        assert path.sum(axis=1) == pytest.approx(1, abs=1e-12)
        moved = game.metric.hops(np.vstack([game.start, path]))
        assert paid[:, 1] == pytest.approx(moved, rel=1e-8, abs=1e-14 * game.metric.diameter)


@each_game
def test_one_request_equals_its_two_halves(name, cost):
    for game, requests in random_games(name, cost, 100):
        whole = game.player()
        for request in requests:
            halves, half = whole.copy(), dataclasses.replace(request, duration=request.duration / 2)
            paid = halves.play(Requests([half, half])).sum(axis=0)
            assert_same_play(whole, np.array(whole.serve(request)), halves, paid)


@each_game
def test_fast_equals_plain(name, cost):
    for game, requests in random_games(name, cost, 40):
        fast = game.player()
        for request in requests:
            plain = fast.twin()
            assert_same_play(
                fast, np.array(fast.serve(request)), plain, np.array(plain.serve(request))
            )


@pytest.mark.parametrize("epsilon", [0.01, 0.1, 2.0, 100.0])
def test_fast_equals_plain_at_every_epsilon(epsilon):
    for game, requests in random_games("weighted-star", "hinge", 5, 6, decades=2, epsilon=epsilon):
        fast = game.player()
        for request in requests:
            plain = fast.twin()
            assert_same_play(
                fast, np.array(fast.serve(request)), plain, np.array(plain.serve(request))
            )


@each_game
def test_the_optimum_is_never_above_the_algorithm(name, cost):
    for game, requests in random_games(name, cost, 40, length=8):
        found = optimum(Instance(game.metric, requests, game.start))
        assert 0 <= found.lower <= found.upper
        assert found.upper <= game.player().play(requests).sum() * (1 + 1e-6)


@pytest.mark.slow
@each_game
def test_no_closed_lap_breaks_a_guarantee(name, cost):
    closed = 0
    for game, lap in random_games(name, cost, 40, decades=6):
        if (draft := draft_certificate(game, lap, budget=20_000)) is None:
            continue
        closed += 1
        assert draft.ratio <= game.bound * (1 + 1e-3)
        if name == "weighted-star":
            player = game.player()
            player.play(lap * draft.warmup_laps)
            service, movement = player.play(lap * draft.laps).sum(axis=0) / draft.laps
            offline = (service + movement) / draft.ratio
            assert service <= 1.5 * offline * (1 + 1e-3)
            assert movement <= 8 * game.algorithm.eta * service * (1 + 1e-3)
    assert closed >= 20


def test_the_stated_bounds():
    bounds = [make_game(name, points=8).bound for name in ("uniform", "weighted-star", "tree")]
    assert bounds == pytest.approx([86.4, 73.7, 22], abs=0.05)
    assert make_game("weighted-star,epsilon=2", points=8).bound is None


def test_tree_on_a_star_is_the_star_formula():
    weights = np.array([1.0, 2.0, 0.5, 4.0])
    player = make_game("tree", metric=StarMetric(weights)).player()
    service, _ = player.serve(Request(0, 0.5, 0.2))
    shares = (1 / weights) / (1 / weights).sum()
    rate = (1 - shares[0]) / weights[0]
    assert service == pytest.approx(0.25 * -math.expm1(-rate * 0.2) / rate)
    assert player.x == pytest.approx(0.25 + service * (np.eye(4)[0] - shares) / weights[0])


def test_uniform_divides_its_rates_by_the_spoke():
    light, heavy = (make_game("uniform", metric=UniformMetric(4, w)).player() for w in (1, 5))
    paid = np.array(light.serve(Request(0, 0.9, 1.3)))
    assert heavy.serve(Request(0, 0.9, 5 * 1.3)) == pytest.approx(5 * paid)
    assert heavy.x == pytest.approx(light.x)


@pytest.mark.parametrize("name", FAMILIES)
def test_the_floor_is_the_limit_of_the_papers_repair(name):
    """Appendix A: after every short stretch, steep requests (i, 0) refill the negative points."""
    start, requests = [0.02, 0.18, 0.3, 0.5], [(1, 0.7), (2, 0.6), (0, 0.4)]
    floored = make_game(name, "hinge", 4, start=start).player()
    raw = make_game(f"{name},floor=false", "hinge", 4, start=start).player()
    for point, threshold in requests:
        floored.serve(Request(point, threshold, 0.6))
        for _ in range(1500):
            raw.serve(Request(point, threshold, 0.6 / 1500))
            while raw.x.min() < -1e-8:
                raw.serve(Request(int(raw.x.argmin()), 0.0, math.inf))
    assert raw.x == pytest.approx(floored.x, abs=2e-3)


@each_game
def test_the_raw_dynamics_go_negative_alike(name, cost):
    game = make_game(f"{name},floor=false", cost, 3, start=[0, 0.5, 0.5])
    fast, request = game.player(), Request(1, 0.9, 1, cost)
    plain = fast.twin()
    assert_same_play(fast, np.array(fast.serve(request)), plain, np.array(plain.serve(request)))
    assert fast.x[0] < 0


@each_game
def test_nothing_moves_while_the_cost_is_zero(name, cost):
    player = make_game(name, cost, 4).player()
    before = player.x.copy(), player.memory()
    assert player.serve(Request(0, 0.25, math.inf, cost)) == (0, 0)
    assert all(map(np.array_equal, before, (player.x, player.memory())))


@each_game
def test_an_endless_request_is_met_exactly_and_a_very_long_one_alike(name, cost):
    endless, long = (make_game(name, cost, 5).player() for _ in range(2))
    paid = endless.serve(Request(2, 1.0, math.inf, cost))
    assert long.serve(Request(2, 1.0, 1e12, cost)) == pytest.approx(paid)
    assert endless.x[2] == long.x[2] == 1
    assert paid.movement == pytest.approx(2 * 0.8)


def test_an_algorithm_refuses_other_metrics_and_costs_by_name():
    tree = TreeMetric([-1, 0, 0, 1, 1], [0, 1, 1, 1, 1])
    with pytest.raises(NotApplicableError, match="uniform needs a uniform metric"):
        make_game("uniform", metric=StarMetric([1, 2]))
    with pytest.raises(NotApplicableError, match="weighted-star needs a star metric"):
        make_game("weighted-star", metric=tree)
    with pytest.raises(NotApplicableError, match="uniform takes convex costs only"):
        make_game("uniform", "step")
