"""This module checks the claim that no lap beats a ratio p/q, by a potential Φ in whole numbers.

Φ has a row for each state of the algorithm, and a column for each offline configuration, in the
order of `itertools.combinations`. If

    Φ(a, o′) ≤ Φ(a, o) + p·d(o, o′)             whenever the offline player moves one server, and
    q·ALG + Φ(a′, o) ≤ Φ(a, o) + p·OFF         whenever it serves a request from o,

then q·ALG ≤ p·OFF on every closed lap. Fractions gain an offline player nothing, since its optimum
is a flow with whole supplies. Where the adversary sees the draws, the left side of the second
inequality is an expectation, which bounds an oblivious adversary too. This shares only the table
of the algorithm's moves with the solver.
"""

import dataclasses
import itertools
import math
from contextlib import suppress
from dataclasses import dataclass, field
from fractions import Fraction

import numpy as np

from metalloc_gym.game.game import Game
from metalloc_gym.support.array_types import Ints
from metalloc_gym.support.errors import InputError, NotApplicableError
from metalloc_gym.support.validation import MAX_FINITE_DURATION, check_count, check_number
from metalloc_gym.verification.finite.abstraction import Abstraction
from metalloc_gym.verification.finite.black_box import BlackBox
from metalloc_gym.verification.finite.guard import TooManyStates
from metalloc_gym.verification.finite.state_machine import Comparison, StateMachine, tabulated
from metalloc_gym.verification.finite.symbolic_machine import symbolic_machine
from metalloc_gym.verification.finite.symmetric_machine import symmetric_machine
from metalloc_gym.verification.finite.symmetric_potential import symmetric_flaw
from metalloc_gym.verification.flaw import Flaw
from metalloc_gym.verification.grades import Grade, graded

LARGEST_TERM, LARGEST_POTENTIAL = 2**38, 2**61
Columns = dict[frozenset[int], int]


@dataclass(frozen=True, eq=False)
class ExactRatioProof:
    ratio: Fraction
    potential: Ints = field(repr=False)
    tasks: tuple[float, ...] = ()  # the sizes that it speaks of, in a task system
    shortest: bool = False  # whether the solver has tried all shorter laps. Files do not say
    assumes: str | None = None  # the verifier works this out anew
    abstraction: Abstraction | None = None  # without one, a state is the whole object
    scale: int = 1  # p and q are this many times the ratio's own terms

    def __post_init__(self) -> None:
        check_count("the potential's scale", self.scale, 1, LARGEST_TERM)
        for term in self.ratio.as_integer_ratio():
            check_count("a term of the exact ratio", term, 0, LARGEST_TERM // self.scale)
        for size in self.tasks:
            check_number("a task", size, 1e-300, MAX_FINITE_DURATION)
        if self.potential.ndim != 2 or not self.potential.size or self.potential.min() < 0:
            raise InputError("the potential must be a table of whole numbers, none below 0")
        check_count("the potential", self.potential.max(), 0, LARGEST_POTENTIAL)

    @property
    def grade(self) -> Grade:
        if self.abstraction and self.abstraction.suffixes:
            return "searched"
        return "conditional" if self.assumes else "proved"

    @property
    def any_pages(self) -> bool:
        return bool(self.abstraction and self.abstraction.pages == "any")

    @property
    def claim(self) -> str:
        sizes = ", ".join(f"{size:g}" for size in self.tasks)
        laps = f"lap of single-state tasks of the sizes {sizes}" if sizes else "lap"
        laps += " on any number of pages" * self.any_pages
        exact = ", as long as no counter overflows" * bool(
            self.abstraction and self.abstraction.counters
        )
        grade = graded(self.grade, self.assumes)
        return f"a potential shows that no {laps} is worse{exact} ({grade})"

    def misfit(self, game: Game) -> str | None:
        if game.classic is None or bool(game.servers) == bool(self.tasks):
            return "it needs a problem, with task sizes for a task system and for no other"
        return None

    def checked(self, game: Game, ceiling: Fraction) -> "ExactRatioProof | Flaw":
        """Itself with what it really assumes, or why the potential does not show `ceiling`."""
        found = self._checked(game, ceiling)
        if isinstance(found, Flaw) and game.draws != "own":
            # The table may be one for a single outcome of draws that were made at the start.
            plain = self._checked(game.as_written(), ceiling)
            return found if isinstance(plain, Flaw) else plain
        return found

    def _checked(self, game: Game, ceiling: Fraction) -> "ExactRatioProof | Flaw":
        price = min(ceiling, self.ratio) * self._q
        try:
            if self.abstraction and self.abstraction.pages != "named":
                return self._checked_up_to_renaming(game, self.abstraction, price)
            machine, exact = self.machines(game)
        except NotApplicableError as error:
            return Flaw(str(error))
        if flaw := self._flaw(game, machine, price):
            return flaw
        if exact and exact is not machine:
            # Any table that holds on the exact states is a proof, however its rows were chosen.
            rows = [0]
            for state, request in exact.first_moves():
                rows.append(machine.following[rows[state], request])
            lifted = dataclasses.replace(self, potential=self.potential[rows])
            machine = machine if lifted._flaw(game, exact, price) else exact
        return self._assuming(machine.assumptions)

    @property
    def _q(self) -> int:
        return self.ratio.denominator * self.scale

    def _assuming(self, assumptions: tuple[str, ...]) -> "ExactRatioProof":
        return dataclasses.replace(self, assumes=", and that ".join(assumptions) or None)

    def _checked_up_to_renaming(
        self, game: Game, abstraction: Abstraction, price: Fraction
    ) -> "ExactRatioProof | Flaw":
        most = self.potential.size // 2
        if not abstraction.suffixes:
            machine = symmetric_machine(game, abstraction, most)
        else:
            machine = (box := BlackBox(game)).machine(abstraction.suffixes, most)
            if word := next(box.counterexamples(machine), None):
                return Flaw(f"the cache leaves the table of its states within {len(word)} requests")
        flaw = symmetric_flaw(machine, self.potential, self._q, price)
        return flaw or self._assuming(machine.assumptions)

    def machines(self, game: Game) -> tuple[StateMachine, StateMachine | None]:
        """The one that has a state for each row, and the one of exact states if that is small."""
        rows, exact = len(self.potential), None
        if self.abstraction and self.abstraction.pages != "named":
            raise NotApplicableError("this potential is for states up to a renaming of the pages")
        if self.abstraction:
            machine = symbolic_machine(game, self.tasks, self.abstraction, rows)
        else:
            with suppress(TooManyStates):
                exact = tabulated(game, self.tasks, 2 * rows + 200, "exact")
            machine = exact if exact and len(exact.paid) <= rows else self._coarser_machine(game)
        shape = len(machine.paid), math.comb(game.metric.n, game.servers or 1)
        if self.potential.shape != shape:
            raise NotApplicableError(
                f"the potential needs {shape[0]:,} rows of {shape[1]:,} numbers"
            )
        return machine, exact

    def _coarser_machine(self, game: Game) -> StateMachine:
        def under(comparison: Comparison) -> StateMachine:
            return tabulated(game, self.tasks, len(self.potential), comparison)

        try:
            return under("rounded")
        except TooManyStates:
            if not game.declares_memory:
                raise
        return under("memory")

    def _flaw(self, game: Game, machine: StateMachine, price: Fraction) -> Flaw | None:
        table = machine, configurations(game), price
        return self._flaw_in_moves(*table) or self._flaw_in_serving(*table)

    def _flaw_in_moves(
        self, machine: StateMachine, columns: Columns, price: Fraction
    ) -> Flaw | None:
        for held, column in columns.items():
            for origin, goal in itertools.product(held, set(range(len(machine.distances))) - held):
                rise = self.potential[:, columns[held ^ {origin, goal}]] - self.potential[:, column]
                if rise.max() > math.floor(price * int(machine.distances[origin, goal])):
                    move = f"moves from {origin} to {goal}"
                    return _broken(machine, int(rise.argmax()), held, f"when that {move}")
        return None

    def _flaw_in_serving(
        self, machine: StateMachine, columns: Columns, price: Fraction
    ) -> Flaw | None:
        for r, point in enumerate(machine.requests.points.tolist()):
            after = (
                self._q * machine.paid[:, r, ..., None] + self.potential[machine.following[:, r]]
            )
            if machine.weights is not None:  # the expectation, rounded up
                weights = machine.weights[:, r, :, None]
                after = -((-weights * after.astype(object)).sum(axis=1) // weights.sum(axis=1))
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


def _broken(machine: StateMachine, state: int, held: frozenset[int], when: str) -> Flaw:
    return Flaw(
        f"the potential fails in state {state}, with the offline player at {sorted(held)}, {when}",
        {"number": state, "reached_by": machine.way_to(state), "offline": sorted(held)},
    )
