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


def unknown(what: str, name: object, choices: Iterable[str]) -> InputError:
    """The error for a name that is not one of `choices`, with the nearest one as a hint."""
    known = list(choices)
    nearest = difflib.get_close_matches(str(name).lower(), known, n=1)
    hint = f" Did you mean {nearest[0]!r}?" if nearest else ""
    listed = f"Choose from: {', '.join(known)}." if known else "There is none to choose."
    return InputError(f"unknown {what} {name!r}.{hint} {listed}")
