"""This module defines the grades of an upper bound, which say how far it can be trusted."""

from typing import Literal

# `proved` assumes only that the algorithm is a function of its object's state. `conditional` is a
# proof under a stated assumption. `searched` has only withstood a search for a counterexample.
Grade = Literal["proved", "conditional", "searched"]


def graded(grade: Grade, assumes: str | None) -> str:
    if grade == "searched":
        return "searched: no counterexample was found, which is no proof"
    return f"{grade}: it assumes that {assumes}" if assumes else grade
