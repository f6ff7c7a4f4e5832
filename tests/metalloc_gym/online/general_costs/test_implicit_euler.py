"""Costs at several points: the kernels against their twins, the turns and closed forms."""

import math

import numpy as np
import pytest

from metalloc_gym.model.curves import Curve
from metalloc_gym.model.instance import Instance
from metalloc_gym.model.metrics import StarMetric, UniformMetric
from metalloc_gym.model.reductions import task_system
from metalloc_gym.model.requests import GeneralRequest, Request
from metalloc_gym.offline.optimum import optimum
from metalloc_gym.online.general_costs import implicit_euler, operator_splitting, tangent_reduction
from metalloc_gym.support.errors import NumericalError
from metalloc_gym.verification.lower.certificate import Certificate
from metalloc_gym.verification.lower.closure import repeat
from metalloc_gym.verification.lower.verifier import verify_lap
from tests.games import make_game
from tests.random_cases import FAMILIES, random_metric, random_start

COMPILED = {**FAMILIES, "multiplicative": "star"}
TUG = GeneralRequest((Curve.hinge(0, 0.8), Curve.hinge(1, 0.8, 2)), 1.0)


def both(game):
    return game.player(), game.player().twin()


def random_curve(rng, point, convex):
    places = np.sort(np.append(0, rng.uniform(0, 0.8, rng.integers(1, 3))))
    slopes = 10 ** rng.uniform(-0.5, 0.5, len(places) - 1)
    drops = (np.sort(slopes)[::-1] if convex else slopes) * np.diff(places)
    knots = list(zip(places, np.append(drops[::-1].cumsum()[::-1], 0), strict=True))
    return Curve(point, knots) if convex or rng.uniform() < 0.5 else Curve.staircase(point, knots)


@pytest.mark.parametrize("accounting", ["continuous", "discrete"])
@pytest.mark.parametrize("name", COMPILED)
def test_a_kernel_and_its_twin_agree_on_kinks_jumps_and_the_floor(name, accounting, monkeypatch):
    monkeypatch.delattr(tangent_reduction, "rounds")  # neither may fall back on turns
    for seed in range(2):
        rng = np.random.default_rng([seed, accounting == "discrete"])
        metric = random_metric(rng, COMPILED[name], decades=1)
        convex = name in ("uniform", "weighted-star")
        curves = [random_curve(rng, point, convex) for point in rng.permutation(metric.n)[:3]]
        request = GeneralRequest(curves, metric.diameter)
        start = random_start(rng, metric.n)
        fast, plain = both(make_game(name, "hinge", None, metric, start, accounting=accounting))
        assert fast.serve(request) == pytest.approx(plain.serve(request), rel=1e-4)
        assert fast.x == pytest.approx(plain.x, abs=1e-5)
        assert fast.memory() == pytest.approx(plain.memory(), abs=1e-5 * metric.diameter)


@pytest.mark.parametrize("name", COMPILED)
def test_tasks_cost_what_the_papers_turns_cost_in_few_steps(name):
    """The first task drives the state into a corner, where both points are held."""
    instance = task_system(UniformMetric(2), [[3, 0.5], [0.4, 0.7]])
    fast, plain = both(make_game(name, "hinge", None, instance.metric, instance.start))
    in_turns = fast.copy()
    in_turns.legs = lambda request: operator_splitting.rounds(in_turns, request)
    for request in instance.requests:
        assert sum(len(leg.path) for leg in fast.copy().legs(request)) < 4000
        paid = fast.serve(request)
        assert paid == pytest.approx(plain.serve(request), rel=1e-5)
        assert paid == pytest.approx(in_turns.serve(request), rel=2e-3)


@pytest.mark.parametrize("name", ["uniform", "tree"])
def test_a_lap_of_tasks_is_verified(name):
    lap = Instance(UniformMetric(2), task_system(UniformMetric(2), [[4, 1], [0.5, 3]]).requests)
    game, best = make_game(name, "hinge", 2), optimum(lap, lap=True)
    ratio = repeat(game.player(), lap.requests, 30).sum() / best.upper
    claim = Certificate(
        instance=lap,
        algorithm=game.spec,
        warmup_laps=30,
        laps=1,
        offline=best.schedule,
        ratio=ratio,
    )
    verdict = verify_lap(game, claim)
    assert verdict.valid, verdict.reason
    assert verdict.ratio == pytest.approx(ratio, rel=1e-5)


def test_two_hinges_relax_exponentially():
    # x′ = ((0.8 − x) − 2·(x − 0.2))/2 = 1.5·(0.4 − x) from x = 0.5, and the cost is x + 0.4.
    moved = 0.1 * -math.expm1(-1.5)
    for player in both(make_game("tree", "hinge", 2)):
        assert player.serve(TUG) == pytest.approx((0.8 + moved / 1.5, 2 * moved), rel=1e-6)


def test_a_point_slides_on_its_jump_and_pays_for_its_share_of_the_time():
    # Point 1 holds its 1/3 with the cost 1/2, so point 0 gains at 1/2 until it has 0.6.
    stairs = Curve.staircase(0, [(0, 1), (0.6, 0)]), Curve.staircase(1, [(0, 3), (1 / 3, 0)])
    gained = 0.6 - 1 / 3
    for player in both(make_game("tree", "step", 3)):
        paid = player.serve(GeneralRequest(stairs, 5))
        assert paid == pytest.approx((1.5 * 2 * gained, 2 * gained), rel=1e-5)
        assert player.x == pytest.approx([0.6, 1 / 3, 0.4 - 1 / 3], abs=1e-12)


def test_points_that_are_all_held_on_their_jumps_pay_nothing():
    # Any equal costs would hold them too. The proof for `tree` needs the least, which is 0.
    stairs = [Curve.staircase(i, [(0, 1 + i), (s, 0)]) for i, s in enumerate((0.5, 0.3, 0.2))]
    for player in both(make_game("tree", "step", 3)):
        player.serve(GeneralRequest(stairs, 50))
        assert player.x == pytest.approx([0.5, 0.3, 0.2], abs=1e-9)
        assert player.serve(GeneralRequest(stairs, 1000)) == pytest.approx((0, 0), abs=1e-6)


@pytest.mark.parametrize("name", COMPILED)
def test_a_cost_that_is_never_felt_changes_nothing(name):
    metric = UniformMetric(4) if name == "uniform" else StarMetric([1, 2, 0.5, 3])
    game = make_game(name, "hinge", None, metric, [0.1, 0.05, 0.05, 0.8])
    alone = game.player()
    expected = alone.serve(Request(0, 0.6, 2))
    assert alone.x.min() == 0 or name == "multiplicative"
    request = GeneralRequest((Curve.hinge(0, 0.6), Curve.hinge(3, 0.1)), 2)
    for player in both(game):
        assert player.serve(request) == pytest.approx(expected, rel=1e-5)
        assert player.memory() == pytest.approx(alone.memory(), abs=1e-5)


@pytest.mark.parametrize("name", COMPILED)
def test_a_steady_state_may_last_very_long(name):
    player = make_game(name, "hinge", 2).player()
    paid = player.serve(GeneralRequest(TUG.curves, 1e12))
    assert paid.service == pytest.approx(1e12 * TUG.rate(player.x), rel=1e-6)


def test_a_request_that_cannot_be_integrated_has_a_remedy(monkeypatch):
    monkeypatch.setattr(implicit_euler, "_PATIENCE", 0)
    with pytest.raises(NumericalError, match="Shorten the request"):
        make_game("tree", "hinge", 2).player().serve(TUG)
