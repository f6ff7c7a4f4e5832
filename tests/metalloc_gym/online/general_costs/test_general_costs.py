"""Appendix A: curves, costs at several points, and discrete accounting."""

import math

import gymnasium
import numpy as np
import pytest
from scipy.integrate import solve_ivp

from metalloc_gym import run
from metalloc_gym.files.certificates import load_instance
from metalloc_gym.files.instances import save_instance
from metalloc_gym.model.curves import Curve
from metalloc_gym.model.instance import Instance
from metalloc_gym.model.metrics import StarMetric, UniformMetric
from metalloc_gym.model.requests import GeneralRequest, Request, Requests
from metalloc_gym.offline.optimum import optimum
from tests.games import make_game
from tests.random_cases import FAMILIES, GAMES, random_metric, random_play, random_start
from tests.textbook import grid_optimum


def euler(name, request, n=4, steps=40_000):
    """The paper's equations on a uniform metric, with the tangents' velocity fields added up."""
    x, rho, dt = np.full(n, 1 / n), np.full(n, 1 / n), request.duration / steps
    delta = min(n**-2, math.exp(-6)) if name == "weighted-star" else 1 / n
    eta = (1 + delta) * math.log(1 + 1 / delta)
    service = movement = 0.0
    for _ in range(steps):
        dx, db = np.zeros(n), np.zeros(n)
        shares = (rho + delta * rho.sum()) / (rho + delta * rho.sum()).sum()
        for curve in request.curves:
            r, toward = curve.point, np.eye(n)[curve.point]
            service += curve(x[r]) * dt
            if (cost := curve(x[r]) - curve.least) <= 0:
                continue
            if name == "tree":
                dx += cost * (toward - 1 / n)
                continue
            slope = (curve(x[r]) - curve(x[r] + 1e-7)) / 1e-7
            alpha = cost / slope
            if name == "uniform":
                dx += cost * (toward - shares)
                db[r] += cost if alpha > rho[r] else -cost
            else:
                dx += slope * eta * rho[r] * (toward - shares)
                db[r] += slope * (alpha if rho[r] <= 2 * alpha else -rho[r] / 2)
        x, rho, movement = x + dx * dt, rho + (db - dx) * dt, movement + np.abs(dx).sum() * dt
    return service, movement, x


BENT = Curve(0, ((0, 2.1), (0.3, 0.9), (0.4, 0.6), (0.9, 0.1)))
CONVEX = {
    "one bent curve": GeneralRequest((BENT,), 0.4),
    "two hinges": GeneralRequest((Curve.hinge(0, 0.7, 2), Curve.hinge(2, 0.8)), 0.1),
    "a curve and a hinge": GeneralRequest((BENT, Curve.hinge(1, 0.8, 3)), 0.05),
}
STAIRS = Curve.staircase(1, [(0, 3), (0.3, 1), (0.45, 0.5), (0.6, 0)])


@pytest.mark.parametrize("case", CONVEX)
@pytest.mark.parametrize("name", FAMILIES)
def test_convex_costs_are_played_by_their_tangents(name, case):
    service, movement, x = euler(name, CONVEX[case], steps=8000)
    assert x.min() > 0
    player = make_game(name, "hinge", 4).player()
    assert player.serve(CONVEX[case]) == pytest.approx((service, movement), rel=1e-3)
    assert player.x == pytest.approx(x, abs=2e-4)


@pytest.mark.parametrize(
    "curves",
    [
        (STAIRS,),
        (Curve(1, ((0, 1), (0.35, 0.9), (0.5, 0.1), (1, 0))),),
        (STAIRS, Curve.hinge(0, 0.6, 2)),
    ],
    ids=["stairs", "concave", "stairs and a hinge"],
)
def test_tree_takes_any_non_increasing_cost(curves):
    request = GeneralRequest(curves, 0.3)
    service, movement, x = euler("tree", request, steps=8000)
    game = make_game("tree", "step", 4)
    for player in (game.player(), game.player().twin()):
        assert player.serve(request) == pytest.approx((service, movement), rel=2e-3)
        assert player.x == pytest.approx(x, abs=5e-4)


def test_a_callable_is_played_as_itself():
    def cost(x):
        return math.exp(-5 * x) - math.exp(-5)

    exact = solve_ivp(
        lambda _, z: [0.75 * cost(z[0]), cost(z[0])], (0, 2), [0.25, 0], rtol=1e-10, atol=1e-12
    ).y[:, -1]
    request = GeneralRequest((Curve.of_function(0, cost),), 2)
    episode = run(Instance(UniformMetric(4), [request]), "tree")
    assert (episode.allocation[0], episode.service) == pytest.approx(exact, rel=1e-5)
    # Alone, the offline player moves until the cost's slope is the distance 2.
    held = math.log(5) / 5
    assert episode.optimum.lower <= 2 * (held - 0.25) + 2 * cost(held) <= episode.optimum.upper
    assert episode.optimum.lower == pytest.approx(episode.optimum.upper, rel=1e-4)
    assert run(Instance(UniformMetric(4), [request]), "uniform").total > episode.optimum.upper


def test_a_callable_may_jump():
    curve = Curve.of_function(0, lambda x: 2.0 if x < 0.4 else 0.0)
    episode = run(Instance(UniformMetric(4), [GeneralRequest((curve,), 5)]), "tree")
    assert (episode.total, episode.optimum.upper) == pytest.approx((0.15 / 0.75 + 0.3, 0.3))


def test_a_tug_of_war_may_last_very_long():
    request = GeneralRequest((Curve.hinge(0, 0.8), Curve.hinge(1, 0.8, 2)), 1e9)
    player = make_game("tree", "hinge", 2).player()
    assert player.serve(request).service == pytest.approx(0.8e9, rel=1e-3)
    assert player.x == pytest.approx([0.4, 0.6], abs=1e-3)


@pytest.mark.parametrize("convex", [True, False])
def test_the_optimum_of_general_costs_is_the_dynamic_programs(convex):
    """With all knots on a grid, some optimal schedule stays on that grid."""
    cells = 6
    for seed in range(10):
        rng = np.random.default_rng(seed)

        def curve(point, rng=rng):
            drops = rng.uniform(0, 0.5, cells) * (rng.uniform(size=cells) < 0.6)
            costs = 0.1 + np.append(np.cumsum(np.sort(drops) if convex else drops)[::-1], 0)
            knots = list(zip(np.arange(cells + 1) / cells, costs, strict=True))
            return (
                Curve(point, knots)
                if convex or rng.uniform() < 0.5
                else Curve.staircase(point, knots)
            )

        requests = [
            GeneralRequest(
                [curve(point) for point in rng.permutation(3)[: rng.integers(1, 4)]], 1.5
            )
            for _ in range(5)
        ]
        instance = Instance(StarMetric(rng.uniform(0.3, 2, 3)), requests)
        found, expected = optimum(instance), grid_optimum(instance, cells)
        assert (found.lower, found.upper) == pytest.approx((expected, expected), rel=1e-6)


def test_general_costs_in_a_file(metalloc, json_file, tmp_path):
    requests = [
        {
            "point": 0,
            "cost": "linear",
            "knots": [list(knot) for knot in BENT.knots],
            "duration": 0.4,
        },
        {
            "costs": [
                {
                    "point": 1,
                    "cost": "staircase",
                    "knots": [[0, 3], [0.3, 1], [0.45, 0.5], [0.6, 0]],
                },
                {"point": 0, "threshold": 0.6, "weight": 2},
            ]
        },
    ]
    path = json_file({"format": 1, "metric": {"kind": "uniform", "n": 4}, "requests": requests})
    expected = Requests(
        [CONVEX["one bent curve"], GeneralRequest((STAIRS, Curve.hinge(0, 0.6, 2)))]
    )
    assert load_instance(path).requests == expected
    save_instance(load_instance(path), tmp_path / "again.json")
    assert load_instance(tmp_path / "again.json").requests == expected
    assert metalloc("run", path, "--json").json["ratio"] > 1
    metalloc("run", path, "--algorithm", "uniform").assert_refused(
        "request 1 is not convex at x = 0.3 of point 1"
    )


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (
            lambda: Curve(0, ((0, 1), (0.5, 0.2), (0.7, 0.3))),
            r"rises from 0\.2 at x = 0\.5 to 0\.3 at x = 0\.7",
        ),
        (lambda: Curve.of_function(0, lambda x: (x - 0.5) ** 2), "not non-increasing"),
        (lambda: Curve.of_function(0, lambda x: math.nan), "the cost at x"),
        (lambda: Curve(0, ((0.1, 1), (1, 0))), "first knot"),
        (lambda: GeneralRequest((BENT, BENT)), "two costs at one point"),
        (lambda: GeneralRequest((BENT,), math.inf), "infinite duration"),
    ],
)
def test_a_bad_cost_is_refused(make, message):
    with pytest.raises(ValueError, match=message):
        make()


@pytest.mark.parametrize(("name", "cost"), GAMES)
def test_discrete_accounting_never_costs_more(name, cost):
    for seed in range(30):
        rng = np.random.default_rng(seed)
        metric = random_metric(rng, FAMILIES[name], decades=6 if seed else 1)
        start = random_start(rng, metric.n)
        continuous, discrete = (
            make_game(name, cost, None, metric, start, accounting=way)
            for way in ("continuous", "discrete")
        )
        requests = random_play(rng, continuous, 10)
        if not seed:
            several = GeneralRequest((Curve.hinge(0, 0.9), Curve.hinge(1, 0.7, 3)), metric.diameter)
            requests = requests + Requests([several]) + requests
        more, less = (
            game.player().play(requests).cumsum(axis=0) for game in (continuous, discrete)
        )
        assert (less <= more * (1 + 1e-6) + 1e-12 * metric.diameter).all()


def test_discrete_accounting_pays_at_the_end_of_the_path(metalloc, json_file):
    x = 0.9 - 0.4 * math.exp(-0.5 * 2)
    document = {
        "format": 1,
        "metric": {"kind": "uniform", "n": 2},
        "requests": [{"point": 0, "threshold": 0.9, "duration": 2}],
    }
    result = metalloc("run", json_file(document), "--accounting", "discrete", "--json").json
    env = gymnasium.make(
        "metalloc_gym/MetricAllocation-v0",
        n=2,
        cost="hinge",
        actions="plain",
        accounting="discrete",
    )
    env.reset()
    for paid in (result, env.step((0, 0.9, 2))[-1]):
        assert (paid["service"], paid["movement"]) == pytest.approx((2 * (0.9 - x), 2 * (x - 0.5)))


def test_a_discrete_certificate_is_verified_as_one(metalloc):
    game = "--algorithm", "uniform", "--points", 3, "--steps", 500, "--json"
    ratios = [
        metalloc(
            "attack", "--adversary", "paging", *game, "--accounting", way, "--out", "lap.json"
        ).json["ratio"]
        for way in ("continuous", "discrete")
    ]
    assert ratios[1] < ratios[0]
    assert metalloc("verify", "lap.json", "--json").json["ratio"] == pytest.approx(ratios[1])


def test_a_single_curve_equals_its_simple_request():
    simple, general = (make_game("weighted-star", points=3).player() for _ in range(2))
    assert general.serve(GeneralRequest((Curve.hinge(0, 0.8, 4),), 0.1)) == pytest.approx(
        simple.serve(Request(0, 0.8, 0.4))
    )


@pytest.mark.parametrize("heavy", [300, 1e4])
def test_a_slow_leak_is_not_taken_for_a_standstill(heavy):
    """Two light points pull against each other, while a heavy one slowly feeds both."""
    request = GeneralRequest((Curve.hinge(0, 0.5), Curve.hinge(1, 0.5)), 10 * heavy)
    player = make_game("tree", metric=StarMetric([1, 1, heavy]), start=[0.1, 0.1, 0.8]).player()
    rate = 1 / (2 * heavy + 1)
    left = 0.8 * math.exp(-rate * request.duration)
    assert player.serve(request).service == pytest.approx((0.8 - left) / rate, rel=5e-3)
    assert player.x[2] == pytest.approx(left, abs=1e-3)


@pytest.mark.parametrize(("conflict", "paid"), [(1.8e-13, 0), (1e-6, 2), (0.1, 2)])
def test_steps_that_cannot_both_be_met_cost_for_ever_beyond_the_tolerance(conflict, paid):
    stairs = [(0, 1), (0.5 + conflict / 2, 0)]
    request = GeneralRequest([Curve.staircase(point, stairs) for point in (0, 1)], 1000)
    player = make_game("tree", "step", 2).player()
    assert player.serve(request).service / 1000 == pytest.approx(paid, abs=1e-3)


def test_a_huge_first_value_hides_no_later_bend():
    curve = Curve(0, ((0, 1e15), (0.1, 1), (0.9, 1), (0.91, 0)))
    found = optimum(Instance(UniformMetric(2), [GeneralRequest((curve,), 0.5)]))
    assert (curve.bend, found.lower, found.upper) == (0.9, pytest.approx(0.5), pytest.approx(0.5))


def test_a_curve_may_last_for_ever():
    player = make_game("tree", "hinge", 2).player()
    request = GeneralRequest((Curve(0, ((0, 2), (0.6, 0.5), (0.8, 0))),), math.inf)
    assert player.serve(request) == pytest.approx((0.6, 0.6))
