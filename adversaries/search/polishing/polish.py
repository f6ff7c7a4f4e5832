"""This module improves a certificate by local search, and shrinks it until it is easy to read."""

import dataclasses
from typing import Any

import numpy as np

from adversaries.attack_runner import keeping
from adversaries.search.polishing.local_search import improve
from adversaries.search.polishing.shrinking import round_numbers, shorten
from adversaries.search.polishing.working_lap import WorkingLap
from metalloc_gym.candidates.drafts import draft_certificate
from metalloc_gym.candidates.incumbent import Incumbent
from metalloc_gym.loading.algorithms import AlgorithmLike
from metalloc_gym.loading.games import game_of, game_on
from metalloc_gym.model.problem import ProblemKind
from metalloc_gym.online.ode.skipping import skipping
from metalloc_gym.runtime.budget import ENDLESS, Budget
from metalloc_gym.support.errors import InputError, MetallocError
from metalloc_gym.support.validation import check_count, check_kind, check_number, check_seed
from metalloc_gym.verification.lower.certificate import Certificate
from metalloc_gym.verification.lower.verifier import accepted, verify_lap

STEPS = 2_000_000


def polish(
    certificate: Certificate,
    algorithm: AlgorithmLike | None = None,
    *,
    steps: int | None = None,
    keep: float = 0.99,
    seed: int = 0,
    time_limit: float | None = None,
    problem: ProblemKind | None = None,
    servers: int | None = None,
) -> Certificate:
    """Raise a certificate's lower bound by local search, then shorten it and round its numbers.

    Parameters
    ----------
    certificate
        A valid request cycle of single hinges and steps.
    algorithm
        A name with any parameters, a subclass of `OnlineAlgorithm`, or an object of one. By default
        the certificate's own. Your own code must be given again.
    steps
        How many requests the search may play: 2,000,000 by default, and fewer against a slow
        algorithm. With 0, it only shrinks the cycle.
    keep
        The share of the best ratio that shrinking must keep.
    seed
        The seed of the search.
    time_limit
        Seconds after which to stop, with the best verified cycle so far.
    problem
        Move the cycle into this problem first. By default it keeps to its own.
    servers
        The number of servers in that problem.

    Returns
    -------
    Certificate
        A verified certificate that is marked as polished.

    Examples
    --------
    >>> from metalloc_gym import attack, polish
    >>> short = polish(attack("exact", algorithm="lru", points=3), steps=0)
    >>> round(short.ratio, 6)
    2.0
    """
    check_kind("certificate", certificate, Certificate)
    certificate = held_to(certificate, algorithm, problem, servers)
    game = game_of(certificate, algorithm)
    with keeping(incumbent := Incumbent(game)):
        return polish_lap(incumbent, certificate, Budget(time_limit), steps, keep, seed)


def held_to(
    lap: Certificate,
    algorithm: AlgorithmLike | None,
    problem: ProblemKind | None,
    servers: int | None,
) -> Certificate:
    """The lap of the same points in another problem. Without one, it keeps its own."""
    if problem in (None, lap.problem) and servers in (None, lap.servers):
        return lap
    rules: dict[str, Any] = lap.rules | {"problem": problem or lap.problem, "servers": servers}
    game = game_on(lap.instance.metric, algorithm or lap.algorithm, **rules)
    requests, prefix = game.held(lap.instance.requests), game.held(lap.prefix)
    draft = draft_certificate(game, requests, prefix, found_by=lap.found_by)
    if not (held := draft and accepted(game, draft)):
        raise InputError(f"in {game.classic}, the certificate's requests make no lap that closes")
    return held


def polish_lap(
    incumbent: Incumbent,
    certificate: Certificate,
    budget: Budget,
    steps: int | None,
    keep: float = 0.99,
    seed: int = 0,
) -> Certificate:
    check_number("keep", keep, 0.01, 1)
    rng = np.random.default_rng(check_seed(seed))
    if steps is not None:
        check_count("steps", steps, 0, ENDLESS)
    if certificate.instance.requests.general:
        raise InputError("only laps of single hinges and steps can be polished")
    with skipping():
        work, incumbent.game = None, incumbent.game.timed(budget)
    with budget, skipping():
        _offer_as_its_own(incumbent, certificate)
        work = WorkingLap(incumbent)
        if steps := STEPS // incumbent.game.slowness if steps is None else steps:
            with budget.part(0.6, steps) as part:
                improve(work, part, rng)
        _shrink(work, keep * incumbent.ratio, budget)
    if work is None or incumbent.lap is None:
        raise MetallocError("the time limit is too short to verify the certificate. Raise it")
    return dataclasses.replace(incumbent.lap, found_by=work.found_by)


def _offer_as_its_own(incumbent: Incumbent, lap: Certificate) -> None:
    game = incumbent.game
    if lap.algorithm != game.spec:  # the proof that it is the worst was for that one
        lap = dataclasses.replace(lap, exact=None, algorithm=game.spec)
    verdict = verify_lap(game, lap)
    if not verdict.valid or verdict.ratio is None:
        raise InputError(f"the certificate is not valid: {verdict.reason}")
    incumbent.lap = dataclasses.replace(lap.as_verified(verdict), ratio=verdict.ratio)


def _shrink(work: WorkingLap, least: float, budget: Budget) -> None:
    """Under a time limit each step ends at its share of it, and what it has is verified."""
    work.confirm()
    with budget.until(0.72):
        shorten(work, least, "shortening")
    work.confirm(0)
    with budget.until(0.82):
        round_numbers(work, least)
    work.confirm(0)
    with budget.until(0.9):  # rounding can make requests needless
        shorten(work, least, "shortening again")
    work.confirm(0)
