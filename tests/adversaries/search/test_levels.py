"""The attack that works level by level."""

import numpy as np
import pytest

from adversaries.search.plans.levels_adversary import PlanSpace
from adversaries.search.plans.mutations import PlanMutator, first_plans
from adversaries.search.plans.plan import Act, Levels, Plan, PlanExecution, schedule_of, written
from metalloc_gym import TreeMetric, make_metric, verify
from metalloc_gym.offline.schedule import infeasibility, price
from metalloc_gym.runtime.budget import Budget
from tests.games import attack_game, make_game


def test_addresses_run_like_an_odometer():
    levels = Levels(make_metric("hst,branching=3", 9))
    assert levels.widths == [3, 3]
    assert levels.points((2, 2), (0, 0)).tolist() == [0, 3, 1, 4]
    assert levels.points((2, 2), (2, 0), top_first=False).tolist() == [6, 7, 0, 1]
    assert Levels(make_metric("circle", 5)).points((3,), (4,)).tolist() == [4, 0, 1]


@pytest.mark.parametrize("metric", ["hst", "tree", "line", "circle"])
def test_any_plan_costs_what_the_referee_says(metric):
    game = make_game("mst", "hinge", 6, metric)
    levels, rng = Levels(game.metric), np.random.default_rng(0)
    plans, mutator = first_plans(levels), PlanMutator(levels, rng)
    for plan in plans[:: len(plans) // 6]:
        for _ in range(6):
            plan = mutator.changed(plan, plans)
        plan = plan._replace(acts=tuple(act._replace(refills=5) for act in plan.acts))
        played = list(PlanExecution(game, levels, plan).lap(game.player()))
        stretches, costs, offline = zip(*played, strict=True)
        lap, schedule = written(stretches), schedule_of(stretches)
        assert not infeasibility(schedule)
        assert game.player().play(lap).sum() == pytest.approx(sum(costs))
        # A move that no request follows is no part of the schedule.
        priced = price(game.metric, lap, schedule, None).total
        followed = all(len(stretch.requests.points) for stretch in stretches)
        assert priced == pytest.approx(sum(offline)) if followed else priced <= sum(offline) + 1e-9


def test_with_hinges_alone_it_comes_near_the_proven_worst_case_of_tree():
    lap = attack_game(make_game("tree", "hinge", 8, "hst"), "levels", steps=40_000)
    assert verify(lap).valid
    assert 0.85 * 22 < lap.ratio <= 22


@pytest.mark.slow
def test_a_feint_hurts_only_where_the_leaves_steer_the_top():
    heap = Act("heap", (2, 1), (0, 0), 0.02, 0.01, 4000, 0.05, greed=0.7)
    spokes, gains = TreeMetric([-1, *[0] * 8, *range(1, 9)], [0, *[1000] * 8, *[1] * 8]), {}
    for inner in ("summed", "felt"):
        game = make_game(f"hst,inner={inner}", "hinge", None, spokes)
        search = PlanSpace(game, Budget().part(steps=1), np.random.default_rng(0))
        plain, feinting = (
            search.tried(Plan((8, 1), (act,)), game.player(), 0).ratio
            for act in (heap, heap._replace(feint=8 * search.levels.shortest))
        )
        gains[inner] = feinting / plain
    assert gains["summed"] > 2 and gains["felt"] < 1.1
