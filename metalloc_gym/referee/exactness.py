"""The claim that no lap beats a ratio p/q, and its check in whole numbers.

Φ has a row for each state of the algorithm, and a column for each offline configuration, in the
order of `itertools.combinations`. If

    Φ(a, o′) ≤ Φ(a, o) + p·d(o, o′)             whenever the offline player moves one server, and
    q·ALG + Φ(a′, o) ≤ Φ(a, o) + p·OFF         whenever it serves a request from o,

then q·ALG ≤ p·OFF on every closed lap. Fractions gain an offline player nothing, since its optimum
is a flow with whole supplies. This shares only the table of the algorithm's moves with the solver.
"""

import itertools
import math
from dataclasses import dataclass, field
from fractions import Fraction

import numpy as np

from metalloc_gym.game.game import Game
from metalloc_gym.referee.flaw import Flaw
from metalloc_gym.referee.machine import Machine, machine_of, rests_on_memory
from metalloc_gym.support.arrays import Ints
from metalloc_gym.support.errors import InputError, NotApplicableError
from metalloc_gym.support.limits import MAX_FINITE_DURATION, check_count, check_number

LARGEST_TERM, LARGEST_POTENTIAL = 2**38, 2**61
Columns = dict[frozenset[int], int]


@dataclass(frozen=True, eq=False)
class Exactness:
    ratio: Fraction
    potential: Ints = field(repr=False)
    tasks: tuple[float, ...] = ()  # the sizes that it speaks of, in a task system
    shortest: bool = False  # whether the solver has tried all shorter laps. Files do not say

    def __post_init__(self) -> None:
        for term in self.ratio.as_integer_ratio():
            check_count("a term of the exact ratio", term, 0, LARGEST_TERM)
        for size in self.tasks:
            check_number("a task", size, 1e-300, MAX_FINITE_DURATION)
        if self.potential.ndim != 2 or not self.potential.size or self.potential.min() < 0:
            raise InputError("the potential must be a table of whole numbers, none below 0")
        check_count("the potential", self.potential.max(), 0, LARGEST_POTENTIAL)

    def claim(self, game: Game) -> str:
        sizes = ", ".join(f"{size:g}" for size in self.tasks)
        laps = f"lap of single-state tasks of the sizes {sizes}" if sizes else "lap"
        caveat = ", if its `memory` is complete" if rests_on_memory(game) else ""
        return f"a potential shows that no {laps} is worse{caveat}"

    def misfit(self, game: Game) -> str | None:
        if game.family is None or bool(game.servers) == bool(self.tasks):
            return "it needs a problem, with task sizes for a task system and for no other"
        return None

    def fault(self, game: Game, attained: float) -> str | None:
        if misfit := self.misfit(game):
            return misfit
        if not math.isclose(attained, self.ratio, rel_tol=1e-7):
            return f"the lap gives {attained:.9g}, which is not {self.ratio}"
        flaw = self.flaw(game, self.ratio)
        return flaw.reason if flaw else None

    def flaw(self, game: Game, ceiling: Fraction) -> Flaw | None:
        """Why the potential does not show `ceiling`, which need not be the ratio."""
        try:
            machine = self.machine(game)
        except NotApplicableError as error:
            return Flaw(str(error))
        columns = configurations(game)
        price = min(ceiling, self.ratio) * self.ratio.denominator
        return self._flaw_in_moves(machine, columns, price) or self._flaw_in_serving(
            machine, columns, price
        )

    def machine(self, game: Game) -> Machine:
        machine = machine_of(game, self.tasks, len(self.potential))
        shape = len(machine.paid), math.comb(game.metric.n, game.servers or 1)
        if self.potential.shape != shape:
            raise NotApplicableError(
                f"the potential needs {shape[0]:,} rows of {shape[1]:,} numbers"
            )
        return machine

    def _flaw_in_moves(self, machine: Machine, columns: Columns, price: Fraction) -> Flaw | None:
        for held, column in columns.items():
            for origin, goal in itertools.product(held, set(range(len(machine.distances))) - held):
                rise = self.potential[:, columns[held ^ {origin, goal}]] - self.potential[:, column]
                if rise.max() > math.floor(price * int(machine.distances[origin, goal])):
                    move = f"moves from {origin} to {goal}"
                    return _broken(machine, int(rise.argmax()), held, f"when that {move}")
        return None

    def _flaw_in_serving(self, machine: Machine, columns: Columns, price: Fraction) -> Flaw | None:
        for r, point in enumerate(machine.requests.points.tolist()):
            after = self.ratio.denominator * machine.paid[:, [r]]
            after = after + self.potential[machine.following[:, r]]
            for held, column in columns.items():
                if self.tasks or point in held:
                    owed = math.floor(price * int(machine.sizes[r])) * (point in held)
                    excess = after[:, column] - self.potential[:, column] - owed
                    if excess.max() > 0:
                        when = f"on a request at {point}"
                        return _broken(machine, int(np.argmax(excess)), held, when)
        return None


def configurations(game: Game) -> Columns:
    sets = itertools.combinations(range(game.metric.n), game.servers or 1)
    return {frozenset(each): column for column, each in enumerate(sets)}


def _broken(machine: Machine, state: int, held: frozenset[int], when: str) -> Flaw:
    return Flaw(
        f"the potential fails in state {state}, with the offline player at {sorted(held)}, {when}",
        {"number": state, "reached_by": machine.way_to(state), "offline": sorted(held)},
    )
