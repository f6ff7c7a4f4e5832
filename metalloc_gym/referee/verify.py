"""The verifier. It trusts nothing in a certificate, and no compiled kernel beyond the warm-up."""

import math
from collections import deque
from dataclasses import dataclass

import numpy as np

from metalloc_gym.game.game import NO_MEMORY, Game
from metalloc_gym.offline.schedule import infeasibility, price
from metalloc_gym.online.player import Player
from metalloc_gym.referee.certificate import Certificate, sustained_ratio
from metalloc_gym.referee.closure import drift, least_cost, repeat
from metalloc_gym.support.arrays import Floats
from metalloc_gym.support.limits import CLAIM, CLOSED, LEAST_LAP_COST, SETTLING_LAPS
from metalloc_gym.support.progress import report


@dataclass(frozen=True)
class Verdict:
    """`ratio` is what the replay measured: None without a closed lap, ∞ if unbounded.

    The costs are those of one lap.
    """

    valid: bool
    reason: str
    ratio: float | None = None
    service: float | None = None
    movement: float | None = None
    offline: float | None = None


def verify_lap(game: Game, certificate: Certificate) -> Verdict:
    """Check a certificate's claim against the algorithm of `game`."""
    game = certificate.game(game)
    if fault := infeasibility(certificate.offline):
        return Verdict(False, f"the offline schedule is infeasible: {fault}")
    offline = price(game.metric, certificate.instance.requests, certificate.offline, None).total
    if offline == math.inf:
        reason = "the offline schedule is infeasible: it misses a request of infinite duration"
        return Verdict(False, reason)
    if not game.has_laps:
        return Verdict(False, f"algorithm {game.name} {NO_MEMORY}")
    paid, fault = _measure(game, certificate)
    if fault:
        return Verdict(False, f"the lap is not closed: {fault}")
    ratio = sustained_ratio(float(game.score(paid)), offline)
    fault = _fault_in_claim(game, certificate.ratio, ratio)
    accepted = "the lap closes, and its replay confirms the claim"
    if ratio == math.inf:
        accepted = "unbounded: the lap closes, and it costs the offline player nothing"
    return Verdict(not fault, fault or accepted, ratio, float(paid[0]), float(paid[1]), offline)


def warmed_up(game: Game, certificate: Certificate) -> Player:
    """The fast player, where the measured laps begin."""
    player = game.player()
    player.play(certificate.prefix)
    repeat(player, certificate.instance.requests, certificate.warmup_laps)
    return player


def _measure(game: Game, certificate: Certificate) -> tuple[Floats, str | None]:
    """The plain player's (service, movement) a lap, over the first run of laps that closes."""
    player, laps = warmed_up(game, certificate).twin(), certificate.laps
    # Only the laps that can begin a measured run need their state kept.
    beginnings = deque([(player.state(), np.zeros(2))])
    so_far, fault = np.zeros(2), None
    for played in range(1, laps + SETTLING_LAPS + 1):
        so_far = so_far + player.play(certificate.instance.requests).sum(axis=0)
        report("replay", min(played, laps), laps)
        if not np.isfinite(so_far).all():
            return so_far, "the algorithm never meets a request of infinite duration"
        if played <= SETTLING_LAPS:
            beginnings.append((player.state(), so_far))
        if played < laps:
            continue
        state, paid_before = beginnings.popleft()
        paid = so_far - paid_before
        cost, moved = float(game.score(paid)), drift(game.metric, state, player.state())
        if cost < laps * least_cost(game.metric):
            fault = (
                f"a lap costs the algorithm {cost / laps:.3g}, "
                f"less than {LEAST_LAP_COST:g} of the diameter"
            )
        elif moved <= CLOSED * cost:
            return paid / laps, None
        else:
            fault = (
                f"the algorithm's state moves by {moved / cost:.3g} of the cost, "
                f"and {CLOSED:g} is allowed. It may need more warm-up laps"
            )
    return so_far, fault


def _fault_in_claim(game: Game, claimed: float, ratio: float) -> str | None:
    if claimed != ratio and not (ratio < math.inf and abs(claimed - ratio) <= CLAIM * ratio):
        return f"the claim {claimed:.6g} is over {CLAIM:.1%} off: the replay gives {ratio:.6g}"
    if game.bound is not None and ratio > game.bound * (1 + CLAIM):
        return (
            f"the ratio {ratio:.6g} is above the proven bound {game.bound:.6g}. "
            "That is a bug in metalloc-gym until shown otherwise: please report it"
        )
    return None
