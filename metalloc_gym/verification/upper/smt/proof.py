"""This module proves that a sum of hinges Φ(x, y) shows a ceiling c, for all states and requests.

z3 is asked for a state that breaks one of the inequalities, over the real numbers. If there is none
for any path of the code, the ceiling is proved. `docs/proofs/smt.md` has the argument.
"""

import itertools
import math
from collections.abc import Iterator
from fractions import Fraction
from typing import Any

import z3

from metalloc_gym.game.game import Game
from metalloc_gym.model.metrics import Metric, TreeMetric
from metalloc_gym.online.classic.branching import CannotFollow
from metalloc_gym.runtime.progress import report
from metalloc_gym.support.array_types import Floats
from metalloc_gym.verification.flaw import Flaw
from metalloc_gym.verification.upper.smt.real_symbols import constant, solved
from metalloc_gym.verification.upper.smt.tracing import TracedMove, allocation, traced_moves

SECONDS = 20.0  # for one question
_NEAR = z3.Q(1, 10**9)


def counterexample(game: Game, terms: Floats, ceiling: float) -> Flaw | None:
    """Raises `CannotFollow` where the code cannot be traced, or z3 gives no answer."""
    if terms.shape[1] != 2 + 2 * game.metric.n:
        raise CannotFollow("the potential reads the algorithm's memory")
    proof, moves = _Proof(game, terms, ceiling), traced_moves(game)
    questions = [(None, proof.offline_move()), *((move, proof.request(move)) for move in moves)]
    for done, (move, facts) in enumerate(questions):
        report("proving", done, len(questions), "paths")
        answer, solver = solved(facts, SECONDS)
        if answer == z3.sat:
            return proof.flaw(solver.model(), move)
        if answer != z3.unsat:
            raise CannotFollow(f"the solver gave no answer in {SECONDS:g} s")
    return None


class _Hinge:
    """weight·[offset + a·x + b·y]₊"""

    def __init__(self, row: Floats) -> None:
        n = (len(row) - 2) // 2
        numbers = list(map(constant, row))
        self.weight, self.offset, self.a, self.b = *numbers[:2], numbers[2:-n], numbers[-n:]
        exact = [each.as_fraction() for each in numbers]
        self.reads_y = len(set(exact[-n:])) > 1
        self.is_linear = exact[1] + min(exact[2:-n]) + min(exact[-n:]) >= 0

    def inside(self, x: list[Any], y: list[Any]) -> Any:
        return self.offset + _dot(self.a, x) + _dot(self.b, y)

    def value(self, x: list[Any], y: list[Any]) -> Any:
        inside = self.inside(x, y)
        return self.weight * (inside if self.is_linear else _positive(inside))


class _Proof:
    """Each method gives facts that hold together only where an inequality is broken."""

    def __init__(self, game: Game, terms: Floats, ceiling: float) -> None:
        self.game, self.c, self.hinges = game, z3.RealVal(Fraction(ceiling)), [*map(_Hinge, terms)]
        self.y, self._of_y = allocation("y", game.metric.n)

    def _slopes(self, x: list[Any]) -> tuple[list[Any], list[Any]]:
        """Whether each hinge rises, at a y that lies on no kink. Near a kink in x it may or not."""
        rising, facts = [], [each > 0 for each in self.y]
        for index, hinge in enumerate(self.hinges):
            inside, near = hinge.inside(x, self.y), 0 if hinge.reads_y else _NEAR
            rising.append(True if hinge.is_linear else z3.Bool(f"rising{index}"))
            facts.append(hinge.is_linear or z3.If(rising[-1], inside > -near, inside < near))
        return rising, facts

    def _change(self, rising: list[Any], rates: Iterator[Any]) -> Any:
        parts = zip(rising, self.hinges, rates, strict=True)
        return z3.Sum([z3.If(is_on, hinge.weight * rate, 0) for is_on, hinge, rate in parts])

    def offline_move(self) -> list[Any]:
        x, facts = allocation("x", self.game.metric.n)
        (rising, slopes), table = self._slopes(x), self.game.metric.table()
        too_steep = [
            self._change(rising, (hinge.b[goal] - hinge.b[origin] for hinge in self.hinges))
            > self.c * constant(table[origin, goal])
            for origin, goal in itertools.permutations(range(len(x)), 2)
        ]
        return [*facts, *slopes, z3.Or(too_steep)]

    def request(self, move: TracedMove) -> list[Any]:
        (service, movement), r = map(constant, self.game.prices), move.point
        owed, facts = self._rate(move, self.y), [*move.facts, *self._of_y]
        if move.is_velocity:
            rising, slopes = self._slopes(move.x)
            rise = self._change(rising, (_dot(hinge.a, move.answer) for hinge in self.hinges))
            paid, flow, facts = self._rate(move, move.x), move.answer, facts + slopes
            if self.game.cost == "step":  # y = e_r lies on kinks, and is the limit of these
                is_near = [move.threshold == 1, self.y[r] > move.x[r], self.y[r] > 1 - _NEAR]
                owed = z3.If(z3.And(is_near), 0, owed)
        else:
            rise = z3.Sum(
                [h.value(move.answer, self.y) - h.value(move.x, self.y) for h in self.hinges]
            )
            paid = self._rate(move, move.answer)
            flow = [after - before for before, after in zip(move.x, move.answer, strict=True)]
        distance, its_facts = _distance(self.game.metric, flow)
        rest = movement * distance + rise
        if move.is_velocity:
            is_broken = service * paid + rest > self.c * owed
        elif move.duration is None:
            is_broken = z3.And(owed == 0, z3.Or(paid > 0, rest > 0))
        else:
            is_broken = move.duration * (service * paid - self.c * owed) + rest > 0
        return [*facts, *its_facts, is_broken]

    def _rate(self, move: TracedMove, at: list[Any]) -> Any:
        gap = move.threshold - at[move.point]
        return z3.If(gap > 0, gap if self.game.cost == "hinge" else z3.RealVal(1), 0)

    def flaw(self, model: Any, move: TracedMove | None) -> Flaw:
        def value(term: Any) -> float:
            found = model.eval(term, model_completion=True)
            return float(
                (found.approx(20) if z3.is_algebraic_value(found) else found).as_fraction()
            )

        x, y = (
            [value(each) for each in side] for side in (allocation("x", len(self.y))[0], self.y)
        )
        state: dict[str, Any] = {"allocation": x, "offline": y}
        when = "when the offline player moves"
        if move:
            duration = math.inf if move.duration is None else value(move.duration)
            state["request"] = move.point, value(move.threshold), duration
            when = f"on a request for {value(move.threshold):.5g} at point {move.point}"
        x_text, y_text = (", ".join(f"{each:.5g}" for each in side) for side in (x, y))
        where = f"the algorithm is at ({x_text}) and the offline player at ({y_text})"
        return Flaw(f"ALG + ΔΦ exceeds c·OFF {when}, where {where}", state)


def _dot(numbers: list[Any], terms: list[Any]) -> Any:
    return z3.simplify(z3.Sum([number * each for number, each in zip(numbers, terms, strict=True)]))


def _positive(term: Any) -> Any:
    return z3.If(term > 0, term, 0)


def _distance(metric: Metric, flow: list[Any]) -> tuple[Any, list[Any]]:
    """The cost of a flow, or off a tree a term whose largest value under some facts is that."""
    if isinstance(metric, TreeMetric):
        edges = (vertex for vertex in range(len(metric.parents)) if vertex != metric.root)
        crossing = {u: z3.Sum([flow[i] for i in metric.points_under(u)]) for u in edges}
        parts = [constant(metric.weights[u]) * z3.If(f < 0, -f, f) for u, f in crossing.items()]
        return z3.Sum(parts), []
    prices, table = [z3.Real(f"price{i}") for i in range(metric.n)], metric.table()
    pairs = itertools.permutations(range(metric.n), 2)
    facts = [prices[i] - prices[j] <= constant(table[i, j]) for i, j in pairs]
    return _dot(prices, flow), [prices[0] == 0, *facts]
