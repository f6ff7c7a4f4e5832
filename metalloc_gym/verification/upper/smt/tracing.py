"""This module runs `move`, `hold` or `velocity` on symbols, for every allocation and request.

The algorithm must remember nothing, so that every allocation is a state and there are no others.
"""

import copy
import itertools
import math
from collections.abc import Iterator
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import z3

from metalloc_gym.game.game import Game
from metalloc_gym.online.classic.branching import CannotFollow, Path, every_path, refuse
from metalloc_gym.online.classic.runner import FractionalPlayer
from metalloc_gym.online.numpy_player import MovingPlayer
from metalloc_gym.online.ode.player import FieldPlayer
from metalloc_gym.support.errors import AlgorithmError, NotApplicableError, guarded
from metalloc_gym.support.state_snapshots import Snapshots
from metalloc_gym.verification.finite.guard import Guard
from metalloc_gym.verification.upper.smt.real_symbols import Real, Trace, Ways, term

_MOST_PATHS = 300


class TracedRequest(NamedTuple):
    """Stands for a `Request`."""

    point: int
    threshold: Any
    duration: Any
    cost: str

    def rate(self, x: Any) -> Any:
        if (gap := self.threshold - x[self.point]) <= 0:
            return 0.0
        return gap if self.cost == "hinge" else 1.0


class TracedMove(NamedTuple):
    """One path, in terms of z3. `answer` is the next allocation, or the velocity."""

    facts: list[Any]
    x: list[Any]
    point: int
    threshold: Any
    duration: Any  # None if it is endless
    answer: list[Any]
    is_velocity: bool


def allocation(name: str, n: int) -> tuple[list[Any], list[Any]]:
    """Its entries, and what is known of them."""
    free = [z3.Real(f"{name}{point}") for point in range(1, n)]
    entries = [1 - z3.Sum(free), *free]
    return entries, [each >= 0 for each in entries]


def traced_moves(game: Game) -> list[TracedMove]:
    """Raises `CannotFollow` with the reason, unless these are all of the algorithm's moves."""
    try:
        return list(_Tracer(game).moves())
    except (NotApplicableError, AlgorithmError) as error:
        raise CannotFollow(str(error)) from None


class _Tracer:
    def __init__(self, game: Game) -> None:
        self.game, self._guard = game, Guard(game, game.player)
        self._player: Any = self._guard.first
        if not isinstance(self._player, MovingPlayer | FieldPlayer | FractionalPlayer):
            raise CannotFollow("only a plain `move`, `hold` or `velocity` can be traced")
        self._guard.expect_stand_ins()
        if self._guard.assumptions:
            raise CannotFollow(f"a proof would assume that {self._guard.assumptions[0]}")
        self._state = Snapshots(game.metric, exact=True).of(self._player.own)

    def moves(self) -> Iterator[TracedMove]:
        is_task = bool(self.game.classic and not self.game.servers)
        endless = (True,) if self.game.servers else (False,) if is_task else (False, True)
        for point, is_endless in itertools.product(range(self.game.metric.n), endless):
            yield from every_path(partial(self._move, point, is_endless, {}), _MOST_PATHS)
            self._guard.check(1, 1, 1)

    def _move(self, point: int, is_endless: bool, ways: Ways, path: Path) -> TracedMove:
        game, n = self.game, self.game.metric.n
        (x, facts), level, time = allocation("x", n), z3.Real("s"), z3.Real("tau")
        level = z3.Q(1, game.classic.parts(n)) if game.classic else level
        facts += [level >= 0, level <= 1, time >= 0]
        if is_velocity := isinstance(self._player, FieldPlayer):
            facts.append(x[point] < level)
        elif isinstance(self._player, FractionalPlayer):
            facts += [time > 0, *(each <= level for each in x)]
        trace, own = (
            Trace(path, facts, ways),
            copy.deepcopy(self._player.own, {id(game.metric): game.metric}),
        )
        held = np.array([Real(each, trace) for each in x])
        duration = math.inf if is_endless else Real(time, trace)
        request = TracedRequest(point, Real(level, trace), duration, game.cost)
        with self._guard.watching():
            answer = guarded(partial(self._answer, own, held, request), "symbols")
        if Snapshots(game.metric, exact=True).of(own) != self._state or np.shape(answer) != (n,):
            refuse("remembers more than its allocation")
        terms = list(map(term, answer))
        if isinstance(self._player, FractionalPlayer) and trace.may_hold(
            z3.Or([each > level for each in terms])
        ):
            refuse("may hold more than one server at a point")
        return TracedMove(
            trace.facts, x, point, level, None if is_endless else time, terms, is_velocity
        )

    def _answer(self, own: Any, x: Any, request: TracedRequest) -> Any:
        if not isinstance(self._player, FractionalPlayer):
            method = own.velocity if isinstance(self._player, FieldPlayer) else own.move
            answer = method(x, request)
            return () if isinstance(answer, tuple) and np.ndim(answer[0]) else answer
        space, point = self._player.space, request.point
        asked: Any
        if self.game.servers:
            held, asked = space.parts * x, point
        else:
            held = 1 - space.parts * x
            asked = np.array([request.duration if i == point else 0.0 for i in range(len(x))])
        own.served(held := np.array(own.hold(held, asked), object), asked)
        return space.allocation(held)
