"""This module bounds a competitive ratio from below by an attack, and from above by a potential."""

import math
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from adversaries.attack_runner import find, keeping
from adversaries.base import Finding
from adversaries.best import Best
from adversaries.search.potential_guided import guided_attack
from adversaries.second_process import SecondProcess
from metalloc_gym.analysis.bracket_text import between
from metalloc_gym.candidates.incumbent import Incumbent
from metalloc_gym.experiments.ceiling import OUT_OF_TIME, find_ceiling, has_table
from metalloc_gym.experiments.stored_bounds import StoredSides, earlier_in
from metalloc_gym.files.ceilings import save_ceiling
from metalloc_gym.files.certificates import save_certificate
from metalloc_gym.files.overwriting import CEILING, CERTIFICATE, check_out, replacing
from metalloc_gym.files.text import PathLike
from metalloc_gym.game.episode import Episode
from metalloc_gym.game.game import Game
from metalloc_gym.game.rules import Accounting, Objective, ProblemName
from metalloc_gym.loading.algorithms import AlgorithmLike
from metalloc_gym.loading.best_known import known_ceiling
from metalloc_gym.loading.game_options import SearchSetting
from metalloc_gym.loading.metrics import MetricLike
from metalloc_gym.model.requests import CostKind
from metalloc_gym.online.ode.skipping import counting, skipping
from metalloc_gym.runtime import workers
from metalloc_gym.runtime.budget import Budget
from metalloc_gym.runtime.progress import report
from metalloc_gym.support.errors import AlgorithmError, InputError, NumericalError, RoughFieldError
from metalloc_gym.support.keyword_options import given_options, takes_options
from metalloc_gym.support.validation import check_seed
from metalloc_gym.verification.grades import Grade
from metalloc_gym.verification.lower.certificate import Certificate
from metalloc_gym.verification.upper.ceiling import Ceiling
from metalloc_gym.verification.upper.table_potential import TablePotential

PICTURE = "bracket.png"
USUAL_SECONDS = 120.0
# The sides have met when they are this near.
_MET = 0.01
_OUR_FAILURES = RoughFieldError, NumericalError


@dataclass(frozen=True, eq=False)
class Bracket:
    """A lower and an upper bound on the competitive ratio, as `bracket` returns them.

    A side that was not found is None.

    Attributes
    ----------
    lower, upper
        The two bounds. `lower` is ∞ if the ratio is unbounded.
    certificate
        The request cycle that shows the lower bound.
    ceiling
        The upper bound with its potential function.
    grade, assumes
        How firm the upper bound is, and what it rests on if it is `conditional`.
    reason
        Why a side is missing, or None.
    menu_ceiling
        In a task system, an upper bound for some sizes of tasks that the cycle beats with others.
    episode
        Where no cycle was found, the best finite run. Its ratio is no bound.
    skipped_requests
        How often the integrator gave up on a request, which the searches then went without.

    Examples
    --------
    >>> from metalloc_gym import bracket
    >>> answer = bracket(algorithm="lru", points=3)
    >>> answer.upper, answer.reason
    (2.0, None)
    """

    certificate: Certificate | None = field(repr=False)
    ceiling: Ceiling | None = field(repr=False)
    reason: str | None = None
    menu_ceiling: Ceiling | None = None
    episode: Episode | None = None
    skipped_requests: int = 0

    @property
    def lower(self) -> float | None:
        """Where the sides meet, rounding may put the lap's own figure a hair above the ceiling."""
        if self.certificate is None:
            return None
        return min(self.certificate.ratio, math.inf if self.upper is None else self.upper)

    @property
    def upper(self) -> float | None:
        return self.ceiling.ceiling if self.ceiling else None

    @property
    def grade(self) -> Grade | None:
        return self.ceiling.grade if self.ceiling else None

    @property
    def assumes(self) -> str | None:
        return self.ceiling.assumes if self.ceiling else None

    def __repr__(self) -> str:
        on_menu = f". On its menu it is at most {self.menu_ceiling}" if self.menu_ceiling else ""
        return between(self.lower, self.ceiling) + on_menu


@takes_options(SearchSetting)
def bracket(
    *,
    seed: int = 0,
    time_limit: float = USUAL_SECONDS,
    out: PathLike | None = None,
    overwrite: bool = False,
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
) -> Bracket:
    """Bound an algorithm's competitive ratio from below and from above.

    The strongest attack and the search for a potential function run side by side, until their
    bounds meet or the time is up.

    Parameters
    ----------
    seed
        The seed of both searches.
    time_limit
        Seconds after which to stop, unless the bounds meet before.
    out
        A folder for both bounds' files and a picture. A better bound that it holds for the same
        game is kept.
    overwrite
        Replace another game's answer in `out`.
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
    Bracket
        Both verified bounds. One that was not found is None.

    Examples
    --------
    >>> from metalloc_gym import bracket
    >>> answer = bracket(algorithm="lru", points=3)
    >>> round(answer.lower, 6), answer.upper
    (2.0, 2.0)
    """
    return bracket_game(
        SearchSetting(**given_options()).game(), seed, Budget(time_limit), out, overwrite
    )


def bracket_game(
    game: Game, seed: int, budget: Budget, out: PathLike | None, overwrite: bool
) -> Bracket:
    check_seed(seed)
    earlier, incumbent = StoredSides(), Incumbent(game)
    if out is not None:
        check_out(Path(out, CERTIFICATE))
        earlier = earlier_in(Path(out), game, overwrite)
    # The tests verify the collection's ceilings.
    if (known := known_ceiling(game)) and known.rules == game.rules:
        incumbent.ceiling = Ceiling.of(game, known.ceiling, known.potential)
    try:
        with keeping(incumbent), counting() as tally:
            reasons = _both_sides(incumbent, budget.with_default(USUAL_SECONDS), seed)
            if not (incumbent.lap or incumbent.ceiling):
                tally.raise_if_hopeless()
    except AlgorithmError as error:
        if incumbent.lap or incumbent.ceiling:
            so_far = _answer(incumbent, Finding(), "")
            error.args = (f"{error}. By the requests before that, {so_far}",)
        if out is None or not incumbent.lap:
            raise
        lap = max(incumbent.lap, earlier.lap or incumbent.lap, key=lambda each: each.ratio)
        _store(game, Bracket(lap, earlier.ceiling), Path(out), False)
        raise AlgorithmError(f"{error}. The best lap until then is in {out}") from error
    earlier.offer_to(incumbent)
    found = replace(_answer(incumbent, *reasons), skipped_requests=tally.total)
    conflict = _conflict(game, found)
    if out is not None:
        _store(game, found, Path(out), not conflict)
    if conflict:
        raise NumericalError(conflict + (f". Both files are in {out}" if out else ""))
    return found


def _both_sides(incumbent: Incumbent, budget: Budget, seed: int) -> tuple[Finding, str]:
    """Returns why there is no lap and why there is no ceiling, in case that one is missing."""
    finding, no_ceiling, game = Finding(), None, incumbent.game
    # The attack begins with the exact solver. Only if that fails are other potentials needed.
    is_waiting = has_table(game)

    def have_met() -> bool:
        nonlocal is_waiting
        if is_waiting and incumbent.no_table:
            is_waiting = False
            if not (incumbent.ceiling or game.any_pages or game.randomized or game.has_counters):
                above.start(partial(_from_above, seed, incumbent.no_table))
        above.collect()
        return _have_met(incumbent)

    with SecondProcess(incumbent, budget) as above:
        if not is_waiting:
            above.start(partial(_from_above, seed, None))
        with budget.polling(have_met):
            if is_alone := above.failed and not is_waiting:
                no_ceiling = _ceiling(incumbent, budget.part(0.5), seed)
            is_last = is_alone or (is_waiting and not workers.has_spare_core())
            attacking = budget.part(0.7 if is_last else 1)
            finding = _lap(incumbent, attacking, seed)
            report("seconds", 0, int(budget.seconds_left), "waiting for the ceiling")
            above.wait()
            is_settled = has_table(game) and (incumbent.ceiling or not incumbent.no_table)
            if above.failed and not (is_alone or is_settled):
                no_ceiling = _ceiling(incumbent, budget, seed)
            if above.failed:
                _guide(incumbent, budget, seed)
        if not _have_met(incumbent):
            above.collect()
    return finding, no_ceiling or above.result or incumbent.no_table or OUT_OF_TIME


def _lap(incumbent: Incumbent, budget: Budget, seed: int) -> Finding:
    """If our numerical methods fail on one side, the other side is still wanted."""
    try:
        return find(Best(), incumbent, budget, seed)
    except _OUR_FAILURES as error:
        return Finding(reason=str(error))


def _ceiling(incumbent: Incumbent, budget: Budget, seed: int) -> str:
    try:
        return find_ceiling(incumbent, budget, seed)
    except _OUR_FAILURES as error:
        return str(error)


def _from_above(seed: int, no_table: str | None, incumbent: Incumbent, budget: Budget) -> str:
    incumbent.no_table = no_table
    reason = _ceiling(incumbent, budget, seed)
    with budget.polling(partial(_have_met, incumbent)):
        _guide(incumbent, budget, seed)
    return reason


def _guide(incumbent: Incumbent, budget: Budget, seed: int) -> None:
    """A table needs no guided attack: its own lap attains it."""
    ceiling = incumbent.ceiling
    if ceiling and not isinstance(ceiling.potential, TablePotential) and incumbent.game.has_laps:
        with suppress(InputError, *_OUR_FAILURES), skipping():
            incumbent.game = incumbent.game.timed(budget)
            guided_attack(incumbent, budget, np.random.default_rng(seed))


def _have_met(incumbent: Incumbent) -> bool:
    """A ceiling for a fixed set of tasks does not stop an attack with other tasks."""
    if (ceiling := incumbent.ceiling) is None or ceiling.potential.tasks:
        return incumbent.ratio == math.inf
    return incumbent.ratio >= (1 - _MET) * ceiling.ceiling


def _answer(incumbent: Incumbent, finding: Finding, no_ceiling: str) -> Bracket:
    lap, above, no_lap, on_menu = incumbent.lap, incumbent.ceiling, finding.reason, None
    if lap and above and (excuse := above.excuse(lap, lap.ratio)):
        on_menu = None if above.covers(lap) else above
        above, no_ceiling = None, excuse
    if incumbent.ratio == math.inf:
        no_ceiling = "the ratio is unbounded"
    reasons = [f"no lap: {no_lap}"] * (not lap) + [f"no ceiling: {no_ceiling}"] * (not above)
    return Bracket(
        lap, above, ". And ".join(reasons) or None, on_menu, None if lap else finding.episode
    )


def _conflict(game: Game, found: Bracket) -> str | None:
    if (lap := found.certificate) is None:
        return None
    ceilings = filter(None, (found.ceiling, known_ceiling(game)))
    return next(filter(None, (each.conflict(lap, lap.ratio) for each in ceilings)), None)


def _store(game: Game, found: Bracket, folder: Path, drawn: bool) -> None:
    def own() -> list[Path]:
        return [
            folder / name for name in (CERTIFICATE, CEILING, PICTURE) if (folder / name).exists()
        ]

    if not (found.certificate or found.ceiling):
        return
    with replacing(folder, own, CERTIFICATE):
        if found.certificate:
            save_certificate(found.certificate, folder / CERTIFICATE)
        if above := found.ceiling or found.menu_ceiling:
            save_ceiling(above, folder / CEILING)
    if found.certificate and drawn:
        from metalloc_gym.plots.potential_along_lap import bracket_figure
        from metalloc_gym.plots.saving import save_figure

        save_figure(bracket_figure(game, found.certificate, found.ceiling), folder / PICTURE)
