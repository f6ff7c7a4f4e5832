"""This module averages a measurement over a randomized algorithm's seeds, with a confidence
interval.
"""

import dataclasses
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Self, TypeVar

import numpy as np

from metalloc_gym.game.game import Game
from metalloc_gym.runtime.budget import checkpoint
from metalloc_gym.runtime.progress import within
from metalloc_gym.support.named_parameters import Spec
from metalloc_gym.support.validation import MAX_SAMPLES, MAX_SEED, check_count

SAMPLES = 30
Measured = TypeVar("Measured")


@dataclass(frozen=True)
class Mean:
    """A sample's mean, with Student's 95% confidence interval from `low` to `high`.

    With no `samples` it is the expectation itself.
    """

    mean: float
    low: float
    high: float
    samples: int

    @classmethod
    def of(cls, values: Sequence[float]) -> Self:
        from scipy.special import stdtrit

        mean, count = float(np.mean(values)), len(values)
        if count < 2 or not math.isfinite(mean):
            return cls(mean, math.nan, math.nan, count)
        margin = float(stdtrit(count - 1, 0.975) * np.std(values, ddof=1)) / math.sqrt(count)
        return cls(mean, mean - margin, mean + margin, count)

    def __str__(self) -> str:
        if not self.samples:
            return f"{self.mean:.6g} (exact)"
        interval = (
            f"95% interval {self.low:.4g} to {self.high:.4g}, " if math.isfinite(self.low) else ""
        )
        return f"{self.mean:.6g} ({interval}{self.samples} samples)"


def over_seeds(
    game: Game, samples: int, measure: Callable[[Game], Measured], apart: bool = False
) -> list[Measured]:
    """`measure` with other seeds, which follow from the algorithm's own and never equal it.

    A search keeps `apart` from the seeds on which its result will be scored.
    """
    check_count("samples", samples, 1, MAX_SAMPLES)
    own, found = game.spec.parameters.get("seed", 0), list[Measured]()
    offsets = np.random.default_rng(own + apart * 2**32).choice(MAX_SEED, samples, replace=False)
    for offset in offsets.tolist():
        seed = (own + 1 + offset) % (MAX_SEED + 1)
        spec = Spec(game.spec.name, game.spec.parameters | {"seed": seed})
        algorithm = game.reseeded(seed) if game.reseeded else game.algorithm
        checkpoint()
        with within("fresh seeds", len(found), samples):
            found.append(measure(dataclasses.replace(game, algorithm=algorithm, spec=spec)))
    return found
