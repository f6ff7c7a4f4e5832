"""This module extracts the best lap (a request cycle) from the requests of live play.

It takes segments after which the algorithm's allocation has nearly returned, ranks them by an
estimate of their ratio, and repeats the best few until they close. Every live adversary gets this
same procedure, `random` too.
"""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from adversaries.ratio_estimator import LapEstimator
from metalloc_gym.candidates.drafts import WARMUP_BUDGET, draft_certificate
from metalloc_gym.candidates.incumbent import Incumbent
from metalloc_gym.game.game import NO_MEMORY, Game
from metalloc_gym.model.requests import Requests
from metalloc_gym.online.player import Player
from metalloc_gym.runtime.budget import Budget
from metalloc_gym.runtime.progress import within
from metalloc_gym.support.validation import CLAIM
from metalloc_gym.verification.lower.certificate import Certificate
from metalloc_gym.verification.lower.closure import least_cost, repeat, what_moved
from metalloc_gym.verification.lower.verifier import verify_lap

# Each doubling of the length gets up to this many candidates, and about this many requests.
_CANDIDATES, _REQUESTS = 12, 1024
_FINALISTS = 6
NO_LAP = "no lap closed. The adversary may need more steps"


class NearCycle(NamedTuple):
    """A segment `play[begin:end]` that nearly closes, with an estimate of its ratio."""

    estimate: float
    play: Requests
    begin: int
    end: int


def extract_lap(
    incumbent: Incumbent,
    plays: Sequence[Requests],
    budget: Budget,
    found_by: str | None = None,
    warmup: int = WARMUP_BUDGET,
) -> None:
    """Offer `incumbent` the best laps in `plays`, each of which began at the start."""
    with within("extracting laps", 0, 2):
        drafts = draft_laps(incumbent.game, plays, budget, found_by, warmup)
    with within("extracting laps", 1, 2, "verifying"):
        any(incumbent.offer(draft, warmup) for draft in drafts)


def why_no_lap(game: Game, play: Requests) -> str:
    """What keeps the most promising lap of `play` from counting, and what to try."""
    if not game.has_laps:
        return f"the algorithm {NO_MEMORY}"
    last = NearCycle(0.0, play, max(len(play) - 2 * game.metric.n, 0), len(play))
    found = _candidates(LapEstimator(game), play, 1)
    _, _, begin, end = max(found, key=lambda each: each.estimate, default=last)
    lap, prefix, budget = play[begin:end], play[:begin], WARMUP_BUDGET // 100
    if draft := draft_certificate(game, lap, prefix, budget):
        verdict = verify_lap(game, draft)
        return (
            NO_LAP if verdict.valid else f"no lap counts. Of the most promising, {verdict.reason}"
        )
    player = game.player()
    player.play(prefix)
    repeat(player, lap, max(budget // game.slowness // len(lap), 1))
    before, cost = game.state(player), float(game.score(repeat(player, lap, 1)))
    if not least_cost(game.metric) <= cost < math.inf:
        return f"{NO_LAP}: the most promising lap ends up costing the algorithm {cost:.3g}"
    moved = what_moved(game.metric, before, game.state(player), cost)
    return f"no lap closed. On the most promising, {moved}"


def draft_laps(
    game: Game, plays: Sequence[Requests], budget: Budget, found_by: str | None, warmup: int
) -> list[Certificate]:
    """The most promising laps that close after their prefix, not yet verified, best first.

    Under a time limit both steps leave time for the next, and for the verifier.
    """
    estimator, candidates, drafts = LapEstimator(game), list[NearCycle](), list[Certificate]()
    with budget.part(0.35):
        for play in plays:
            candidates.extend(_candidates(estimator, play, len(plays)))
    # Among equals, the shortest is the easiest to read.
    candidates.sort(key=lambda found: (-_rounded(found.estimate), found.end - found.begin))
    with budget.part(0.4):
        _add_drafts(drafts, game, candidates, found_by, warmup)
    return drafts


def _add_drafts(
    drafts: list[Certificate],
    game: Game,
    candidates: list[NearCycle],
    found_by: str | None,
    warmup: int,
) -> None:
    tried: set[tuple[int, str]] = set()
    for estimate, play, begin, end in candidates:
        enough = len(drafts) == _FINALISTS or len(tried) == 2 * _FINALISTS
        # An estimate is too low where the memory has not settled, so it must trail by much.
        best = drafts[0].ratio if drafts else 0.0
        if enough or estimate < best / 3 or best >= (game.bound or math.inf) * (1 - CLAIM / 10):
            break
        # Periodic play offers the same lap again and again.
        if (likeness := (end - begin, f"{estimate:.3g}")) in tried:
            continue
        tried.add(likeness)
        if draft := draft_certificate(game, play[begin:end], play[:begin], warmup, found_by):
            drafts.append(draft)
            drafts.sort(key=lambda draft: -_rounded(draft.ratio))
            if math.isclose(draft.ratio, estimate, rel_tol=CLAIM):
                break  # the play had settled, so the estimates rank truly


def _longest_lap(game: Game) -> int:
    n = game.metric.n
    return min(max(4096, 16 * n * n), 2**24 // n)


def _rounded(ratio: float) -> float:
    return float(f"{ratio:.5g}")


def _candidates(estimator: LapEstimator, play: Requests, plays: int) -> Iterator[NearCycle]:
    game, player = estimator.game, estimator.game.player()
    # Candidates come from the end of a play, when the algorithm has had the longest to adapt.
    played = max(len(play) - 2 * _longest_lap(game), len(play) // 4)
    player.play(play[:played])
    skipped = played
    for begin, end in sorted(_near_returns(game, player.copy(), play[skipped:], plays), key=max):
        player.play(play[played : skipped + end])
        played = skipped + end
        lap = _one_period(play[skipped + begin : played])
        laps = min(max(1024 // len(lap) // game.slowness, 3), 32)
        if estimate := estimator.ratio(player.copy(), lap, laps):
            yield NearCycle(estimate, play, played - len(lap), played)


def _one_period(lap: Requests) -> Requests:
    """The last period of a lap that repeats itself."""
    columns = lap.points, lap.thresholds, lap.durations, lap.steps
    for period in () if lap.general else np.flatnonzero(len(lap) % np.arange(1, len(lap)) == 0) + 1:
        if all(np.array_equal(column[period:], column[:-period]) for column in columns):
            return lap[-period:]
    return lap


def _near_returns(game: Game, player: Player, play: Requests, plays: int) -> set[tuple[int, int]]:
    """Segments of every length after which x has nearly returned, relative to their cost."""
    path = np.empty((len(play) + 1, game.metric.n))
    path[0] = player.x
    spent = np.append(0.0, np.cumsum(np.minimum(game.score(player.play(play, path[1:])), 1e100)))
    spokes = game.metric.spokes
    path *= 1.0 if spokes is None else spokes
    found = set()
    shortest = 1
    while 2 * shortest <= min(len(play), _longest_lap(game)):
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
