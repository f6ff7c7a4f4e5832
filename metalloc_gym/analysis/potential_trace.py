"""This module evaluates an upper bound's potential function along a run, and checks each step."""

import dataclasses

import numpy as np

from metalloc_gym.analysis.paper_audit import Audit, Ledger
from metalloc_gym.analysis.trajectory import opening
from metalloc_gym.game.game import Game
from metalloc_gym.model.instance import Instance
from metalloc_gym.online.discrete_accounting import DiscretePlayer
from metalloc_gym.runtime.budget import checkpoint
from metalloc_gym.runtime.progress import report
from metalloc_gym.support.errors import InputError
from metalloc_gym.verification.lower.certificate import Certificate
from metalloc_gym.verification.upper.ceiling import Ceiling

POTENTIAL = "Φ"
_SERVING, _MOVING = "ALG + ΔΦ ≤ c·offline service", "ΔΦ ≤ c·offline move"


def follow(game: Game, subject: Instance | Certificate, ceiling: Ceiling) -> Audit:
    """An audit of the ceiling's two inequalities, one whole request at a time."""
    if game.metric != ceiling.metric:
        raise InputError(f"the ceiling is for another metric: {ceiling.metric}")
    if isinstance(subject, Instance):
        game = dataclasses.replace(game, **ceiling.rules)
    elif game.objective != ceiling.objective:
        raise InputError(
            f"the ceiling has the objective {ceiling.objective}, and the lap {game.objective}"
        )
    potential, c = ceiling.potential, ceiling.ceiling
    if misfit := ceiling.misfit(game):
        raise InputError(misfit)
    at = potential.formula(ceiling.game(game))
    player, requests, rows = opening(game, subject)
    if potential.from_equations and isinstance(player, DiscretePlayer):
        player = player.guide  # the equations are those of the path, which costs no less
    ledger, history = Ledger(game, len(requests)), [{POTENTIAL: at(player, rows[0])}]
    moves, charges = game.metric.hops(rows), requests.charges(rows[1:])
    for time, request in enumerate(requests):
        before = at(player, rows[time + 1])
        paid = float(game.score(np.array(player.serve(request))))
        now = {POTENTIAL: at(player, rows[time + 1])}
        if moves[time]:
            sides = before - history[-1][POTENTIAL], c * moves[time]
            ledger.note(time, {_MOVING: sides}, c * moves[time], now)
        ledger.note(
            time, {_SERVING: (paid + now[POTENTIAL] - before, c * charges[time])}, paid, now
        )
        history.append(now)
        checkpoint()
        report("audit", time + 1, len(requests))
    return ledger.audit(history)
