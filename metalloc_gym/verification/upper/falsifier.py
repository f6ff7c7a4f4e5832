"""This module tests a potential that is a sum of hinges, by a random local search for a state that
violates it. Finding none is evidence, and no proof.

A walk is a sequence of requests from the start, so every state that it finds is one that can be
reached. The search edits a walk's last few requests to bring the last one nearer to breaking the
potential, and then goes on from there. The random numbers come from a hash of the potential, so
each new potential meets new requests, and a verdict can be repeated.
"""

import hashlib
import math
from typing import Any, NamedTuple

import numpy as np

from metalloc_gym.game.game import Game
from metalloc_gym.model.requests import Request
from metalloc_gym.online.player import Player
from metalloc_gym.runtime.budget import checkpoint
from metalloc_gym.runtime.progress import report
from metalloc_gym.support.array_types import Floats
from metalloc_gym.support.errors import RoughFieldError
from metalloc_gym.support.validation import FEASIBLE
from metalloc_gym.verification.flaw import Flaw
from metalloc_gym.verification.upper.hinge_sum import HingeSum

REQUESTS = 20_000
_MOST_LEFT_OUT = REQUESTS // 100
_EDITS, _LONGEST_WALK, _CLOUD = 24, 300, 48
# Rounding in Φ, for each unit of its terms' size, and the error of an integrator or a solver.
_ROUNDING, _INEXACT = 1e-14, 1e-6


class WalkStep(NamedTuple):
    """One request of a walk, with the state that it leads to."""

    request: Request | None
    player: Player  # after the request
    levels: Floats
    paid: float


class Violated(Exception):
    """Ends the search at the first state that breaks the potential."""

    def __init__(self, flaw: Flaw) -> None:
        self.flaw = flaw


class Falsifier:
    """One search for a violation, over a fixed number of requests."""

    def __init__(self, game: Game, terms: HingeSum, ceiling: float) -> None:
        self.game, self.terms, self.ceiling, self.played = game, terms, ceiling, 0
        self.left_out = 0
        digest = hashlib.sha256(terms.rows.tobytes()).digest()
        self.rng = np.random.default_rng(int.from_bytes(digest))
        self.distances = game.metric.table() + np.diag(np.full(game.metric.n, math.inf))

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
        except Violated as broken:
            return broken.flaw
        return None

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
        change = float(abs(self.terms.weights) @ abs(after.levels - before.levels))
        size = abs(self.terms.weights) @ (1 + abs(after.levels)) * (change > 0)
        allowed = _ROUNDING * size + _INEXACT * (after.paid + change)
        centres = np.array([y, before.player.x, after.player.x, np.full(n, 1 / n)])
        best = -math.inf
        for _ in range(3 if after.paid + change else 0):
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
                    f"is at {_shown(before.player.x)} and the offline player at {_shown(y)}",
                    _state(walk, y),
                )
            )
        self._check_moves(walk, self._around(np.array([y, after.player.x]), None))
        return best / (after.paid + 1e-3 * change) if after.paid + change else best, y

    def _check_moves(self, walk: list[WalkStep], ys: Floats) -> None:
        ys = (1 - 1e-9) * ys + 1e-9 * self.rng.dirichlet(np.ones(ys.shape[1]), len(ys))
        slopes = self.terms.slopes(walk[-1].levels, ys)
        steepness = (slopes[:, None, :] - slopes[:, :, None]) / self.distances
        if steepness.max() > self.ceiling * (1 + _INEXACT):
            row, origin, goal = map(int, np.unravel_index(steepness.argmax(), steepness.shape))
            raise Violated(
                Flaw(
                    f"Φ rises by {steepness.max():.6g} times what it costs when the offline "
                    f"player, at {_shown(ys[row])}, moves mass from {origin} to {goal}, "
                    f"where the algorithm is at {_shown(walk[-1].player.x)}",
                    _state(walk, ys[row]),
                )
            )

    def _around(self, centres: Floats, request: Request | None) -> Floats:
        """Allocations at all distances from the centres. Half of them just meet the request."""
        rng, n = self.rng, centres.shape[1]
        noise = rng.normal(size=(_CLOUD, n)) * (rng.random((_CLOUD, n)) < 0.6)
        noise *= 10 ** rng.uniform(-6, 0.3, (_CLOUD, 1))
        ys = centres[rng.integers(len(centres), size=_CLOUD)]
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


def _shown(allocation: Floats) -> str:
    return f"({', '.join(f'{share:.5g}' for share in allocation.round(12))})"


def _state(walk: list[WalkStep], y: Floats) -> dict[str, Any]:
    requests = [step.request for step in walk if step.request]
    return {
        "reached_by": [(each.point, each.threshold, each.duration) for each in requests],
        "offline": y.tolist(),
    }
