"""This module times the environment and training against CartPole, and measures memory growth."""

import tempfile
from collections.abc import Iterator
from functools import partial

import gymnasium
import psutil
import torch
from stable_baselines3 import PPO

from adversaries.rl.start_or_resume import train
from benchmarks.timing import Row, median_times, total_times

PIECE = 27  # steps of the batch, between turns of CartPole


def _batch() -> tuple[gymnasium.vector.VectorEnv, list]:
    games = gymnasium.make_vec(
        "metalloc_gym/MetricAllocation-v0", 64, n=8, algorithm="weighted-star", cost="hinge"
    )
    games.reset(seed=0)
    games.action_space.seed(0)
    return games, [games.action_space.sample() for _ in range(513)]


def batch_of_games() -> Iterator[Row]:
    games, actions = _batch()
    pole = gymnasium.make("CartPole-v1")
    pole.reset(seed=0)
    pushes = [pole.action_space.sample() for _ in range(64 * len(actions))]

    results = {}

    def play(first: int) -> None:
        results[first] = [games.step(action) for action in actions[first : first + PIECE]]

    def balance(first: int) -> None:
        for push in pushes[64 * first : 64 * (first + PIECE)]:
            if any(pole.step(push)[2:4]):
                pole.reset()

    ours, theirs = total_times(
        (
            (partial(play, first), partial(balance, first))
            for first in range(0, len(actions), PIECE)
        ),
        rounds=9,
    )
    yield Row(
        "64 games with the running optimum, `weighted-star`, n = 8",
        f"{len(pushes) / ours:,.0f} steps/s",
        f"one CartPole: {len(pushes) / theirs:,.0f}",
        f"{theirs / ours:.2f}×",
        "1×",
    )


def environment_memory() -> Iterator[Row]:
    games, actions = _batch()
    resident = []
    for rounds in (2, 18):
        for action in actions * rounds:
            games.step(action)
        resident.append(psutil.Process().memory_info().rss / 1e6)
    grown = f"{resident[1] - resident[0]:+.1f} MB"
    yield Row(
        "memory after 656,640 steps",
        f"{resident[1]:.0f} MB",
        f"after 65,664: {resident[0]:.0f} MB",
        grown,
        "no growth",
    )


def training() -> Iterator[Row]:
    torch.set_num_threads(1)
    for algorithm in ("tree", "weighted-star", "uniform"):
        yield _training(algorithm)


def _training(algorithm: str) -> Row:
    steps = []

    def learn(length: int | None = None) -> None:
        with tempfile.TemporaryDirectory() as folder:
            steps.append(train(algorithm=algorithm, steps=length, out=folder).steps)

    def balance() -> None:
        PPO("MlpPolicy", "CartPole-v1", seed=0, device="cpu").learn(8192)

    learn(1)  # loads the kernels
    before, ours, after = median_times(balance, learn, balance, rounds=1)
    rate, theirs = steps[-1] / ours, 2 * 8192 / (before + after)
    return Row(
        f"default training with certification, `{algorithm}`, n = 8",
        f"{rate:,.0f} steps/s",
        f"stock PPO on CartPole: {theirs:,.0f}",
        f"{rate / theirs:.1f}×",
        "15×",
    )
