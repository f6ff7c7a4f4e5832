"""This module times `verify` on a long lap, against one replay of it on SciPy's `solve_ivp`."""

from collections.abc import Iterator

import numpy as np

from benchmarks.serving import hinge_game
from benchmarks.timing import Row, median_times
from metalloc_gym.candidates.drafts import draft_certificate
from metalloc_gym.model.requests import Request, Requests
from metalloc_gym.verification.lower.verifier import verify_lap, warmed_up
from tests.on_scipy import on_scipy

POINTS, BLOCK = 24, 108


def rotated_lap() -> Requests:
    """A short costly request and then long refills to 1/n, from each point in turn."""
    rng = np.random.default_rng(0)
    refills = [
        (rng.integers(1, POINTS), 1 / POINTS, 10 ** rng.uniform(1, 3)) for _ in range(BLOCK - 1)
    ]
    return Requests(
        Request((point + shift) % POINTS, threshold, duration)
        for shift in range(POINTS)
        for point, threshold, duration in [(0, 1.0, 0.03), *refills]
    )


def long_laps() -> Iterator[Row]:
    yield from map(_long_lap, ("uniform", "weighted-star"))


def _long_lap(name: str) -> Row:
    game, lap = hinge_game(name, POINTS, "uniform"), rotated_lap()
    draft = draft_certificate(game, lap)
    assert draft is not None and verify_lap(game, draft).valid
    settled = warmed_up(game, draft)
    # The blocks of a closed lap are alike, so SciPy plays only one.
    ours, block = median_times(
        lambda: verify_lap(game, draft), lambda: on_scipy(settled).play(lap[:BLOCK]), rounds=2
    )
    return Row(
        f"verifying {len(lap):,} requests after {draft.warmup_laps} warm-up laps, "
        f"`{name}`, n = {POINTS}",
        f"{ours:.1f} s",
        f"one lap on `solve_ivp`: {block * POINTS:.0f} s",
        f"{block * POINTS / ours:.1f}×",
        "15 s",
    )
