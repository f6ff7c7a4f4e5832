"""This module tests a potential by a random local search for a state that violates it.
Finding none is evidence, and no proof.

A walk is a sequence of requests from the start, so every state that it finds is one that can be
reached. The search edits a walk's last few requests to bring the last one nearer to breaking the
potential, and then goes on from there. The random numbers come from a hash of the potential, so
each new potential meets new requests, and a verdict can be repeated.
"""

import hashlib
import math
from collections.abc import Iterator
from contextlib import suppress
from typing import Any, NamedTuple, Protocol

import numpy as np

from metalloc_gym.game.game import Game
from metalloc_gym.game.undeclared_traits import survey
from metalloc_gym.model.requests import Request
from metalloc_gym.online.player import Player
from metalloc_gym.runtime.budget import checkpoint
from metalloc_gym.runtime.progress import report
from metalloc_gym.support.array_types import Floats
from metalloc_gym.support.errors import RoughFieldError
from metalloc_gym.support.validation import FEASIBLE
from metalloc_gym.verification.flaw import Flaw

REQUESTS = 20_000
_MOST_LEFT_OUT = REQUESTS // 100
_EDITS, _LONGEST_WALK = 24, 300
_MOST_LEVELS, _CLIMBS, _REPEATING = 8, 2, 20  # a walk of repeats has 1/20 of all requests
_CRUEL_TRIALS, _BRIEFEST = 300, 1e-5
MOST_POINTS = 8
SEARCHED = (
    f"a search through some {REQUESTS:,} requests found no state that breaks the potential. "
    "That is no proof"
)
# Rounding in Φ, for each unit of its terms' size, and the error of an integrator or a solver.
_ROUNDING, _INEXACT = 1e-14, 1e-6


class Steepest(NamedTuple):
    """A move of the offline player from `y`, and how much Φ rises for each unit of its cost."""

    rise: float
    y: Floats
    origin: int
    goal: int


class Function(Protocol):
    """A potential. `levels` is whatever it keeps of the algorithm's state."""

    key: bytes
    cloud: int  # how many offline allocations to try at once
    rounds: int  # and how often, each time around the worst so far
    configurations: Floats | None  # or all of them

    def levels(self, player: Player) -> Any: ...

    def rises(self, before: Any, after: Any, ys: Floats) -> Floats: ...

    def sizes(self, before: Any, after: Any) -> tuple[float, float]:
        """That of its terms, and that of their changes."""

    def steepest(self, levels: Any, ys: Floats, rng: np.random.Generator) -> Steepest: ...


def unsearchable(game: Game) -> str | None:
    if game.randomized:
        return f"algorithm {game.name} is randomized, and the search follows one seed"
    if game.metric.n > MOST_POINTS:
        return f"a search means too little on more than {MOST_POINTS} points"
    return None


def cruel_requests(game: Game) -> list[Request]:
    """Requests for all the mass at the emptiest point, each too short for the algorithm to move.

    They bring a lazy one to the brink of a long move, which the shortest request then sets off.
    """
    player, share, played = game.player(), 1.0, list[Request]()
    with suppress(RoughFieldError):
        for _ in range(_CRUEL_TRIALS):
            asked = Request(int(player.x.argmin()), 1.0, share * game.metric.diameter, game.cost)
            (after := player.copy()).serve(request := game.online_problem.held(len(after.x), asked))
            if (has_moved := abs(after.x - player.x).max() > FEASIBLE) and share > _BRIEFEST:
                share /= 2
            else:
                player, share, played = after, 1.0 if has_moved else share, [*played, request]
    return played


class WalkStep(NamedTuple):
    """One request of a walk, with the state that it leads to."""

    request: Request | None
    player: Player  # after the request
    levels: Any
    paid: float


class Violated(Exception):
    """Ends the search at the first state that breaks the potential."""

    def __init__(self, flaw: Flaw) -> None:
        self.flaw = flaw


class Falsifier:
    """One search for a violation, over a fixed number of requests."""

    def __init__(self, game: Game, terms: Function, ceiling: float) -> None:
        self.game, self.terms, self.ceiling, self.played = game, terms, ceiling, 0
        self.left_out = 0
        digest = hashlib.sha256(terms.key).digest()
        self.rng = np.random.default_rng(int.from_bytes(digest))

    def flaw(self) -> Flaw | None:
        first = self.game.player()
        start = [WalkStep(None, first, self.terms.levels(first), 0.0)]
        try:
            walk = start
            while self.played < REQUESTS:
                checkpoint()
                report("searching for a violation", self.played, REQUESTS, "requests")
                fresh = len(walk) > _LONGEST_WALK or self.rng.random() < 0.05
                walk = self._climbed(self._wandered(start if fresh else walk))
            for walk in self._far_walks(start):
                checkpoint()
                for _ in range(_CLIMBS):
                    self._climbed(self._wandered(walk))
        except Violated as broken:
            return broken.flaw
        return None

    def _far_walks(self, start: list[WalkStep]) -> Iterator[list[WalkStep]]:
        """To where chance does not lead: to the numbers in the code, and through long plays."""
        if self.game.is_shipped:
            return
        levels = sorted(each for each in survey(start[0].player).thresholds() if 0 < each < 1)
        for level in levels[:_MOST_LEVELS]:
            for point in range(n := self.game.metric.n):
                walk = self._extended(start, self._request((point + 1) % n, 1, math.inf))
                for threshold in (level, level + 1e-9):
                    walk = self._extended(walk, self._request(point, threshold, math.inf))
                    self._nearness(walk, walk[-1].player.x)
                yield walk
        walk = start
        for request in cruel_requests(self.game):
            walk = self._extended(walk, request)
            for corner in np.eye(self.game.metric.n):
                self._nearness(walk, corner)
        for length in (1, 2, 2, 3):
            walk, pattern = start, [self._any_request(start[0].player.x) for _ in range(length)]
            for request in pattern * (REQUESTS // _REPEATING // length):
                walk = self._extended(walk, request)
            yield walk

    def _wandered(self, walk: list[WalkStep]) -> list[WalkStep]:
        """Now and then it repeats itself, which drives a memory to its extremes."""
        pattern = [step.request for step in walk[-self.rng.integers(1, 5) :] if step.request]
        for request in pattern * int(self.rng.integers(12) * (self.rng.random() < 0.15)):
            walk = self._extended(walk, request)
        for _ in range(self.rng.integers(1, 4)):
            walk = self._extended(walk, self._any_request(walk[-1].player.x))
            self._nearness(walk, walk[-1].player.x)
        return walk

    def _climbed(self, walk: list[WalkStep]) -> list[WalkStep]:
        best, y = self._nearness(walk, self.rng.dirichlet(np.ones(self.game.metric.n)))
        for _ in range(_EDITS):
            trial = self._edited(walk)
            nearness, found = self._nearness(trial, y + trial[-2].player.x - walk[-2].player.x)
            if nearness >= best:
                walk, best, y = trial, nearness, found
        return walk

    def _edited(self, walk: list[WalkStep]) -> list[WalkStep]:
        """Changes one of the last requests, or slips one in. Later ones keep their gaps."""
        kept = max(len(walk) - int(self.rng.choice([1, 1, 2, 3])), 1)
        trial, slipped = walk[:kept], self.rng.random() < 0.3
        if slipped:
            trial = self._extended(trial, self._any_request(trial[-1].player.x))
        for index in range(kept, len(walk)):
            request = walk[index].request
            assert request
            point, duration = request.point, request.duration
            gap = request.threshold - walk[index - 1].player.x[point]
            if index == kept and not slipped:
                factors = np.exp(self.rng.normal(size=2) * 10 ** self.rng.uniform(-1.5, 0.5, 2))
                gap, duration = gap * factors[0], duration * factors[1]
            held = trial[-1].player.x[point]
            threshold = held + gap if held + gap <= 1 else 1 - (1 - held) * self.rng.random()
            trial = self._extended(trial, self._request(point, threshold, duration))
        return trial

    def _any_request(self, x: Floats) -> Request:
        point, (kind, length) = int(self.rng.integers(len(x))), self.rng.random(2)
        near = x[point] + (1 - x[point]) * 10 ** self.rng.uniform(-4, 0)
        threshold = near if kind < 0.6 else 1.0 if kind < 0.62 else self.rng.random()
        duration = self.game.metric.diameter * 10 ** self.rng.uniform(-5, 2)
        return self._request(point, threshold, duration if length < 0.85 else math.inf)

    def _request(self, point: int, threshold: float, duration: float) -> Request:
        diameter = self.game.metric.diameter
        if duration < math.inf:
            duration = min(max(duration, 1e-6 * diameter), 1e6 * diameter)
        request = Request(point, min(max(threshold, 0.0), 1.0), duration, self.game.cost)
        return self.game.online_problem.held(self.game.metric.n, request)

    def _extended(self, walk: list[WalkStep], request: Request) -> list[WalkStep]:
        player, self.played = walk[-1].player.copy(), self.played + 1
        try:
            paid = float(self.game.score(np.array(player.serve(request))))
        except RoughFieldError:  # no lap can hold this request here, since none could be replayed
            player, paid, self.left_out = walk[-1].player, 0.0, self.left_out + 1
            if self.left_out > _MOST_LEFT_OUT:
                raise
        walk = [*walk, WalkStep(request, player, self.terms.levels(player), paid)]
        if not paid < math.inf:
            reason = "the algorithm never meets a request of infinite duration"
            raise Violated(Flaw(reason, _state(walk, np.eye(len(player.x))[request.point])))
        return walk

    def _nearness(self, walk: list[WalkStep], y: Floats) -> tuple[float, Floats]:
        """(ALG + ΔΦ − c·OFF) over the size of the last step, at the worst y that it finds."""
        (before, after), n = walk[-2:], len(y)
        assert after.request
        size, change = self.terms.sizes(before.levels, after.levels)
        allowed = _ROUNDING * size + _INEXACT * (after.paid + change)
        centres = np.array([y, before.player.x, after.player.x, np.full(n, 1 / n)])
        best = -math.inf
        for _ in range(self.terms.rounds if after.paid + change else 0):
            ys = self._around(centres, after.request)
            excess = after.paid + self.terms.rises(before.levels, after.levels, ys)
            excess -= self.ceiling * _charges(after.request, ys)
            if excess.max() > best:
                best, y = float(excess.max()), ys[excess.argmax()]
            centres = y[None]
        if best > allowed:
            raise Violated(
                Flaw(
                    f"ALG + ΔΦ exceeds c·OFF by {best:.3g} on {after.request}, where the algorithm "
                    f"is at {shown(before.player.x)} and the offline player at {shown(y)}",
                    _state(walk, y),
                )
            )
        self._check_moves(walk, self._around(np.array([y, after.player.x]), None))
        return best / (after.paid + 1e-3 * change) if after.paid + change else best, y

    def _check_moves(self, walk: list[WalkStep], ys: Floats) -> None:
        rise, y, origin, goal = self.terms.steepest(walk[-1].levels, ys, self.rng)
        if rise > self.ceiling * (1 + _INEXACT):
            raise Violated(
                Flaw(
                    f"Φ rises by {rise:.6g} times what it costs when the offline "
                    f"player, at {shown(y)}, moves mass from {origin} to {goal}, "
                    f"where the algorithm is at {shown(walk[-1].player.x)}",
                    _state(walk, y),
                )
            )

    def _around(self, centres: Floats, request: Request | None) -> Floats:
        """Allocations at all distances from the centres. Half of them just meet the request."""
        if self.terms.configurations is not None:
            return self.terms.configurations
        rng, n, cloud = self.rng, centres.shape[1], self.terms.cloud
        noise = rng.normal(size=(cloud, n)) * (rng.random((cloud, n)) < 0.6)
        noise *= 10 ** rng.uniform(-6, 0.3, (cloud, 1))
        ys = centres[rng.integers(len(centres), size=cloud)]
        ys = np.maximum(
            np.vstack([centres, ys + noise - noise.mean(axis=1, keepdims=True)]), 1e-300
        )
        ys /= ys.sum(axis=1, keepdims=True)
        if request:
            meeting = ys.copy()
            meeting[:, request.point] = 0
            meeting *= (1 - request.threshold) / meeting.sum(axis=1, keepdims=True)
            meeting[:, request.point] = request.threshold
            ys = np.vstack([ys, meeting])
        return ys


def _charges(request: Request, ys: Floats) -> Floats:
    gaps = request.threshold - ys[:, request.point]
    rates = np.ones(len(ys)) if request.cost == "step" else gaps
    # Capped, so that a ceiling of 0 times an endless request is a number.
    return np.where(gaps > FEASIBLE, rates * min(request.duration, 1e200), 0.0)


def shown(allocation: Floats) -> str:
    return f"({', '.join(f'{share:.5g}' for share in allocation.round(12))})"


def _state(walk: list[WalkStep], y: Floats) -> dict[str, Any]:
    requests = [step.request for step in walk if step.request]
    return {
        "reached_by": [(each.point, each.threshold, each.duration) for each in requests],
        "offline": y.tolist(),
    }
