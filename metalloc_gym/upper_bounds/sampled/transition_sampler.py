"""This module samples an algorithm's transitions: single requests, from reachable states."""

import math
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from metalloc_gym.game.game import Game
from metalloc_gym.model.requests import Request
from metalloc_gym.online.ode.player import FieldPlayer
from metalloc_gym.online.player import Player
from metalloc_gym.runtime.budget import checkpoint
from metalloc_gym.support.array_types import Floats
from metalloc_gym.support.errors import RoughFieldError
from metalloc_gym.upper_bounds.linear_program import NoPotential


class Transition(NamedTuple):
    """One request, with the algorithm before and after it."""

    before: Player
    request: Request
    after: Player
    paid: float
    states: Floats  # before and after: x, and then the memory


class TransitionSampler:
    """Plays random requests, and variations of known ones, on copies of an algorithm."""

    def __init__(self, game: Game, rng: np.random.Generator) -> None:
        self.game, self.rng, self.first = game, rng, game.player()
        self.width = 0 if (memory := self.first.memory()) is None else len(memory)

    def walk(self, player: Player, requests: Iterable[Request | None]) -> list[Transition]:
        """None stands for a random request."""
        found = []
        for request in requests:
            found.append(self.step(player, request or self._random(player)))
            player = found[-1].after
        return found

    def walk_to(self, state: dict[str, Any]) -> list[Transition]:
        """To the state of a flaw. One from z3 is an allocation, for an algorithm with no memory."""
        start, requests = self.first.copy(), state.get("reached_by")
        if requests is None:
            start.x = np.array(state["allocation"])
            point, threshold, duration = state.get("request", (0, 0.0, 0.0))
            if isinstance(start, FieldPlayer):  # the flaw is in its first instant
                duration = 1e-5 * self.game.metric.diameter
            requests = [(point, threshold, duration)]
        return self.walk(start, [Request(r, s, tau, self.game.cost) for r, s, tau in requests])

    def step(self, before: Player, request: Request) -> Transition:
        checkpoint()
        family, after = self.game.classic, before.copy()
        request = family.held(len(after.x), request) if family else request
        try:
            paid = float(self.game.score(np.array(after.serve(request))))
        except RoughFieldError:  # it counts as idle. The verifier limits how often that may be
            after, paid = before, 0.0
        if not paid < math.inf:
            raise NoPotential("It never meets some request of infinite duration")
        states = np.array([self._state(before), self._state(after)])
        return Transition(before, request, after, paid, states)

    def near(self, known: Transition) -> Transition:
        """A transition with a similar request, or from a similar state, or one that follows."""
        choice, (before, request, after, *_) = self.rng.random(), known
        if choice < 0.3:
            return self.step(after, self._random(after))
        gap, duration = request.threshold - before.x[request.point], request.duration
        if choice < 0.55:
            gap, duration = np.array([gap, duration]) * self.rng.lognormal(
                0, self.rng.random() * 2, 2
            )
        elif choice < 0.65:
            before = after
        else:
            before = self.step(before, self._random(before)).after
        return self.step(before, self._made(before, request.point, gap, duration))

    def _random(self, player: Player) -> Request:
        point, (size, length) = self.rng.integers(len(player.x)), self.rng.random(2)
        level = 1.0 if size < 0.02 else self.rng.random()
        gap = level - player.x[point] if size < 0.35 else 1e-4 ** self.rng.random()
        duration = 100 * self.game.metric.diameter * 1e-7 ** self.rng.random()
        return self._made(player, int(point), gap, math.inf if length < 0.15 else duration)

    def _made(self, player: Player, point: int, gap: float, duration: float) -> Request:
        held, diameter = player.x[point], self.game.metric.diameter
        # Not clipped at 1, since many a field is slow to integrate where one point holds it all.
        threshold = np.clip(
            held + gap if held + gap < 1 + 1e-9 else self.rng.uniform(held, 1), 0, 1
        )
        duration = duration if duration > 1e4 * diameter else max(duration, 1e-6 * diameter)
        duration = math.inf if duration > 1e7 * diameter else duration
        return Request(point, threshold, duration, self.game.cost)

    def _state(self, player: Player) -> Floats:
        state = np.append(player.x, np.zeros(self.width))
        if self.width and (memory := player.memory()) is not None:
            state[len(player.x) :][: len(memory)] = memory[: self.width]
        return state
