"""This module finds a ceiling: by the exact solver if it can, and else by a potential search."""

import math
from collections.abc import Iterator
from contextlib import suppress
from typing import Any

import numpy as np

from adversaries.exact.solver import Exact
from metalloc_gym.candidates.incumbent import Incumbent
from metalloc_gym.game.game import Game
from metalloc_gym.loading.game_options import Setting
from metalloc_gym.online.compiled.equations import BaselineEquations
from metalloc_gym.runtime.budget import Budget, checkpoint
from metalloc_gym.support.errors import (
    NotApplicableError,
    NumericalError,
)
from metalloc_gym.support.validation import check_seed
from metalloc_gym.upper_bounds.baseline.cutting_planes import BaselineSearch, stages_for
from metalloc_gym.upper_bounds.hinges.cutting_planes import HingeSearch
from metalloc_gym.upper_bounds.linear_program import NoPotential
from metalloc_gym.upper_bounds.potential_search import NoCeiling, offer_potentials
from metalloc_gym.verification.upper.ceiling import Ceiling
from metalloc_gym.verification.upper.hinge_potential import MOST_POINTS

USUAL_SECONDS = 240.0
OUT_OF_TIME = "no ceiling was verified within the time limit. Raise it, or use fewer points"


def ceiling(*, seed: int = 0, time_limit: float | None = None, **setting: Any) -> Ceiling | None:
    """The lowest verified ceiling that is found in time. None if there is none.

    The other keywords name the game, as the flags of `metalloc ceiling` do.
    """
    Setting.check_keywords(setting)
    incumbent = Incumbent(Setting(**setting).game())
    find_ceiling(incumbent, Budget(time_limit), seed)
    return incumbent.ceiling


def find_ceiling(incumbent: Incumbent, budget: Budget, seed: int = 0) -> str:
    """Offer `incumbent` ever lower ceilings. Returns the reason, in case that leaves it without."""
    rng = np.random.default_rng(check_seed(seed))
    with budget.with_default(USUAL_SECONDS) as budget:
        try:
            for _ in _stages(incumbent, budget, rng):
                pass
        except (NoCeiling, NumericalError) as error:
            return str(error)
    return OUT_OF_TIME


def first_ceiling(game: Game, rng: np.random.Generator) -> Ceiling:
    """That of the quickest search."""
    incumbent = Incumbent(game)
    next(_stages(incumbent, Budget(), rng))
    if incumbent.ceiling is None:
        raise NoCeiling(OUT_OF_TIME)
    return incumbent.ceiling


def first_guess(game: Game, rng: np.random.Generator) -> float:
    """What the quickest search proposes, unchecked: good for ranking only. ∞ if there is none."""
    with suppress(NoCeiling, NoPotential, NumericalError):
        if isinstance(law := game.equations(), BaselineEquations):
            return BaselineSearch(game, law, stages_for(game.metric, law)[0], rng).hunted()[0]
        if law or game.classic or game.randomized or game.metric.n > MOST_POINTS:
            return first_ceiling(game, rng).ceiling
        return HingeSearch(game, game.metric.is_uniform, rng).propose()[0]
    return math.inf


def _stages(incumbent: Incumbent, budget: Budget, rng: np.random.Generator) -> Iterator[None]:
    """Pauses after each ceiling that it has offered. The quickest search comes first."""
    game, beyond = incumbent.game, ""
    if game.classic and not game.equations() and not game.randomized:
        try:
            _of_table(incumbent, budget, rng)
            yield
            return
        except NotApplicableError as error:
            beyond = f"there is no exact ratio: {error}. Besides, "
    try:
        yield from offer_potentials(incumbent, budget, rng)
    except NoCeiling as error:
        raise NoCeiling(f"{beyond}{error}") from None


def _of_table(incumbent: Incumbent, budget: Budget, rng: np.random.Generator) -> None:
    Exact().attack(incumbent, budget, rng)
    if incumbent.ratio == math.inf:
        raise NoCeiling("the ratio is unbounded, as the adversary exact shows")
    checkpoint()
    if incumbent.ceiling is None:
        raise NoCeiling("the worst cycle of its states makes no lap that the verifier accepts")
