"""The errors that we raise on purpose. Each message names its cause."""

import difflib
from collections.abc import Iterable


class MetallocError(Exception):
    """The base of our own errors. The command line prints these without a traceback."""


class InputError(MetallocError, ValueError):
    """A file, argument or action that cannot be used."""


class NotApplicableError(InputError):
    """An algorithm or adversary was given a metric or a cost that it is not made for."""


class OutputError(MetallocError, OSError):
    """A file could not be written. What it held before is still there."""


class AlgorithmError(MetallocError, RuntimeError):
    """An algorithm failed, or left the simplex, while it served a request."""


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
