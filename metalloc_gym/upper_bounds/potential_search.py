"""This module picks the family of potentials for a game, and alternates its search with the
verifier, whose counterexamples guide the next round.
"""

from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import partial
from typing import Protocol

import numpy as np

from metalloc_gym.candidates.incumbent import Incumbent
from metalloc_gym.game.game import Game
from metalloc_gym.online.classic.branching import CannotFollow
from metalloc_gym.online.compiled.equation_constants import BaselineEquations, ResistorEquations
from metalloc_gym.runtime.budget import Budget
from metalloc_gym.support.array_types import Floats
from metalloc_gym.upper_bounds.baseline.cutting_planes import BaselineSearch, stages_for
from metalloc_gym.upper_bounds.linear_program import NoPotential
from metalloc_gym.upper_bounds.sampled.cutting_planes import LARGEST, Family, SampledSearch
from metalloc_gym.upper_bounds.sampled.feature_family import FeatureFamily
from metalloc_gym.upper_bounds.sampled.hinge_family import HingeFamily
from metalloc_gym.verification.flaw import Flaw
from metalloc_gym.verification.upper.ceiling import Ceiling, rounded_up
from metalloc_gym.verification.upper.falsifier import MOST_POINTS
from metalloc_gym.verification.upper.feature_potential import SplinePotential, TermsPotential
from metalloc_gym.verification.upper.features import METHOD, PairSplines, UsersTerms, has_terms
from metalloc_gym.verification.upper.potential import Potential
from metalloc_gym.verification.upper.tree_potential import ResistorPotential

_ATTEMPTS, _DIGITS = 12, 5
_FEW_POINTS = 3  # on these, weights of their own are tried even where shared ones do
# The least gain for which a ceiling is checked, and for which a proof is given up.
_WORTH, _WORTH_A_PROOF = 1e-3, 1e-2
_TRACING_SECONDS = 8
_SPLINE_POINTS, _INTERVALS = 5, (3, 6)


class NoCeiling(Exception):
    """The search ends without an upper bound, for the reason in the message."""


class PotentialSearch(Protocol):
    """A search that proposes potentials, and learns from the verifier's objections."""

    def propose(self) -> tuple[float, Potential]: ...

    def learn_from(self, flaws: list[Flaw]) -> None: ...


def offer_potentials(
    incumbent: Incumbent, budget: Budget, rng: np.random.Generator
) -> Iterator[None]:
    """Pauses after each ceiling that it has offered. The quickest search comes first."""
    game, law = incumbent.game, incumbent.game.equations()
    if isinstance(law, BaselineEquations):
        # Each stage gains a little, and takes longer to prove.
        for stage in stages_for(game.metric, law):
            search = partial(BaselineSearch, game, law, stage, rng)
            _settle(incumbent, search, "potentials with one term a point")
            yield
    elif isinstance(law, ResistorEquations):
        _of_resistors(incumbent)
        yield
    elif game.randomized:
        raise NoCeiling(
            f"algorithm {game.name} draws its own random numbers, and a potential follows one seed"
        )
    else:
        yield from _from_samples(incumbent, budget, rng)


def _of_resistors(incumbent: Incumbent) -> None:
    """§5.3's weights, for these prices. With steps, the lower bound of §5.5 meets them."""
    game, (service, movement) = incumbent.game, incumbent.game.prices
    number = (service + 2 * movement) * game.metric.n - 2 * movement
    potential = ResistorPotential(number, service + 2 * movement, movement)
    if flaws := incumbent.offer_ceiling(Ceiling.of(game, number, potential)):
        raise NoCeiling(f"the verifier rejects the paper's potential: {flaws[0].reason}")


def _from_samples(incumbent: Incumbent, budget: Budget, rng: np.random.Generator) -> Iterator[None]:
    game = incumbent.game
    if game.metric.n > MOST_POINTS:
        raise NoCeiling(
            f"the general family of potentials is for {MOST_POINTS} points at most. Use fewer"
        )

    def settle(family: Callable[[Floats], Family], name: str) -> None:
        search = partial(SampledSearch, game, family, rng)
        _settle(incumbent, search, f"{name}, up to a ratio of {LARGEST:,.0f},")

    if has_terms(game):  # the user's question is about these, so no other family answers it
        terms = UsersTerms(game)
        potential = partial(TermsPotential, names=terms.names)
        settle(lambda _: FeatureFamily(terms, potential), f"sums of the `{METHOD}`")
        yield
        return
    is_uniform = game.metric.is_uniform
    if not (unproved := _untraceable(game)):
        with suppress(NoCeiling), budget.part(0.3):
            settle(lambda _: HingeFamily(game, is_uniform, None, None), "a few hinges")
        unproved = "no potential with few enough terms shows so low a ceiling"
        if incumbent.ceiling:
            yield
    memory = game.player().memory()
    if game.classic and (memory is None or not len(memory)) and game.metric.n <= _SPLINE_POINTS:
        for intervals in _INTERVALS if is_uniform else _INTERVALS[:1]:
            splines = PairSplines(game, intervals, is_uniform)
            of_splines = partial(SplinePotential, intervals=intervals, alike=is_uniform)
            with suppress(NoCeiling), budget.part(0.6):
                settle(lambda _: FeatureFamily(splines, of_splines), "splines")  # noqa: B023
            if incumbent.ceiling:
                yield
        if incumbent.ceiling:
            return  # hinges know nothing of the offline player's configurations, and do far worse
    if is_uniform:  # points that share their weights need far fewer states
        with suppress(NoCeiling), budget.part(0.7):
            settle(partial(HingeFamily, game, True, unproved), "general potentials")
    if incumbent.ceiling:
        yield
        if game.metric.n > _FEW_POINTS:
            return
    settle(partial(HingeFamily, game, False, unproved), "general potentials")
    yield


def _untraceable(game: Game) -> str | None:
    from metalloc_gym.verification.upper.smt.tracing import traced_moves

    with Budget(_TRACING_SECONDS):
        try:
            traced_moves(game)
        except CannotFollow as error:
            return str(error)
        return None
    return f"the paths of the code were not traced within {_TRACING_SECONDS} s"


def _settle(incumbent: Incumbent, begin: Callable[[], PotentialSearch], family: str) -> None:
    """Lets a search learn from the verifier until that accepts, or until it cannot gain."""
    game = incumbent.game
    try:
        search = begin()
        for _ in range(_ATTEMPTS):
            number, potential = search.propose()
            known = incumbent.ceiling
            worth = _WORTH_A_PROOF if known and known.grade != potential.grade else _WORTH
            if known and number > (1 - worth) * known.ceiling:
                return
            ceiling = Ceiling.of(game, rounded_up(number, _DIGITS), potential)
            if not (flaws := incumbent.offer_ceiling(ceiling, most_flaws=None)):
                return
            if not flaws[0].state:
                break
            search.learn_from(flaws)
    except NoPotential as error:
        raise NoCeiling(
            f"the family of {family} holds none for algorithm {game.name}. "
            + (str(error) or "It may not be competitive, or may need a richer potential")
        ) from None
    raise NoCeiling(f"the verifier accepted none of the potentials. Of the last, {flaws[0].reason}")
