"""Beyond the limits, input is refused at once. Below them, nothing hangs or overflows."""

import math
import os

import gymnasium
import numpy as np
import pytest

from metalloc_gym import (
    Instance,
    Request,
    StarMetric,
    TreeMetric,
    UniformMetric,
    make_metric,
    optimum,
    run,
)
from metalloc_gym.files.newick import parse_newick
from metalloc_gym.model.requests import Requests
from metalloc_gym.support import validation
from tests.games import make_game
from tests.random_cases import FAMILIES

LAP = {
    "format": 1,
    "metric": {"kind": "uniform", "n": 2},
    "requests": [{"point": 0, "threshold": 1}, {"point": 1, "threshold": 1}],
    "algorithm": {"name": "tree"},
    "warmup_laps": 0,
    "laps": 1,
    "offline": [[0.5, 0.5]] * 2,
    "ratio": 1,
}


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"warmup_laps": 10**15}, "warmup_laps must be between"),
        ({"laps": 10**9}, "laps must be between"),
        ({"laps": 0}, "laps must be between"),
        ({"metric": {"kind": "uniform", "n": 10**9}}, "100,000"),
        ({"metric": {"kind": "star", "weights": [1, 1e300]}}, "1e+12"),
        ({"algorithm": {"name": "weighted-star", "epsilon": 1e-3}}, "between 0.01 and 100"),
        ({"offline": [[0.5, 0.5]]}, "a row for each"),
        ({"offline": [[0.5, math.nan]] * 2}, "offline[0][1]"),
        ({"requests": [], "offline": [[]]}, "one request at least"),
    ],
)
def test_a_certificate_beyond_the_limits_is_refused(change, words, metalloc, json_file):
    metalloc("verify", json_file(LAP | change)).assert_refused(words)


@pytest.mark.parametrize(
    "arguments",
    [
        "attack --adversary random --points 5000",
        "attack --adversary random --points 1000000000",
        "attack --adversary random --metric grid --algorithm mst --points 50000",
        "attack --adversary random --steps 1000000000000",
        "train --games 100000000",
        "train --points 4000 --games 4000",
    ],
)
def test_a_game_beyond_the_limits_is_refused(arguments, metalloc):
    metalloc(*arguments.split()).assert_refused("must be between")


def test_a_file_beyond_the_limit_is_refused_unread(metalloc):
    with open("huge.json", "wb") as file:
        os.truncate(file.fileno(), validation.MAX_FILE_BYTES + 1)
    metalloc("run", "huge.json").assert_refused("larger than the limit")


def test_a_schedule_beyond_the_limit_is_refused_before_it_is_allocated():
    star, tree = UniformMetric(20_000), TreeMetric([-1, 0] + [1] * 20_000, [0] + [1] * 20_001)
    hinges, steps = (Requests.from_columns(np.zeros(50_000), 0.5, 1.0, step) for step in (0, 1))
    for instance in (Instance(star, steps), Instance(tree, hinges)):
        with pytest.raises(ValueError, match="too large"):
            run(instance)
    with pytest.raises(ValueError, match="too large for a lap"):
        optimum(Instance(star, hinges), lap=True)


def test_a_tree_5000_levels_deep():
    depth = 5000
    path = TreeMetric([-1, *range(depth), 0], [0] + [1] * (depth + 1))
    assert run(Instance(path, [Request(0, 1, math.inf)])).movement == pytest.approx((depth + 1) / 2)
    comb = parse_newick("(" * depth + "a" + "".join(f",{level})" for level in range(depth)) + ";")
    assert (comb.n, comb.diameter) == (depth + 1, depth + 1)
    requests = [
        Request(point, 1e-3, 100, cost) for point in (0, depth, 2500) for cost in ("hinge", "step")
    ]
    episode = run(Instance(comb, requests), time_limit=0)
    assert 0 < episode.optimum.lower <= episode.optimum.upper <= episode.total
    game = make_game(metric=comb)
    assert game.player().twin().play(Requests(requests)).sum() == pytest.approx(episode.total)


@pytest.mark.parametrize(
    "name", [*FAMILIES, "weighted-star,epsilon=0.01", "weighted-star,epsilon=100"]
)
@pytest.mark.parametrize("weight", [1e-12, 1, 1e12])
def test_extreme_durations_weights_and_epsilons(name, weight):
    rng = np.random.default_rng(0)
    durations = rng.choice([0, 1e-300, 1e-12, 1, 1e12, 1e100, math.inf], 300)
    requests = Requests.from_columns(
        rng.integers(5, size=300), rng.choice([0, 1e-300, 0.2, 0.25, 0.7, 1], 300), durations
    )
    episode = run(Instance(UniformMetric(5, weight), requests), name)
    assert episode.optimum.lower == pytest.approx(episode.optimum.upper, rel=1e-6)
    assert episode.optimum.upper <= episode.total * (1 + 1e-9) < math.inf
    assert episode.allocation.sum() == pytest.approx(1, abs=1e-12)


@pytest.mark.parametrize(
    "name", ["weighted-star", "weighted-star,epsilon=0.01", "tree", "multiplicative"]
)
def test_weights_over_the_whole_range(name):
    rng = np.random.default_rng(0)
    requests = Requests.from_columns(
        rng.integers(5, size=200), rng.uniform(size=200), 10 ** rng.uniform(-12, 14, 200)
    )
    episode = run(Instance(StarMetric([1e-12, 1e-6, 1, 1e6, 1e12]), requests), name)
    assert episode.optimum.lower <= episode.optimum.upper <= episode.total * (1 + 1e-6) < math.inf
    assert episode.allocation.sum() == pytest.approx(1, abs=1e-9)


def test_a_million_requests():
    rng = np.random.default_rng(0)
    requests = Requests.from_columns(rng.integers(4, size=10**6), rng.uniform(size=10**6), 3.0)
    episode = run(Instance(make_metric("star", 4), requests))
    assert 0.999 * episode.optimum.upper <= episode.optimum.lower <= episode.total
    assert episode.allocation.sum() == pytest.approx(1, abs=1e-11)


@pytest.mark.parametrize("cost", ["hinge", "step"])
def test_the_environments_memory_does_not_grow(cost):
    import tracemalloc

    games = gymnasium.make_vec(
        "metalloc_gym/MetricAllocation-v0", 4, n=4, cost=cost, horizon=math.inf
    )
    games.reset()
    actions = [games.action_space.sample() for _ in range(300)]
    games.step(actions[0])
    tracemalloc.start()
    held = []
    for rounds in (1, 8):
        for action in actions * rounds:
            games.step(action)
        held.append(tracemalloc.get_traced_memory()[0])
    tracemalloc.stop()
    assert held[1] - held[0] < 8 * 300 * 8  # less than one number a step


def test_a_long_lap_gets_bounds():
    rng = np.random.default_rng(0)
    requests = Requests.from_columns(rng.integers(8, size=20_000), rng.uniform(size=20_000), 3.0)
    found = optimum(Instance(UniformMetric(8), requests), lap=True)
    assert 0.999 * found.upper <= found.lower <= found.upper
