"""This module defines the errors that we raise on purpose. Each message names its cause."""

import difflib
import os
import traceback
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from typing import Any

_OURS = os.path.dirname(os.path.dirname(__file__)) + os.sep
_PYTHONS = os.path.dirname(difflib.__file__) + os.sep


class MetallocError(Exception):
    """The base of our own errors, which the command line prints without a traceback.

    Attributes
    ----------
    args
        The message, which names the cause.

    Examples
    --------
    >>> from metalloc_gym import MetallocError, UniformMetric
    >>> try:
    ...     UniformMetric(1)
    ... except MetallocError as error:
    ...     print(error)
    the number of points must be between 2 and 100,000, not 1
    """


class InputError(MetallocError, ValueError):
    """The `ValueError` for a file, an argument or an action that cannot be used.

    Attributes
    ----------
    args
        The message, with the nearest name where one was mistyped.

    Examples
    --------
    >>> from metalloc_gym import InputError, Request
    >>> try:
    ...     Request(0, 0.5, cost="hinje")
    ... except InputError as error:
    ...     print(error)
    unknown cost 'hinje'. Did you mean 'hinge'? Choose from: hinge, step.
    """


class NotApplicableError(InputError):
    """An algorithm or adversary was given a metric or a cost that it is not made for."""


class OutputError(MetallocError, OSError):
    """A file could not be written. What it held before is still there."""


class AlgorithmError(MetallocError, RuntimeError):
    """The error for an algorithm that failed, or left the simplex, while it served a request.

    Attributes
    ----------
    kept
        The best certificate that an attack had verified by then, or None.

    Examples
    --------
    >>> from metalloc_gym import AlgorithmError, Instance, OnlineAlgorithm
    >>> from metalloc_gym import Request, UniformMetric, run
    >>> class Broken(OnlineAlgorithm):
    ...     def move(self, x, request):
    ...         return 2 * x
    >>> try:
    ...     run(Instance(UniformMetric(2), [Request(0, 0.75)]), Broken)
    ... except AlgorithmError as error:
    ...     print(error.kept)
    None
    """

    kept: Any = None  # for a caller in Python: the best lap that had been verified by then


class RoughFieldError(AlgorithmError):
    """Our integrator gave up on a velocity field."""


class DifferentCodeError(MetallocError):
    """A job was to run on other code than its caller has, or could not be given that code."""


class NoAnswerError(TimeoutError):
    """Raised inside a user's code that is still running when the time is up."""


class NumericalError(MetallocError, ArithmeticError):
    """A solver or an integrator did not reach an answer."""


class Interrupted(KeyboardInterrupt):
    """Ctrl-C or SIGTERM ended the work. The message says what was saved."""

    def __init__(self, signal: int, message: str = "interrupted") -> None:
        super().__init__(message)
        self.signal = signal


def unknown(what: str, name: object, choices: Iterable[str]) -> InputError:
    """The error for a name that is not one of `choices`, with the nearest one as a hint."""
    known = list(choices)
    folded = {choice.lower(): choice for choice in known}
    nearest = difflib.get_close_matches(str(name).lower()[:200], folded, n=1)
    hint = f" Did you mean {folded[nearest[0]]!r}?" if nearest else ""
    listed = f"Choose from: {', '.join(known)}." if known else "There is none to choose."
    return InputError(f"unknown {what} {name!r}.{hint} {listed}")


@contextmanager
def blaming(where: object) -> Iterator[None]:
    """Put `where` in front of the message of any InputError."""
    try:
        yield
    except InputError as error:
        raise type(error)(f"{where}: {error}") from None


def guarded(call: Callable[[], Any], occasion: object) -> Any:
    """Run a user's code, and say where and on what it failed."""
    try:
        return call()
    except (Exception, SystemExit) as error:
        if isinstance(error, InputError) and isinstance(occasion, str):
            raise  # it refuses a parameter, and says why itself
        place = traceback.extract_tb(error.__traceback__)[1:]
        theirs = [frame for frame in place if not is_library(frame.filename)] or place
        where = f" ({theirs[-1].filename}, line {theirs[-1].lineno})" if theirs else ""
        hung = isinstance(error, NoAnswerError)
        fault = error if hung else f"raised {type(error).__name__}: {error}"
        raise AlgorithmError(f"on {occasion}, it {fault}{where}") from error


def is_library(filename: str) -> bool:
    """Whether a file is ours, Python's or an installed package's, and so is not to blame."""
    return "site-packages" in filename or filename.startswith((_OURS, _PYTHONS, "<frozen"))


def listed(names: Iterable[str]) -> str:
    return " or ".join(f"`{name}`" for name in sorted(set(names))[:5])
