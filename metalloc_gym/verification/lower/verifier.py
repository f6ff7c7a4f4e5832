"""This module verifies a lower bound, by replaying its request cycle on a second implementation.

It trusts nothing in a certificate, and a compiled kernel only for the warm-up.
"""

from __future__ import annotations

import dataclasses
import math
from collections import deque
from dataclasses import dataclass
from fractions import Fraction
from typing import TYPE_CHECKING

import numpy as np

from metalloc_gym.game.game import Game
from metalloc_gym.game.seed_averages import SAMPLES, Mean, over_seeds
from metalloc_gym.game.undeclared_traits import outside_state
from metalloc_gym.model.requests import Requests
from metalloc_gym.offline.schedule import infeasibility, price
from metalloc_gym.online.classic.runner import ClassicPlayer, OutcomePlayer
from metalloc_gym.online.ode.skipping import counting
from metalloc_gym.online.player import Player
from metalloc_gym.runtime.budget import checkpoint
from metalloc_gym.runtime.progress import within
from metalloc_gym.support.array_types import Floats
from metalloc_gym.support.errors import RoughFieldError
from metalloc_gym.support.reachable_state import changed
from metalloc_gym.support.validation import CLAIM, CLOSED, LEAST_LAP_COST, SETTLING_LAPS
from metalloc_gym.verification.flaw import Flaw
from metalloc_gym.verification.grades import Grade
from metalloc_gym.verification.lower.closure import (
    drift,
    least_cost,
    repeat,
    sustained_ratio,
    total_over,
    what_moved,
)
from metalloc_gym.verification.lower.induction import outlook
from metalloc_gym.verification.lower.persistence import PersistenceCheck
from metalloc_gym.verification.lower.randomized import (
    fault_in_mean,
    keeps_drawing,
    least_laps,
    window,
)

if TYPE_CHECKING:
    from metalloc_gym.verification.lower.certificate import Certificate


@dataclass(frozen=True)
class Verdict:
    """The answer of `verify` on a certificate of a lower bound.

    Where the algorithm keeps drawing random numbers, the figures are means over fresh seeds.

    Attributes
    ----------
    valid, reason
        Whether the claim holds, and why.
    ratio
        What the replay measured: None unless the request cycle closes, and ∞ if unbounded.
    service, movement, offline
        The algorithm's two costs, and the offline cost, of one round of the cycle.
    spread
        For such a random algorithm, the ratio's `mean` with its 95% interval from `low` to `high`.
    exact
        The competitive ratio as a `Fraction`, where a potential shows that no cycle is worse.
    grade, assumes
        How firm that potential is, and what it rests on if it is `conditional`.

    Examples
    --------
    >>> from metalloc_gym import load_certificate, verify
    >>> verify(load_certificate("collection/tree-4")).valid
    True
    """

    valid: bool
    reason: str
    ratio: float | None = None
    service: float | None = None
    movement: float | None = None
    offline: float | None = None
    spread: Mean | None = None
    exact: Fraction | None = None  # the ratio, where a potential has shown that no lap is worse
    grade: Grade | None = None  # of that potential
    assumes: str | None = None  # what it rests on, if it is conditional

    def __repr__(self) -> str:
        if not self.valid:
            return f"<Verdict: rejected: {self.reason}>"
        ratio = "undefined" if self.ratio is None else f"{self.ratio:.6g}"
        return f"<Verdict: valid, ratio {ratio}>"


def verify_lap(game: Game, certificate: Certificate) -> Verdict:
    """Check a certificate's claim against the algorithm of `game`."""
    with within("verifying", 0, 1), counting():
        return _whole_verdict(certificate.game(game), certificate, certificate.ratio)


def accepted(game: Game, draft: Certificate) -> Certificate | None:
    """`draft`, if it is verified. A search only guesses a mean, so that becomes the verifier's."""
    checkpoint()
    try:
        with within("verifying", 0, 1), counting():
            verdict = _whole_verdict(draft.game(game), draft, None)
    except RoughFieldError:  # a lap that cannot be replayed does not count
        return None
    return draft.as_verified(verdict) if verdict.valid else None


def _whole_verdict(game: Game, certificate: Certificate, claimed_mean: float | None) -> Verdict:
    for part, requests in (("prefix", certificate.prefix), ("lap", certificate.instance.requests)):
        if fault := game.online_problem.fault(game.metric.n, requests):
            return Verdict(False, f"the {part} leaves its problem: {fault}")
    verdict, exact = _verdict(game, certificate, claimed_mean), certificate.exact
    if game.reseeded and game.draws == "followed":
        if verdict.valid and (ratio := verdict.ratio):
            verdict = dataclasses.replace(verdict, spread=Mean(ratio, ratio, ratio, 0))
        elif not exact and claimed_mean is not None:  # a file may hold a sample's mean
            sampled = _verdict(game.as_written(), certificate, claimed_mean)
            verdict = sampled if sampled.valid else verdict
    if not (verdict.valid and exact):
        return verdict
    if not math.isclose(verdict.ratio or 0, exact.ratio, rel_tol=1e-7):
        fault = f"the lap gives {verdict.ratio:.9g}, which is not {exact.ratio}"
    elif misfit := exact.misfit(game):
        fault = misfit
    elif isinstance(checked := exact.checked(game, exact.ratio), Flaw):
        fault = checked.reason
    else:
        reason = f"the lap attains {exact.ratio}, and {checked.claim}"
        return dataclasses.replace(
            verdict, reason=reason, exact=exact.ratio, grade=checked.grade, assumes=checked.assumes
        )
    reason = f"the lap holds, but not its proof for {game.name}: {fault}"
    return dataclasses.replace(verdict, valid=False, reason=reason)


def _verdict(game: Game, certificate: Certificate, claimed_mean: float | None) -> Verdict:
    if fault := infeasibility(certificate.offline):
        return Verdict(False, f"the offline schedule is infeasible: {fault}")
    offline = price(game.metric, certificate.instance.requests, certificate.offline, None).total
    if offline == math.inf:
        return Verdict(False, f"the offline schedule is infeasible: {_infinite(certificate)}")
    lap, laps, player = (
        certificate.instance.requests,
        certificate.laps,
        warmed_up(game, certificate),
    )
    if keeps_drawing(game, player, lap, laps + SETTLING_LAPS):
        return _verdict_in_mean(game, certificate, offline, claimed_mean)
    outside = outside_state(player) if isinstance(player, OutcomePlayer) else {}
    paid, played, fault = _measure(game, certificate, player.twin())
    if isinstance(player, OutcomePlayer) and (fault or changed(outside, outside_state(player))):
        player.uncached()  # a cached move would hide what the code does to that state
    if fault:
        if isinstance(player, ClassicPlayer) and (
            verdict := _verdict_with_counters(game, certificate, player, offline)
        ):
            return verdict
        return Verdict(False, f"the lap is not closed: {fault}")
    cost = float(game.score(paid))
    ratio = sustained_ratio(cost, offline)
    if not (fault := _fault_in_claim(game, certificate.ratio, ratio)):
        repeat(player, lap, played - laps)
        ahead = _change_ahead(game, player, lap, laps, cost)
        persistence = PersistenceCheck(game, lap, laps, cost, ratio == math.inf)
        if fading := persistence.fault(player) or ahead:  # the first names the attribute
            return Verdict(False, f"the lap does not last: {fading}")
    reason = "the lap closes, and its replay confirms the claim"
    if ratio == math.inf:
        reason = "unbounded: the lap closes, and it costs the offline player nothing"
    return Verdict(not fault, fault or reason, ratio, float(paid[0]), float(paid[1]), offline)


def _change_ahead(game: Game, player: Player, lap: Requests, laps: int, cost: float) -> str | None:
    """A counter that seemed idle, or that `memory` leaves out, may reach a threshold."""
    if game.is_shipped or not isinstance(player, ClassicPlayer) or player.contents()[1:]:
        return None
    return outlook(game, player, lap, laps, cost).fading


def _verdict_with_counters(
    game: Game, certificate: Certificate, player: ClassicPlayer, offline: float
) -> Verdict | None:
    """For a lap after which only the algorithm's place is back. None if not even that is."""
    lap, laps, after = certificate.instance.requests, certificate.laps, player.copy()
    paid = total_over(after, lap, laps) / laps
    cost = float(game.score(paid))
    if cost < least_cost(game.metric) or game.metric.distance(player.x, after.x) > CLOSED * cost:
        return None
    ratio, ahead = sustained_ratio(cost, offline), outlook(game, player, lap, laps, cost)
    if ahead.doubt and game.declares_memory:
        return None
    reason = "the lap costs the same for ever, by induction on the algorithm's counters"
    fading = ahead.fading
    if ahead.doubt:
        reason = f"the lap's cost has lasted in a test, which is no proof, since {ahead.doubt}"
        fading = PersistenceCheck(game, lap, laps, cost, ratio == math.inf).fault(after)
    if fading:
        return Verdict(False, f"the lap does not last: {fading}")
    if ratio == math.inf:
        reason = f"unbounded: it costs the offline player nothing, and {reason}"
    fault = _fault_in_claim(game, certificate.ratio, ratio)
    return Verdict(not fault, fault or reason, ratio, float(paid[0]), float(paid[1]), offline)


def _verdict_in_mean(
    game: Game, certificate: Certificate, offline: float, claimed: float | None
) -> Verdict:
    if offline == 0:
        reason = (
            "no sample shows that a randomized algorithm is unbounded: "
            "some later draw may end its costs for good"
        )
        return Verdict(False, reason)
    lap, prefix = certificate.instance.requests, certificate.prefix
    warmup, laps = (
        max(each, least_laps(lap)) for each in (certificate.warmup_laps, certificate.laps)
    )
    windows = over_seeds(game, SAMPLES, lambda fresh: window(fresh, lap, prefix, warmup, laps))
    if fault := fault_in_mean(game, windows, laps):
        return Verdict(False, f"the lap is not closed: {fault}")
    costs = np.array([game.score(each.paid) for each in windows])
    persistence = PersistenceCheck(game, lap, laps, costs.mean(), False, costs.std(ddof=1))
    if fault := persistence.fault(windows[0].player):
        return Verdict(False, f"the lap does not last: {fault}")
    ratio = Mean.of((costs / offline).tolist())
    if claimed is not None and not ratio.low * (1 - CLAIM) <= claimed <= ratio.high * (1 + CLAIM):
        fault = f"the claim {claimed:.6g} is off: fresh seeds give {ratio}"
    service, movement = np.mean([each.paid for each in windows], axis=0).tolist()
    reason = fault or f"the expected ratio over fresh seeds is {ratio}"
    return Verdict(not fault, reason, ratio.mean, service, movement, offline, ratio)


def warmed_up(game: Game, certificate: Certificate) -> Player:
    """The fast player, where the measured laps begin."""
    player = game.player()
    player.play(certificate.prefix)
    repeat(player, certificate.instance.requests, certificate.warmup_laps)
    return player


def _measure(
    game: Game, certificate: Certificate, player: Player
) -> tuple[Floats, int, str | None]:
    """The plain player's (service, movement) a lap, over the first run of laps that closes.

    Also how many laps it has played by then, and the fault if none closes.
    """
    laps = certificate.laps
    # Only the laps that can begin a measured run need their state kept.
    beginnings = deque([(game.state(player), np.zeros(2))])
    so_far, fault = np.zeros(2), None
    for played in range(1, laps + SETTLING_LAPS + 1):
        so_far = so_far + player.play(certificate.instance.requests).sum(axis=0)
        if not np.isfinite(so_far).all():
            return so_far, played, "the algorithm never meets a request of infinite duration"
        if played <= SETTLING_LAPS:
            beginnings.append((game.state(player), so_far))
        if played < laps:
            continue
        state, paid_before = beginnings.popleft()
        paid = so_far - paid_before
        cost, moved = float(game.score(paid)), drift(game.metric, state, game.state(player))
        if cost < laps * least_cost(game.metric):
            fault = (
                f"a lap costs the algorithm {cost / laps:.3g}, "
                f"less than {LEAST_LAP_COST:g} of the diameter"
            )
        elif moved <= CLOSED * cost:
            return paid / laps, played, None
        else:
            fault = what_moved(game.metric, state, game.state(player), cost)
    return so_far, played, fault


def _fault_in_claim(game: Game, claimed: float, ratio: float) -> str | None:
    if claimed != ratio and not (ratio < math.inf and abs(claimed - ratio) <= CLAIM * ratio):
        return f"the claim {claimed:.6g} is over {CLAIM:.1%} off: the replay gives {ratio:.6g}"
    if game.bound is not None and ratio > game.bound * (1 + CLAIM):
        return (
            f"the ratio {ratio:.6g} is above the proven bound {game.bound:.6g}. "
            "That is a bug in metalloc-gym until shown otherwise: please report it"
        )
    return None


def _infinite(certificate: Certificate) -> str:
    """Why the offline schedule's cost is infinite."""
    instance = certificate.instance
    for index, request in enumerate(instance.requests):
        row = certificate.offline[[index]]
        if price(instance.metric, Requests([request]), row, None).total == math.inf:
            return f"row {index} misses its request, which has an infinite duration"
    return "its cost overflows"
