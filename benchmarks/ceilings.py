"""This module times finding and verifying a ceiling, against verifying the game's best lap."""

from collections.abc import Iterator

import numpy as np

from benchmarks.serving import hinge_game
from benchmarks.timing import Row, median_times
from metalloc_gym.api.verifying import verify
from metalloc_gym.experiments.ceiling import first_ceiling
from metalloc_gym.files.ceilings import load_ceiling
from metalloc_gym.files.claims import load_claim


def finding_and_verifying() -> Iterator[Row]:
    game, found = hinge_game("uniform", 8, "uniform"), []
    shipped, lap = (
        load_ceiling("collection/uniform-8-ceiling"),
        load_claim("collection/uniform-8-best"),
    )

    def find() -> None:
        found.append(first_ceiling(game, np.random.default_rng(0)))

    def check(claim: object) -> None:
        assert verify(claim).valid

    finding, verifying, theirs = median_times(
        find, lambda: check(shipped), lambda: check(lap), rounds=2
    )
    for work, seconds, target in (
        (f"finding and proving a first ceiling, {found[0].ceiling:.1f}", finding, "300 s"),
        (f"verifying the shipped ceiling, {shipped.ceiling:.1f}", verifying, "none"),
    ):
        yield Row(
            f"{work}, `uniform`, n = 8",
            f"{seconds:.1f} s",
            f"verifying the best lap: {theirs:.2f} s",
            f"{seconds / theirs:,.1f}×",
            target,
        )
