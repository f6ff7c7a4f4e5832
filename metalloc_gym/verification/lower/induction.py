"""This module shows by induction that a lap lasts, though the algorithm's counters keep rising.

Say that a round of laps takes the state from s to s + d. It is played once more from s + t·d, with
t ≥ 0 a symbol. If that ends at s + (t + 1)·d with no comparison open, every round costs the same.
If one turns at some t, the state at that t is known, and the argument begins again from there.
"""

import math
from typing import Any, NamedTuple

from metalloc_gym.game.game import Game
from metalloc_gym.game.undeclared_traits import survey
from metalloc_gym.model.requests import Requests
from metalloc_gym.online.classic.branching import CannotFollow, followed, refuse
from metalloc_gym.online.classic.runner import ClassicPlayer
from metalloc_gym.support.errors import AlgorithmError, listed
from metalloc_gym.support.reachable_state import changed
from metalloc_gym.support.validation import CLAIM
from metalloc_gym.verification.finite.abstraction import FINEST_UNIT, is_attribute
from metalloc_gym.verification.finite.frozen_state import Freezer, Frozen
from metalloc_gym.verification.finite.symbols import Symbol, Zone
from metalloc_gym.verification.finite.type_tests import type_tests
from metalloc_gym.verification.lower.closure import total_over

_MOST_TURNS, _MOST_DOUBTS = 32, 3


class Outlook(NamedTuple):
    """With neither field, the cost lasts for ever."""

    changes_after: int | None = None  # so many laps
    doubt: str | None = None  # why that cannot be shown

    @property
    def fading(self) -> str | None:
        laps = self.changes_after
        return None if laps is None else f"its cost changes after {laps:,} more laps"


class _FromZero(Zone):
    """Has the one unknown t. An open comparison goes as it does at t = 0, which bounds t."""

    def __init__(self) -> None:
        super().__init__()
        self.assume(0, self.new_unknown("", 0), 0)

    def at_most(self, x: int, y: int, most: int) -> bool:
        self.assume(*((x, y, most) if most >= 0 else (y, x, -most - 1)))
        return most >= 0


def outlook(game: Game, player: ClassicPlayer, lap: Requests, laps: int, cost: float) -> Outlook:
    """Whether each further round of so many `laps` has that `cost` a lap. `player` stays put."""
    played, doubts, before = 0, 0, (code := survey(player, digests=False)).slots
    if not game.is_shipped and (names := listed(type_tests(code))):
        return Outlook(doubt=f"the code calls {names}, which can tell a symbol from a number")
    for _ in range(_MOST_TURNS):
        paid = float(game.score(total_over(after := player.copy(), lap, laps)))
        if not math.isclose(paid, laps * cost, rel_tol=CLAIM):
            return Outlook(changes_after=played)
        moved = changed(before, survey(after, digests=False).slots).values()
        if names := listed(slot.name for slot in moved if slot.outside or slot.kind == "generator"):
            return Outlook(doubt=f"the code changes {names}")
        try:
            rounds, ahead = followed(_leap, game, player, after, lap * laps)
        except (CannotFollow, AlgorithmError) as error:
            if (doubts := doubts + 1) > _MOST_DOUBTS or not played:
                return Outlook(doubt=str(error))
            rounds, ahead = 1, after  # just after a turn, the state may still be settling
        if rounds == math.inf:
            return Outlook()
        player, played = ahead, played + int(rounds) * laps
    return Outlook(doubt="its comparisons keep turning")


def _leap(
    game: Game, player: ClassicPlayer, after: ClassicPlayer, requests: Requests
) -> tuple[float, ClassicPlayer]:
    """For how many rounds it goes on as it did from `player` to `after`, and its state by then."""
    pairs = _paired(Freezer(game.metric, is_attribute), player, after)[1]
    freezer = Freezer(
        game.metric, {slot for slot, one, other in pairs if one != other}.__contains__
    )
    (first, pairs), zone = _paired(freezer, player, after), _FromZero()
    for slot, one, other in pairs:
        if one % FINEST_UNIT or other % FINEST_UNIT:
            refuse(f"changes `{slot}` by amounts that floats may round")

    def at(t: Any) -> list[Any]:
        return [one + (other - one) * t if one != other else one for _, one, other in pairs]

    t = Symbol(0, ((1, 1),), zone)
    symbolic = player.holding(freezer.thaw(first.records, at(t)))
    for request in requests:
        symbolic.serve(request)
    last = _frozen(freezer, symbolic)
    ends = [_form(value) for _, value in last.numbers]
    if last.records != first.records or ends != list(map(_form, at(t + 1))) or zone.is_rounded:
        refuse("does not raise its counters by the same amounts on every round")
    if (rounds := zone.bounds[1][0] + 1) == math.inf:
        return rounds, after
    real = freezer.thaw(first.records, at(int(rounds)), is_real=True)
    return rounds, player.holding(real)


def _paired(
    freezer: Freezer, player: ClassicPlayer, after: ClassicPlayer
) -> tuple[Frozen, list[tuple[str, Any, Any]]]:
    first, second = _frozen(freezer, player), _frozen(freezer, after)
    if first.records != second.records:
        refuse("changes more than numbers from round to round, as a growing list does")
    pairs = zip(first.numbers, second.numbers, strict=True)
    return first, [(slot, one, other) for (slot, one), (_, other) in pairs]


def _frozen(freezer: Freezer, player: ClassicPlayer) -> Frozen:
    return freezer.freeze(sorted(player.contents(), key=freezer.sort_key))


def _form(number: Any) -> object:
    return (number.offset, number.terms) if type(number) is Symbol else number
