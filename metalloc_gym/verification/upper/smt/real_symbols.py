"""This module defines symbolic real numbers, on which a user's formulas become terms of z3.

A comparison that the path so far leaves open is followed both ways.
"""

import math
import operator
from collections.abc import Callable
from fractions import Fraction
from typing import Any, Self

import numpy as np
import z3

from metalloc_gym.online.classic.branching import Path, refuse, refusing
from metalloc_gym.runtime.budget import checkpoint, seconds_left

_PLAIN = int, float, np.integer, np.floating, np.bool_
_INFINITE = math.inf, -math.inf
_SECONDS = 1.0  # after which a branch is taken to be possible
# The possible outcomes of the next comparison, after these outcomes of the earlier ones.
Ways = dict[tuple[bool, ...], list[bool]]
_UNKNOWN = "uses a function that the solver lacks"


def constant(number: Any) -> Any:
    """A float stands for the simple fraction that rounds to it, as 1/3 does, or else for itself."""
    simple = (exact := Fraction(float(number))).limit_denominator(10**6)
    return z3.RealVal(simple if math.isclose(simple, exact, rel_tol=4e-16) else exact)


def solved(facts: list[Any], seconds: float) -> tuple[Any, Any]:
    """`sat`, `unsat` or `unknown`, and the solver."""
    solver = z3.Solver()
    solver.set("timeout", int(1000 * min(seconds, seconds_left())) + 1)
    solver.set("ctrl_c", False)
    solver.add(facts)
    answer = solver.check()
    checkpoint()
    return answer, solver


class Trace:
    """What is known on one path. All paths share `ways`, so that they see the same branches."""

    def __init__(self, path: Path, facts: list[Any], ways: Ways) -> None:
        self.path, self.facts, self._ways = path, facts[:], ways
        self._taken: tuple[bool, ...] = ()

    def may_hold(self, condition: Any) -> bool:
        return bool(solved([*self.facts, condition], _SECONDS)[0] != z3.unsat)

    def holds(self, condition: Any) -> bool:
        if (ways := self._ways.get(self._taken)) is None:
            ways = [way for way in (True, False) if self.may_hold(condition == way)] or [True]
            self._ways[self._taken] = ways
        self._taken += (way := ways[self.path.choose(len(ways))],)
        self.facts += [condition if way else z3.Not(condition)] * (len(ways) > 1)
        return way


def term(value: Any) -> Any:
    if type(value) is Real:
        return value.term
    is_finite = isinstance(value, _PLAIN) and math.isfinite(value)
    return constant(value) if is_finite else refuse("computes with an infinite number")


def _operation(apply: Callable[[Any, Any], Any], is_reflected: bool = False) -> Any:
    def compute(self: "Real", other: Any) -> Any:
        if isinstance(other, np.ndarray):
            return NotImplemented
        if type(other) is not Real and other in _INFINITE and apply in (operator.add, operator.sub):
            return apply(other, 0) if is_reflected else apply(0, other)
        left, right = (term(other), self.term) if is_reflected else (self.term, term(other))
        if apply is operator.truediv and self.trace.may_hold(right == 0):
            refuse("may divide by 0")
        return Real(apply(left, right), self.trace)

    return compute


def _comparison(apply: Callable[[Any, Any], Any]) -> Any:
    def compare(self: "Real", other: Any) -> Any:
        if type(other) is not Real and not isinstance(other, _PLAIN):
            return NotImplemented
        if type(other) is not Real and not math.isfinite(other):
            return np.bool_(apply(0.0, other))
        return np.bool_(self.trace.holds(apply(self.term, term(other))))

    return compare


class Real:
    __slots__ = "term", "trace"

    def __init__(self, term: Any, trace: Trace) -> None:
        self.term, self.trace = term, trace

    def __neg__(self) -> "Real":
        return Real(-self.term, self.trace)

    def __abs__(self) -> "Real":
        return Real(z3.If(self.term < 0, -self.term, self.term), self.trace)

    def __pow__(self, power: Any) -> Any:
        if not isinstance(power, _PLAIN) or power not in range(9):
            refuse(_UNKNOWN)
        return math.prod([self] * int(power), start=1.0)

    def __bool__(self) -> bool:
        return bool(self != 0)

    def __deepcopy__(self, _: object) -> Self:
        return self

    def __snapshot__(self) -> str:
        return str(self.term)

    def __getattr__(self, name: str) -> Any:
        if name.startswith("__"):
            raise AttributeError(name)
        refuse(f"uses `{name}`, which the solver lacks")

    __add__, __radd__ = _operation(operator.add), _operation(operator.add, True)
    __sub__, __rsub__ = _operation(operator.sub), _operation(operator.sub, True)
    __mul__, __rmul__ = _operation(operator.mul), _operation(operator.mul, True)
    __truediv__, __rtruediv__ = _operation(operator.truediv), _operation(operator.truediv, True)
    __lt__, __le__ = _comparison(operator.lt), _comparison(operator.le)
    __gt__, __ge__ = _comparison(operator.gt), _comparison(operator.ge)
    __eq__, __ne__ = _comparison(operator.eq), _comparison(operator.ne)
    __float__ = refusing("turns a number into a plain float, or calls a function of `math` on it")
    __int__ = __round__ = __floor__ = __ceil__ = __hash__ = __rpow__ = refusing(_UNKNOWN)
    __mod__ = __floordiv__ = __repr__ = __format__ = refusing(_UNKNOWN)
