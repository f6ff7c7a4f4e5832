"""Cuts the best lap out of live play. Every adversary gets this one procedure, `random` too."""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from metalloc_gym.game import Game
from metalloc_gym.laps.certificate import WARMUP_BUDGET, Certificate, draft_certificate
from metalloc_gym.laps.estimate import LapEstimator
from metalloc_gym.laps.verify import verify
from metalloc_gym.limits import CLAIM
from metalloc_gym.online.player import Player
from metalloc_gym.requests import Requests

_LONGEST_LAP = 2048
# Candidates come from the end of a play, when the algorithm has had the longest to adapt.
_TAIL = 4 * _LONGEST_LAP
# Each doubling of the length gets up to this many candidates, and about this many requests.
_CANDIDATES, _REQUESTS = 12, 1024
_FINALISTS = 4


class Candidate(NamedTuple):
    estimate: float
    play: Requests
    begin: int
    end: int


def cut_lap(
    game: Game,
    plays: Sequence[Requests],
    found_by: str | None = None,
    budget: int = WARMUP_BUDGET,
) -> Certificate | None:
    """The best verified lap in `plays`, each of which began at the start."""
    for draft in draft_laps(game, plays, found_by, budget):
        if verify(draft, game.algorithm).valid:
            return draft
    return None


def draft_laps(
    game: Game, plays: Sequence[Requests], found_by: str | None, budget: int
) -> list[Certificate]:
    """The most promising laps that close, not yet verified, with the best first."""
    estimator = LapEstimator(game)
    candidates = [found for play in plays for found in _candidates(estimator, play, len(plays))]
    # Among equals, the shortest is the easiest to read.
    candidates.sort(key=lambda found: (-_rounded(found.estimate), found.end - found.begin))
    drafts: list[Certificate] = []
    for tried, (estimate, play, begin, end) in enumerate(candidates[: 3 * _FINALISTS]):
        if drafts and (tried >= _FINALISTS or estimate < drafts[0].ratio * (1 + CLAIM)):
            break
        # From the start, a lap may settle somewhere else than it did live. Then it needs its past.
        for prefix in (None, play[:begin]):
            if draft := draft_certificate(game, play[begin:end], prefix, budget, found_by):
                drafts.append(draft)
                if draft.ratio >= 0.9 * estimate:
                    break
        drafts.sort(key=lambda draft: (-_rounded(draft.ratio), len(draft.prefix)))
    return drafts


def _rounded(ratio: float) -> float:
    return float(f"{ratio:.5g}")


def _candidates(estimator: LapEstimator, play: Requests, plays: int) -> Iterator[Candidate]:
    game, player = estimator.game, estimator.game.player()
    played = max(len(play) - _TAIL, len(play) // 4)
    player.play(play[:played])
    skipped = played
    for begin, end in sorted(_near_returns(game, player.copy(), play[skipped:], plays), key=max):
        player.play(play[played : skipped + end])
        played = skipped + end
        lap = play[skipped + begin : played]
        laps = min(max(1024 // len(lap) // game.algorithm.slowness, 3), 32)
        if estimate := estimator.ratio(player.copy(), lap, laps):
            yield Candidate(estimate, play, skipped + begin, played)


def _near_returns(game: Game, player: Player, play: Requests, plays: int) -> set[tuple[int, int]]:
    """Stretches of every length after which x is nearly back, for what they cost."""
    path = np.empty((len(play) + 1, game.metric.n))
    path[0] = player.x
    spent = np.append(0.0, np.cumsum(np.minimum(game.score(player.play(play, path[1:])), 1e100)))
    spokes = game.metric.spokes
    path *= 1.0 if spokes is None else spokes
    found = set()
    shortest = 1
    while 2 * shortest <= min(len(play), _LONGEST_LAP):
        wanted = math.ceil(min(_CANDIDATES, _REQUESTS / shortest) * 4 / max(plays, 4))
        returns = []
        for end in np.unique(np.linspace(2 * shortest, len(play), 4 * wanted).astype(int)).tolist():
            begins = slice(end - 2 * shortest, end - shortest)
            apart = np.abs(path[begins] - path[end]).sum(axis=1)
            cost = spent[end] - spent[begins]
            misses = np.divide(apart, cost, out=np.full(shortest, math.inf), where=cost > 0)
            returns.append((misses.min(), begins.start + int(misses.argmin()), end))
        found |= {(begin, end) for miss, begin, end in sorted(returns)[:wanted] if miss < math.inf}
        shortest *= 2
    return found
