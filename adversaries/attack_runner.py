"""This module lets an adversary attack a game within a budget, and keeps its lap on a failure."""

from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from adversaries.base import OUT_OF_TIME, Adversary, Finding
from adversaries.cycle_extraction import NO_LAP
from metalloc_gym.candidates.incumbent import Incumbent
from metalloc_gym.files.certificates import save_certificate
from metalloc_gym.files.text import PathLike
from metalloc_gym.model.requests import Requests
from metalloc_gym.online.ode.skipping import skipping
from metalloc_gym.runtime.budget import ENDLESS, Budget
from metalloc_gym.support.errors import AlgorithmError, RoughFieldError
from metalloc_gym.support.validation import check_seed


def run_attack(
    adversary: Adversary, incumbent: Incumbent, budget: Budget, seed: int, steps: int | None = None
) -> Requests:
    """Returns one live play. That of a search is its lap, and is empty if it has found none."""
    steps, rng = adversary.steps_for(incumbent.game, steps), np.random.default_rng(check_seed(seed))
    play = Requests()
    with skipping() as tally:
        try:
            incumbent.game = incumbent.game.timed(budget)
            play = adversary.attack(incumbent, budget.part(steps=steps), rng)
        except RoughFieldError:  # the search is stuck, which takes nothing from a lap it has
            if not incumbent.lap:
                raise
    if not incumbent.lap:
        tally.raise_if_hopeless()
    return incumbent.lap.unrolled() if incumbent.lap and not play else play


def find(
    adversary: Adversary, incumbent: Incumbent, budget: Budget, seed: int, steps: int | None = None
) -> Finding:
    """The lap, or else why there is none."""
    play = run_attack(adversary, incumbent, budget, seed, steps)
    if incumbent.lap:
        return Finding(incumbent.lap)
    # A search that found nothing has no play to show, so random requests stand in.
    late = budget.overtime(0.1) if play and incumbent.game.classic else budget
    finding = Finding.without_lap(incumbent.game, play or incumbent.game.sample(), late)
    is_endless = finding.reason == NO_LAP and adversary.steps_for(incumbent.game, steps) == ENDLESS
    ran_out = budget.limited and (is_endless or (not play and finding.reason.startswith(NO_LAP)))
    return finding._replace(reason=OUT_OF_TIME) if ran_out else finding


@contextmanager
def keeping(incumbent: Incumbent, out: PathLike | None = None) -> Iterator[None]:
    """If the algorithm fails, its best lap so far is written to `out`, or put on the error."""
    try:
        yield
    except AlgorithmError as error:
        error.kept = incumbent.lap
        if out is None or incumbent.lap is None:
            raise
        save_certificate(incumbent.lap, out)
        raise AlgorithmError(f"{error}. The best lap until then is in {out}") from error
