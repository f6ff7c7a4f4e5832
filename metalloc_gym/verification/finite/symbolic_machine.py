"""This module tabulates an algorithm's moves between classes of states, by breadth-first search.

Every real run is a walk in the table, so an upper bound for the table is one for the algorithm.
"""

import math
from collections.abc import Sequence
from contextlib import suppress
from fractions import Fraction
from functools import partial
from typing import Any

import numpy as np

from metalloc_gym.game.game import Game
from metalloc_gym.model.requests import AnyRequest
from metalloc_gym.online.classic.branching import CannotFollow, Path
from metalloc_gym.online.classic.runner import ClassicPlayer, OutcomePlayer
from metalloc_gym.online.player import Player
from metalloc_gym.support.errors import NotApplicableError
from metalloc_gym.verification.finite.abstraction import Abstraction
from metalloc_gym.verification.finite.assumptions import SET_ORDER
from metalloc_gym.verification.finite.determinism import ReversedSet
from metalloc_gym.verification.finite.guard import Guard, remembered
from metalloc_gym.verification.finite.state_machine import (
    StateMachine,
    check_table,
    in_whole_costs,
    menu_of,
)
from metalloc_gym.verification.finite.symbolic_run import StateClass, SymbolicRun
from metalloc_gym.verification.finite.symbols import Listener

# The chance of each outcome, by its cost and its next class.
Move = dict[tuple[float, StateClass], Fraction]


def symbolic_machine(
    game: Game,
    tasks: Sequence[float],
    abstraction: Abstraction,
    most_states: int,
    listener: Listener | None = None,
) -> StateMachine:
    return remembered(
        (tuple(tasks), abstraction),
        lambda: _Exploration(game, abstraction, listener).run(tasks, most_states),
    )


class _Exploration:
    def __init__(self, game: Game, abstraction: Abstraction, listener: Listener | None) -> None:
        self.game, self._is_adaptive = game, abstraction.adaptive
        self._guard = Guard(game, lambda: game.player().without_rounding())
        self._first: Any = self._guard.first
        if not isinstance(self._first, OutcomePlayer if self._is_adaptive else ClassicPlayer):
            raise NotApplicableError("this proof needs an algorithm with evict, send or choose")
        self._run = SymbolicRun(game.metric, abstraction, self._guard, listener)
        self._numbers: dict[StateClass, int] = {}
        self._states: list[StateClass] = []

    def run(self, tasks: Sequence[float], most_states: int) -> StateMachine:
        asked, rows, contents = menu_of(self.game, tasks), list[Any](), self._first.contents()
        for start in [[(1, *each[1:])] for each in contents] if self._is_adaptive else [contents]:
            self._number(self._class_of(start))
        for state in self._states:
            rows.append([list(map(self._numbered, self._moves(state, each))) for each in asked])
            self._guard.check(len(rows), len(self._states), most_states)
        weights, paid, following = _padded(rows)
        if not self._is_adaptive:
            paid, following, weights = paid[..., 0], following[..., 0], None
        check_table(self.game, asked, following, paid)
        machine = in_whole_costs(self.game, asked, following, paid, self.number_of, self._guard)
        return machine._replace(weights=weights)

    def number_of(self, player: Player) -> int | None:
        assert isinstance(player, ClassicPlayer)
        with suppress(CannotFollow):
            return self._numbers.get(self._class_of(player.copy().without_rounding().contents()))
        return None

    def _number(self, state: StateClass) -> int:
        if (number := self._numbers.setdefault(state, len(self._states))) == len(self._states):
            self._states.append(state)
        return number

    def _numbered(self, move: Move) -> list[tuple[int, float, int]]:
        common = math.lcm(*(chance.denominator for chance in move.values()))
        return [(int(p * common), cost, self._number(state)) for (cost, state), p in move.items()]

    def _class_of(self, contents: list[Any]) -> StateClass:
        if len(contents) > 1:
            contents = sorted(contents, key=self._run.freezer.sort_key)
        elif len(contents[0]) == 3:
            contents = [(1, *contents[0][1:])]  # a certainty, whatever type it has come to have
        return self._run.class_of(contents)[0]

    def _moves(self, state: StateClass, request: AnyRequest) -> list[Move]:
        def under(sets: type) -> dict[object, Move]:
            moves = self._run.paths(state, partial(self._move, request), sets=sets)
            return {frozenset(move.items()): move for move in moves}

        moves = under(set)
        if self._guard.doubts(SET_ORDER) and any(each[0] is set for each in state.records[:-1]):
            self._guard.assume(SET_ORDER, under(ReversedSet).keys() != moves.keys())
        return list(moves.values())

    def _move(self, request: AnyRequest, contents: list[Any], _: Path) -> Move:
        player, move = self._first.holding(contents), Move()
        if not self._is_adaptive:
            with self._guard.watching(player):
                paid = player.serve(request)
            return {(self._score(*paid), self._class_of(player.contents())): Fraction(1)}
        with self._guard.watching(player):
            branches = player.branches(*contents[0][1:], player.space.asked(request))
        for share, choice, own in branches:
            cost = self._score(choice.service, choice.movement) / player.space.parts
            outcome = cost, self._class_of([(1, choice.config, own)])
            move[outcome] = move.get(outcome, Fraction(0)) + share
        return move

    def _score(self, service: float, movement: float) -> float:
        return float(self.game.score(np.array([service, movement], float)))


def _padded(rows: list[Any]) -> tuple[Any, Any, Any]:
    """Weights, costs and next states, each by state, column and outcome. Padding repeats a move."""
    options = [moves for row in rows for moves in row]
    width, depth = max(map(len, options)), max(len(move) for moves in options for move in moves)
    cells = [
        move + [(0, *move[0][1:])] * (depth - len(move))
        for moves in options
        for move in moves + moves[:1] * (width - len(moves))
    ]
    table = np.array(cells, object).reshape(len(rows), -1, depth, 3)
    return table[..., 0], table[..., 1].astype(float), table[..., 2].astype(np.int64)
