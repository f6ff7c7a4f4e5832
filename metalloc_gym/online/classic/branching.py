"""This module follows every branch of a user's code, by running it once for each path.

The code is given stand-ins for its random draws, counters or pages. A stand-in that cannot answer
asks `Path.choose`, and one that is used in a way that it cannot represent calls `refuse`.
"""

import sys
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from types import FrameType
from typing import Any, NoReturn, TypeVar

from metalloc_gym.support.errors import AlgorithmError, NotApplicableError, is_library

Result = TypeVar("Result")
# Names and their new values, for each namespace.
Patches = Sequence[tuple[dict[str, Any], Mapping[str, Any]]]
_DEEPEST = 200


class TooManyOutcomes(AlgorithmError):
    """The expectation cannot be followed exactly. An episode is then sampled."""


class CannotFollow(NotApplicableError):
    """`hint` tells a search what to change: a word, and the attributes concerned."""

    hint: tuple[str, ...] = ()


class _Refusal(BaseException):
    """It is no Exception, so that it passes the handlers in a user's code."""


_refusals: ContextVar[list[CannotFollow] | None] = ContextVar("refusals", default=None)


def refuse(what: str, *hint: str) -> NoReturn:
    """`what` completes the sentence "the code ...". The user's line is added."""
    frame: FrameType | None = sys._getframe(1)
    while frame and frame.f_code is not followed.__code__ and is_library(frame.f_code.co_filename):
        frame = frame.f_back
    is_theirs = frame and frame.f_code is not followed.__code__
    where = f" ({frame.f_code.co_filename}, line {frame.f_lineno})" if frame and is_theirs else ""
    error = CannotFollow(f"the code {what}{where}")
    error.hint = hint
    if (refusals := _refusals.get()) is None:
        raise error
    refusals.append(error)
    raise _Refusal


def followed(call: Callable[..., Result], *arguments: Any) -> Result:
    """Raises `CannotFollow` if a stand-in has refused, even if the code has caught that."""
    refusals: list[CannotFollow] = []
    token = _refusals.set(refusals)
    try:
        result = call(*arguments)
    except (_Refusal, Exception):
        if not refusals:
            raise
    finally:
        _refusals.reset(token)
    if refusals:
        raise refusals[0]
    return result


def refusing(what: str, *hint: str) -> Callable[..., NoReturn]:
    """A method that refuses."""
    return lambda *_, **__: refuse(what, *hint)


class Path:
    """The choices of one run. It repeats those of the run before, up to its last open one."""

    def __init__(self) -> None:
        self._taken: list[list[int]] = []
        self._depth = 0

    def choose(self, count: int) -> int:
        if count == 1:
            return 0
        if self._depth == len(self._taken):
            if self._depth == _DEEPEST:
                refuse("has a loop that may go on for any number of rounds")
            self._taken.append([0, count])
        self._depth += 1
        return self._taken[self._depth - 1][0]

    def advance(self) -> bool:
        """Go on to the next path, if there is one."""
        while self._taken and self._taken[-1][0] + 1 == self._taken[-1][1]:
            self._taken.pop()
        if self._taken:
            self._taken[-1][0] += 1
        self._depth = 0
        return bool(self._taken)


def every_path(run: Callable[[Path], Result], most: int) -> Iterator[Result]:
    """The result of each path, depth first. `run` must begin from the same state each time."""
    path = Path()
    for _ in range(most):
        yield followed(run, path)
        if not path.advance():
            return
    raise TooManyOutcomes(f"one move of the algorithm has more than {most:,} branches")


@contextmanager
def patched(patches: Patches) -> Iterator[None]:
    before = [{name: names[name] for name in new if name in names} for names, new in patches]
    try:
        for names, new in patches:
            names.update(new)
        yield
    finally:
        for (names, new), old in zip(patches, before, strict=True):
            for name in new.keys() - old.keys():
                names.pop(name, None)
            names.update(old)
