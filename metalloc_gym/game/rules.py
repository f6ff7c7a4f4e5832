"""The options of a game. A field added here reaches the flags, the API and every stored file."""

from dataclasses import dataclass, fields
from typing import Any, Literal, get_args, get_origin

from metalloc_gym.support.limits import check_choice

Accounting = Literal["continuous", "discrete"]
Objective = Literal["total", "service", "movement"]


@dataclass(frozen=True, kw_only=True, eq=False)
class Rules:
    """Whatever describes a game inherits these, and hands them on as `**rules`."""

    accounting: Accounting = "continuous"
    """Whether the algorithm pays along its path, or once at the path's cheapest point."""
    objective: Objective = "total"
    """The part of the algorithm's cost that is compared with the whole offline cost."""

    def __post_init__(self) -> None:
        for rule in fields(Rules):
            if get_origin(rule.type) is Literal:
                check_choice(rule.name, getattr(self, rule.name), get_args(rule.type))

    @property
    def rules(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in USUAL_RULES}

    @property
    def unusual_rules(self) -> dict[str, Any]:
        return {name: value for name, value in self.rules.items() if value != USUAL_RULES[name]}


USUAL_RULES = {rule.name: rule.default for rule in fields(Rules)}
