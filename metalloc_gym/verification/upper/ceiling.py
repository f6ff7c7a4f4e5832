"""This module defines a ceiling: an upper bound on the ratio, shown by a potential function."""

import dataclasses
import math
from dataclasses import dataclass, field
from decimal import ROUND_CEILING, Context
from typing import Any, ClassVar, Self

from metalloc_gym.game.game import Game
from metalloc_gym.game.rules import Rules
from metalloc_gym.model.metrics import Metric
from metalloc_gym.model.requests import COST_KINDS, CostKind
from metalloc_gym.support.array_types import Floats
from metalloc_gym.support.named_parameters import Spec
from metalloc_gym.support.validation import CLAIM, MAX_CEILING, check_choice, check_number
from metalloc_gym.verification.claim import Side
from metalloc_gym.verification.flaw import Flaw
from metalloc_gym.verification.grades import Grade, graded
from metalloc_gym.verification.lower.certificate import Certificate
from metalloc_gym.verification.upper.potential import Potential

_ROUNDING = 1e-7  # may put a lap that attains the ceiling a hair above it


@dataclass(frozen=True)
class CeilingVerdict:
    """The answer of `verify` on a ceiling, which is an upper bound on the competitive ratio.

    Attributes
    ----------
    valid, reason
        Whether the claim holds, and why.
    ceiling
        The upper bound, or None unless it is valid.
    grade
        `proved`, `conditional` or `searched`, or None unless it is valid.
    assumes
        What a `conditional` bound rests on.
    state
        A state at which the potential function fails, if one was found.

    Examples
    --------
    >>> from metalloc_gym import ceiling, verify
    >>> verdict = verify(ceiling(algorithm="lru", points=3))
    >>> verdict.valid, verdict.ceiling
    (True, 2.0)
    """

    valid: bool
    reason: str
    ceiling: float | None = None
    grade: Grade | None = None
    state: dict[str, Any] | None = None
    assumes: str | None = None  # what it rests on, if it is conditional

    def __repr__(self) -> str:
        if self.ceiling is None or self.grade is None:
            return f"<CeilingVerdict: rejected: {self.reason}>"
        grade = graded(self.grade, self.assumes)
        return f"<CeilingVerdict: valid, at most {rounded_up(self.ceiling):g} ({grade})>"


@dataclass(frozen=True, eq=False)
class Ceiling(Rules):
    """An upper bound on the competitive ratio, with the potential function that shows it.

    The claim counts once `verify` accepts it. `ceiling` and `load_ceiling` return one.

    Attributes
    ----------
    ceiling
        The upper bound.
    grade
        `proved`, `conditional` on an assumption, or `searched`, which means that it has only
        withstood a search for a counterexample.
    assumes
        What a `conditional` bound rests on.
    algorithm
        The algorithm's `name` and `parameters`.
    metric, cost, start
        The metric, the kind of request and the first allocation of its game.
    accounting, objective, problem, servers
        The rules of its game.

    Examples
    --------
    >>> from metalloc_gym import ceiling
    >>> ceiling(algorithm="lru", points=3)
    <Ceiling: 2 (proved) for lru on a uniform metric on 3 points>
    """

    kind: ClassVar[str] = "ceiling"
    side: ClassVar[Side] = "upper"

    metric: Metric
    algorithm: Spec
    cost: CostKind
    start: Floats = field(repr=False)
    ceiling: float
    grade: Grade
    potential: Potential = field(repr=False)

    def __post_init__(self) -> None:
        super().__post_init__()
        check_number("ceiling", self.ceiling, 0, MAX_CEILING)
        check_choice("cost", self.cost, COST_KINDS)

    @classmethod
    def of(cls, game: Game, ceiling: float, potential: Potential) -> "Ceiling":
        facts = game.metric, game.spec, game.cost, game.start
        return cls(*facts, ceiling, potential.grade, potential, **game.rules)

    @property
    def assumes(self) -> str | None:
        """What a `conditional` ceiling rests on."""
        return self.potential.assumes

    def game(self, other: Game) -> Game:
        """The game of this ceiling, against the algorithm of `other`."""
        other = other.on(self.metric)
        self.online_problem.check(self.metric)
        return dataclasses.replace(other, cost=self.cost, start=self.start, **self.rules)

    @property
    def value(self) -> float:
        return self.ceiling

    def check(self, game: Game) -> CeilingVerdict:
        if isinstance(checked := self.checked(game), list):
            return CeilingVerdict(False, checked[0].reason, state=checked[0].state)
        reason = checked.potential.claim(self.game(game))
        return CeilingVerdict(True, reason, self.ceiling, checked.grade, None, checked.assumes)

    def checked(self, game: Game, most_flaws: int | None = 1) -> Self | list[Flaw]:
        """Itself with the grade that it deserves, which a file may overstate, or its flaws."""
        game = self.game(game)
        if misfit := self.misfit(game):
            return [Flaw(misfit)]
        if isinstance(potential := self.potential.checked(game, self.ceiling, most_flaws), list):
            return potential
        return dataclasses.replace(self, grade=potential.grade, potential=potential)

    def as_verified(self, verdict: CeilingVerdict) -> Self:
        potential = self.potential.assuming(verdict.assumes)
        return dataclasses.replace(self, grade=verdict.grade or self.grade, potential=potential)

    def speaks_of(self, game: Game) -> bool:
        """Whether it bounds the laps of `game`, given that the algorithm is the same."""
        if game.metric != self.metric or game.objective != self.objective:
            return False
        if self.potential.from_equations:
            return self.classic in (None, game.classic)
        same_start = bool((game.start == self.start).all())
        return same_start and (game.rules, game.cost) == (self.rules, self.cost)

    def misfit(self, game: Game) -> str | None:
        """Why its potential cannot back its grade, or is none for `game`."""
        if (self.grade == "searched") != ((grade := self.potential.grade) == "searched"):
            return f"the ceiling claims to be {self.grade}, but a potential of its kind is {grade}"
        return self.potential.misfit(game)

    def covers(self, lap: Certificate) -> bool:
        """Whether the requests of a lap in its game are among those that it speaks of."""
        requests, tasks = lap.prefix + lap.instance.requests, self.potential.tasks
        if self.potential.from_equations:
            return True
        one_kind = not requests.general and (requests.steps == (self.cost == "step")).all()
        return bool(one_kind) and (not tasks or set(requests.durations.tolist()) <= set(tasks))

    def excuse(self, lap: Certificate, ratio: float) -> str | None:
        """Why it says nothing against a verified lap that lies above it."""
        if ratio <= self.ceiling * (1 + _ROUNDING):
            return None
        if not self.covers(lap):
            return f"the lap uses other requests than the ceiling {self}, and beats it"
        if self.assumes:
            return f"the lap beats the ceiling {self}, so what that assumes is false"
        return None

    def conflict(self, lap: Certificate, ratio: float) -> str | None:
        """What to say if a verified lap in its game lies above it."""
        if ratio <= self.ceiling * (1 + CLAIM) or self.excuse(lap, ratio):
            return None
        return (
            f"the verified ratio {ratio:.6g} is above the ceiling {self}. "
            "That is a bug in metalloc-gym until shown otherwise: please report it"
        )

    def __repr__(self) -> str:
        return f"<Ceiling: {self} for {self.algorithm} on {self.metric}>"

    def __str__(self) -> str:
        return f"{rounded_up(self.ceiling):g} ({self.qualifier})"

    @property
    def qualifier(self) -> str:
        """Its grade in words, and the requests that it speaks of if those are not all."""
        sizes = ", ".join(f"{size:g}" for size in self.potential.tasks)
        scope = f", for tasks of the sizes {sizes}" if sizes else ""
        scope += ", on any number of pages" * self.potential.any_pages
        return graded(self.grade, self.assumes) + scope


def rounded_up(number: float, digits: int = 4) -> float:
    """A ceiling that is shown or stored must never be less than the one that was checked."""
    if not math.isfinite(number):
        return number
    return float(Context(digits, ROUND_CEILING).create_decimal(repr(float(number))))
