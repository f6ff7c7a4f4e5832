"""Improves a certificate by local search, and then shrinks it until a person can read it."""

import dataclasses
from typing import Any

import numpy as np

from adversaries.search.budget import ENDLESS
from adversaries.search.improving import improve
from adversaries.search.shrinking import round_numbers, shorten
from adversaries.search.workpiece import Workpiece
from metalloc_gym.game.game import Game
from metalloc_gym.model.family import ProblemKind
from metalloc_gym.naming.algorithms import AlgorithmLike
from metalloc_gym.naming.games import game_of, game_on
from metalloc_gym.referee.certificate import Certificate, draft_certificate
from metalloc_gym.referee.verify import accepted, verify_lap
from metalloc_gym.support import deadline
from metalloc_gym.support.errors import AlgorithmError, InputError, MetallocError
from metalloc_gym.support.limits import check_count, check_kind, check_number, check_seed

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
    """A verified certificate that is short, has round numbers, and is marked as polished.

    The search plays `steps` requests. Shrinking then keeps the share `keep` of the best ratio.
    After `time_limit` seconds it is the best so far.
    """
    check_kind("certificate", certificate, Certificate)
    certificate = held_to(certificate, algorithm, problem, servers)
    game = game_of(certificate, algorithm)
    with deadline.time_limit(time_limit):
        return polish_lap(game, certificate, steps, keep, seed)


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
        raise InputError(f"in {game.family}, the certificate's requests make no lap that closes")
    return held


def polish_lap(
    game: Game, certificate: Certificate, steps: int | None, keep: float = 0.99, seed: int = 0
) -> Certificate:
    check_number("keep", keep, 0.01, 1)
    rng = np.random.default_rng(check_seed(seed))
    if steps is not None:
        check_count("steps", steps, 0, ENDLESS)
    if certificate.instance.requests.general:
        raise InputError("only laps of single hinges and steps can be polished")
    work = None
    try:
        with deadline.stage(1):
            game = game.paced()
            work = Workpiece(game, _checked(game, certificate))
            with deadline.stage(0.6):
                improve(work, STEPS // game.slowness if steps is None else steps, rng)
            _shrink(work, keep * work.best.ratio)
    except AlgorithmError as error:
        error.kept = work and work.polished()
        raise
    if work is None:
        raise MetallocError("the time limit is too short to verify the certificate. Raise it")
    return work.polished()


def _checked(game: Game, certificate: Certificate) -> Certificate:
    if certificate.algorithm != game.spec:  # the proof that it is the worst was for that one
        certificate = dataclasses.replace(certificate, exact=None)
    verdict = verify_lap(game, certificate)
    if not verdict.valid or verdict.ratio is None:
        raise InputError(f"the certificate is not valid: {verdict.reason}")
    return dataclasses.replace(certificate, ratio=verdict.ratio, algorithm=game.spec)


def _shrink(work: Workpiece, least: float) -> None:
    """Under a time limit each step ends at its share of it, and what it has is verified."""
    work.confirm(work.best.ratio)
    with deadline.stage(0.72):
        shorten(work, least, "shortening")
    work.confirm(0)
    with deadline.stage(0.82):
        round_numbers(work, least)
    work.confirm(0)
    with deadline.stage(0.9):  # rounding can make requests needless
        shorten(work, least, "shortening again")
    work.confirm(0)
