"""This module defines the budget: how much time and how many requests some work may use.

A search is handed a budget, and splits it into children for its parts. `with budget:` is a cancel
scope, as in Trio: the block is left at the first `checkpoint()` after the time is up. So inner
loops, such as a player's or the verifier's, need to know nothing of time.
"""

import math
import time
from collections.abc import Callable
from contextlib import ExitStack
from contextvars import ContextVar
from typing import Any, NamedTuple, Self

from metalloc_gym.runtime.watchdog import watching_users_code
from metalloc_gym.support.errors import NoAnswerError
from metalloc_gym.support.validation import check_number

# A number of requests that only a time limit ends.
ENDLESS = 10**12
# A user's call that has taken this share of the time limit when its time is up has hung.
_HUNG = 0.25


class OutOfTime(BaseException):
    """Ends the innermost scope. Like Ctrl-C it is no Exception, so that no handler swallows it."""


class Budget:
    """A span of time from now, and a number of requests. Work adds what it plays to `spent`.

    A child ends no later than its parent. It has the parent's `steps`, and counts its own.
    """

    def __init__(self, time_limit: float | None = None) -> None:
        if time_limit is not None:
            check_number("time_limit", time_limit, 1e-3, math.inf)
        self.time_limit = math.inf if time_limit is None else float(time_limit)
        self.steps, self.spent = ENDLESS, 0
        self._began = time.monotonic()
        self._ends = self._limit_ends = self._began + self.time_limit
        self._poll: Callable[[], object] | None = None
        self._scopes: list[ExitStack] = []

    @property
    def limited(self) -> bool:
        return self._ends < math.inf

    @property
    def seconds(self) -> float:
        return max(self._ends - self._began, 1e-9)

    @property
    def seconds_left(self) -> float:
        return max(self._ends - time.monotonic(), 0.0)

    @property
    def used(self) -> float:
        """The share of the time or of the requests, whichever is further on."""
        late = 1 - (self._ends - time.monotonic()) / self.seconds if self.limited else 0.0
        return max(late, self.spent / self.steps)

    def until(self, share: float) -> Self:
        """A child that ends when this share of the whole time has passed."""
        return self._child(self._began + min(share, 1) * self.seconds)

    def part(self, share: float = 1.0, steps: float | None = None) -> Self:
        """A child with this share of the time that is left."""
        child = self._child(min(time.monotonic() + share * self.seconds_left, self._ends))
        child.steps = self.steps if steps is None else max(int(steps), 1)
        return child

    def at_most(self, seconds: float) -> Self:
        """A child with a time limit of its own, which never lifts this one."""
        child = self._child(min(time.monotonic() + seconds, self._ends))
        child.time_limit, child._limit_ends = child.seconds, child._ends
        return child

    def with_default(self, seconds: float) -> Self:
        return self if self.limited else self.at_most(seconds)

    def overtime(self, share: float) -> Self:
        """For verifying or saving what was found in time. It ends that share of the limit later."""
        late = self._child(self._ends + share * self.time_limit)
        late._limit_ends = max(self._limit_ends, late._ends)
        return late

    def polling(self, poll: Callable[[], object]) -> Self:
        """The same budget, whose scope calls `poll` at each checkpoint and ends if that is true."""
        child = self._child(self._ends)
        child._began, child._poll = self._began, poll
        return child

    def _child(self, ends: float) -> Self:
        child = object.__new__(type(self))
        vars(child).update(vars(self), _ends=ends, spent=0, _poll=None, _scopes=[])
        child._began = time.monotonic()
        return child

    def __enter__(self) -> Self:
        outer = _scope.get()
        ends = min(self._ends, outer.ends if outer else math.inf)
        with ExitStack() as stack:
            stack.callback(_scope.reset, _scope.set(_Scope(self, ends, outer)))
            if self.limited and not (outer and outer.ends < math.inf):
                stack.enter_context(watching_users_code(self.time_limit / 100, _stop_users_code))
            self._scopes.append(stack.pop_all())
        return self

    def __exit__(self, kind: type[BaseException] | None, *_: object) -> bool:
        self._scopes.pop().close()
        return kind is OutOfTime

    def __getstate__(self) -> dict[str, Any]:
        """Another process has another monotonic clock, so times go by the calendar."""
        return vars(self._child(self._ends)._shifted(time.time() - time.monotonic()))

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self._shifted(time.monotonic() - time.time())

    def _shifted(self, seconds: float) -> Self:
        self._began, self._ends = self._began + seconds, self._ends + seconds
        self._limit_ends += seconds
        return self


class _Scope(NamedTuple):
    budget: Budget
    ends: float  # the earliest of this budget's end and the outer ones'
    outer: "_Scope | None"


_scope: ContextVar[_Scope | None] = ContextVar("scope", default=None)


def checkpoint() -> None:
    """The one place where work is cancelled. Every long loop calls it."""
    scope = _scope.get()
    if scope and scope.ends < math.inf and time.monotonic() > scope.ends:
        raise OutOfTime
    while scope:
        if poll := scope.budget._poll:
            token = _scope.set(scope.outer)  # what the poll does is no part of the inner work
            try:
                if poll():
                    raise OutOfTime
            finally:
                _scope.reset(token)
        scope = scope.outer


def seconds_left() -> float:
    """In the innermost scope, for a solver that cannot call `checkpoint`."""
    return max(scope.ends - time.monotonic(), 0.0) if (scope := _scope.get()) else math.inf


def _stop_users_code(running_for: float) -> None:
    """A call gets the time that tells a hang from slowness, but not beyond the whole limit."""
    scope = _scope.get()
    while scope and scope.budget._ends > scope.ends:  # it is an outer budget that ends first
        scope = scope.outer
    if scope and (now := time.monotonic()) > scope.ends:
        if running_for > _HUNG * scope.budget.time_limit:
            raise NoAnswerError(f"gave no answer in {running_for:.3g} s")
        if now > scope.budget._limit_ends:
            raise OutOfTime
