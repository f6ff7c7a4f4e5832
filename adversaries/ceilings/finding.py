"""Chooses how to look for a game's ceiling. Only what the verifier accepts comes out."""

import math
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import partial
from typing import NamedTuple, Protocol

import numpy as np

from adversaries.ceilings.baseline import BaselineSearch, stages_for
from adversaries.ceilings.general import LARGEST, GeneralSearch
from adversaries.ceilings.program import NoPotential
from adversaries.exact.solver import Exact
from adversaries.running import attack_game
from metalloc_gym.game.game import Game
from metalloc_gym.online.equations import BaselineEquations, ResistorEquations
from metalloc_gym.referee.ceilings.ceiling import Ceiling, rounded_up, verify_ceiling
from metalloc_gym.referee.ceilings.finite import FinitePotential
from metalloc_gym.referee.ceilings.potential import Potential
from metalloc_gym.referee.ceilings.resistors import ResistorPotential
from metalloc_gym.referee.ceilings.ridges import MOST_POINTS
from metalloc_gym.referee.exactness import Exactness
from metalloc_gym.referee.flaw import Flaw
from metalloc_gym.support.deadline import clock, portion, stage, time_limit
from metalloc_gym.support.errors import NotApplicableError, NumericalError
from metalloc_gym.support.limits import check_seed

USUAL_SECONDS = 240.0
OUT_OF_TIME = "no ceiling was verified within the time limit. Raise it, or use fewer points"
_ATTEMPTS, _DIGITS = 12, 5
_FEW_POINTS = 3  # on these, weights of their own are tried even where shared ones do
_WORTH = 1e-3  # the least gain for which a ceiling is checked


class Outcome(NamedTuple):
    ceiling: Ceiling | None = None
    reason: str | None = OUT_OF_TIME  # why there is none


class NoCeiling(Exception):
    pass


class Search(Protocol):
    def propose(self) -> tuple[float, Potential]: ...

    def heed(self, flaws: list[Flaw]) -> None: ...


def find_ceiling(
    game: Game, seed: int = 0, tell: Callable[[Outcome], object] = lambda _: None
) -> Outcome:
    """The lowest that is verified in time. `tell` hears of each one on the way."""
    rng, outcome = np.random.default_rng(check_seed(seed)), Outcome()
    with time_limit(None if clock().limited else USUAL_SECONDS), stage(1):
        try:
            for ceiling in ceilings_of(game, rng):
                tell(outcome := Outcome(ceiling, None))
        except (NoCeiling, NumericalError) as error:
            outcome = outcome if outcome.ceiling else Outcome(None, str(error))
    return outcome


def ceilings_of(game: Game, rng: np.random.Generator) -> Iterator[Ceiling]:
    """Ever lower ones, the quickest first."""
    law = game.equations()
    if isinstance(law, BaselineEquations):
        yield from _of_baseline(game, law, rng)
    elif isinstance(law, ResistorEquations):
        yield _of_resistors(game)
    elif game.randomized:
        raise NoCeiling(
            f"algorithm {game.name} draws its own random numbers, and a potential follows one seed"
        )
    else:
        beyond = ""
        if game.family:
            try:
                yield _of_table(game)
                return
            except NotApplicableError as error:
                beyond = f"there is no exact ratio: {error}. Besides, "
        try:
            yield from _of_hinges(game, rng)
        except NoCeiling as error:
            raise NoCeiling(f"{beyond}{error}") from None


def first_guess(game: Game, rng: np.random.Generator) -> float:
    """What the quickest search proposes, unchecked: good for ranking only. ∞ if there is none."""
    with suppress(NoCeiling, NoPotential, NumericalError):
        if isinstance(law := game.equations(), BaselineEquations):
            return BaselineSearch(game, law, stages_for(game.metric, law)[0], rng).hunted()[0]
        if law or game.family or game.randomized or game.metric.n > MOST_POINTS:
            return next(ceilings_of(game, rng)).ceiling
        return GeneralSearch(game, game.metric.is_uniform, rng).propose()[0]
    return math.inf


def exact_ceiling(game: Game, exact: Exactness) -> Ceiling:
    """That of an exact ratio which the verifier has accepted."""
    number = float(exact.ratio)
    number = number if number >= exact.ratio else math.nextafter(number, math.inf)
    return Ceiling.of(game, number, FinitePotential(exact))


def _of_table(game: Game) -> Ceiling:
    lap = attack_game(game, Exact())
    if lap and lap.exact:
        return exact_ceiling(game, lap.exact)
    raise NoCeiling("the ratio is unbounded, as the adversary exact shows" if lap else OUT_OF_TIME)


def _of_resistors(game: Game) -> Ceiling:
    """§5.3's weights, for these prices. With steps, the lower bound of §5.5 meets them."""
    service, movement = game.prices
    number = (service + 2 * movement) * game.metric.n - 2 * movement
    ceiling = Ceiling.of(game, number, ResistorPotential(number, service + 2 * movement, movement))
    if not (verdict := verify_ceiling(game, ceiling)).valid:
        raise NoCeiling(f"the verifier rejects the paper's potential: {verdict.reason}")
    return ceiling


def _of_baseline(game: Game, law: BaselineEquations, rng: np.random.Generator) -> Iterator[Ceiling]:
    """Each stage gains a little, and takes longer to prove."""
    best = None
    for richness in stages_for(game.metric, law):
        search = partial(BaselineSearch, game, law, richness, rng)
        try:
            found = _settled(game, search, best, "potentials with one term a point")
        except NoCeiling:
            if best is None:
                raise
            return
        if found:
            yield (best := found)


def _of_hinges(game: Game, rng: np.random.Generator) -> Iterator[Ceiling]:
    if game.metric.n > MOST_POINTS:
        raise NoCeiling(
            f"the general family of potentials is for {MOST_POINTS} points at most. Use fewer"
        )
    family, best = f"general potentials, up to a ratio of {LARGEST:,.0f},", None
    if game.metric.is_uniform:  # points that share their weights need far fewer states
        with suppress(NoCeiling), portion(0.7):
            best = _settled(game, partial(GeneralSearch, game, True, rng), None, family)
    if best:
        yield best
        if game.metric.n > _FEW_POINTS:
            return
    if found := _settled(game, partial(GeneralSearch, game, False, rng), best, family):
        yield found


def _settled(
    game: Game, begin: Callable[[], Search], known: Ceiling | None, family: str
) -> Ceiling | None:
    """Lets a search learn from the verifier until that accepts. None unless it beats `known`."""
    try:
        search = begin()
        for _ in range(_ATTEMPTS):
            number, potential = search.propose()
            if known and number > (1 - _WORTH) * known.ceiling:
                return None
            if not (flaws := list(potential.flaws(game, number := rounded_up(number, _DIGITS)))):
                return Ceiling.of(game, number, potential)
            if not flaws[0].state:
                break
            search.heed(flaws)
    except NoPotential as error:
        raise NoCeiling(
            f"the family of {family} holds none for algorithm {game.name}. "
            + (str(error) or "It may not be competitive, or may need a richer potential")
        ) from None
    raise NoCeiling(f"the verifier accepted none of the potentials. Of the last, {flaws[0].reason}")
