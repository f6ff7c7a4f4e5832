"""This module finds a ceiling: by the exact solver if it can, and else by a potential search."""

import math
from collections.abc import Iterator
from contextlib import suppress
from functools import partial
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from adversaries.exact.solver import Exact
from metalloc_gym.candidates.incumbent import Incumbent
from metalloc_gym.game.game import Game
from metalloc_gym.game.rules import Accounting, Objective, ProblemName
from metalloc_gym.loading.algorithms import AlgorithmLike
from metalloc_gym.loading.game_options import SearchSetting
from metalloc_gym.loading.metrics import MetricLike
from metalloc_gym.model.requests import CostKind
from metalloc_gym.online.compiled.equation_constants import BaselineEquations
from metalloc_gym.runtime.budget import Budget
from metalloc_gym.support.errors import (
    NumericalError,
)
from metalloc_gym.support.keyword_options import given_options, takes_options
from metalloc_gym.support.validation import check_seed
from metalloc_gym.upper_bounds.baseline.cutting_planes import BaselineSearch, stages_for
from metalloc_gym.upper_bounds.linear_program import NoPotential
from metalloc_gym.upper_bounds.potential_search import NoCeiling, offer_potentials
from metalloc_gym.upper_bounds.sampled.cutting_planes import SampledSearch
from metalloc_gym.upper_bounds.sampled.hinge_family import HingeFamily
from metalloc_gym.verification.upper.ceiling import Ceiling
from metalloc_gym.verification.upper.falsifier import MOST_POINTS
from metalloc_gym.verification.upper.features import has_terms

USUAL_SECONDS = 240.0
OUT_OF_TIME = "no ceiling was verified within the time limit. Raise it, or use fewer points"


@takes_options(SearchSetting)
def ceiling(
    *,
    seed: int = 0,
    time_limit: float | None = None,
    algorithm: AlgorithmLike = "tree",
    cost: CostKind | None = None,
    points: int | Literal["any"] | None = None,
    metric: MetricLike | None = "uniform",
    closure: bool = False,
    start: ArrayLike | None = None,
    accounting: Accounting = "continuous",
    objective: Objective = "total",
    problem: ProblemName = "allocation",
    servers: int | None = None,
) -> Ceiling | None:
    """Search for a potential function that bounds an algorithm's competitive ratio from above.

    Parameters
    ----------
    seed
        The seed of the search.
    time_limit
        Seconds after which to stop, with the lowest verified bound so far: 240 by default.
    algorithm
        The algorithm to attack, such as `weighted-star,epsilon=0.25` or `my_file.py:MyClass`. A
        subclass of `OnlineAlgorithm` does too.
    cost
        The kind of request. By default steps, or hinges where the algorithm needs convex costs.
    points
        The number of points: 8 by default. In paging, `any` stands for any number of pages.
    metric
        A generator with any parameters, such as `star,seed=1`, or a file. A `Metric` or a mapping
        does too.
    closure
        Replace a matrix that is no metric by its shortest paths.
    start
        An allocation such as `0.5,0.5,0`, or the point that holds all mass. Uniform by default. A
        list or an array does too.
    accounting
        Whether the algorithm pays along its path, or once at the path's cheapest point.
    objective
        The part of the algorithm's cost that is compared with the whole offline cost.
    problem
        Hold the adversary to this problem's requests. A classic algorithm brings its own.
    servers
        The size of the cache, or the number of servers: one less than the points by default.

    Returns
    -------
    Ceiling or None
        The lowest verified upper bound, or None if none was found in time.

    Examples
    --------
    >>> from metalloc_gym import ceiling
    >>> ceiling(algorithm="lru", points=4).ceiling
    3.0
    """
    incumbent = Incumbent(SearchSetting(**given_options()).game())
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
    return _after_table(incumbent, OUT_OF_TIME)


def has_table(game: Game) -> bool:
    """Whether the exact solver is the first to look for its ceiling."""
    is_sampled = game.reseeded and game.randomized
    return bool(game.classic) and not game.equations() and not is_sampled


def _after_table(incumbent: Incumbent, reason: str) -> str:
    table = incumbent.no_table
    return f"there is no exact ratio: {table}. Besides, {reason}" if table else reason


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
        if isinstance(equations := game.equations(), BaselineEquations):
            return BaselineSearch(
                game, equations, stages_for(game.metric, equations)[0], rng
            ).hunted()[0]
        is_unusual = game.classic or game.randomized or has_terms(game)
        if equations or is_unusual or game.metric.n > MOST_POINTS:
            return first_ceiling(game, rng).ceiling
        family = partial(HingeFamily, game, game.metric.is_uniform, None)
        return SampledSearch(game, family, rng).propose()[0]
    return math.inf


def _stages(incumbent: Incumbent, budget: Budget, rng: np.random.Generator) -> Iterator[None]:
    """Pauses after each ceiling that it has offered. The quickest search comes first."""
    if has_table(game := incumbent.game):
        incumbent.no_table = incumbent.no_table or Exact().solve(incumbent, budget)
        if incumbent.ratio == math.inf:
            raise NoCeiling("the ratio is unbounded, as the adversary exact shows")
        if incumbent.ceiling:
            yield
            return
        # The other potentials see only x and the memory.
        if game.any_pages or game.randomized or game.has_counters or not budget.seconds_left:
            raise NoCeiling(incumbent.no_table)
    try:
        yield from offer_potentials(incumbent, budget, rng)
    except NoCeiling as error:
        raise NoCeiling(_after_table(incumbent, str(error))) from None
