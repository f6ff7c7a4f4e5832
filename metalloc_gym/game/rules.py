"""This module defines the rules of a game: its accounting, objective and problem.

A field added here reaches the flags and every stored file. A test then names the public functions
whose signatures lack it.
"""

from dataclasses import dataclass, fields
from typing import TYPE_CHECKING, Any, Literal, cast, get_args, get_origin

import numpy as np

from metalloc_gym.support.array_types import Floats
from metalloc_gym.support.validation import MAX_SERVERS, check_choice, check_count

if TYPE_CHECKING:
    from metalloc_gym.model.problem import OnlineProblem, Problem

Accounting = Literal["continuous", "discrete"]
Objective = Literal["total", "service", "movement"]
ProblemName = Literal["allocation", "paging", "k-server", "mts"]


@dataclass(frozen=True, kw_only=True, eq=False)
class Rules:
    """Whatever describes a game inherits these, and hands them on as `**rules`."""

    accounting: Accounting = "continuous"
    """Whether the algorithm pays along its path, or once at the path's cheapest point."""
    objective: Objective = "total"
    """The part of the algorithm's cost that is compared with the whole offline cost."""
    problem: ProblemName = "allocation"
    """Hold the adversary to this problem's requests. A classic algorithm brings its own."""
    servers: int | None = None
    """The size of the cache, or the number of servers: one less than the points by default."""

    def __post_init__(self) -> None:
        for rule in fields(Rules):
            if get_origin(rule.type) is Literal:
                check_choice(rule.name, getattr(self, rule.name), get_args(rule.type))
        if self.servers is not None:
            object.__setattr__(
                self, "servers", check_count("servers", self.servers, 1, MAX_SERVERS)
            )

    @property
    def online_problem(self) -> "OnlineProblem":
        """The object that `problem` and `servers` name."""
        # Imported late, so that `metalloc --help` does not load the compiler.
        from metalloc_gym.model.problem import OnlineProblem, Problem

        return (
            OnlineProblem() if self.problem == "allocation" else Problem(self.problem, self.servers)
        )

    @property
    def classic(self) -> "Problem | None":
        """The same where it is paging, k-server or a task system, which have terms of their own."""
        return cast("Problem", found) if (found := self.online_problem).is_classic else None

    def score(self, paid: Floats) -> Floats:
        """The part of (service, movement), on the last axis, that the adversary is after."""
        service, movement = paid[..., 0], paid[..., 1]
        if self.objective != "total":
            return service if self.objective == "service" else movement
        # A server's service cost is the time that it takes to arrive, which is free.
        return np.where(service < np.inf, movement, np.inf) if self.servers else service + movement

    @property
    def rules(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in USUAL_RULES}

    @property
    def unusual_rules(self) -> dict[str, Any]:
        return {name: value for name, value in self.rules.items() if value != USUAL_RULES[name]}


USUAL_RULES = {rule.name: rule.default for rule in fields(Rules)}
LATER_RULES = USUAL_RULES.keys() - {"accounting", "objective"}  # than those of format 1


def rules_of(problem: "Problem | None") -> dict[str, Any]:
    return problem.rules if problem else {}
