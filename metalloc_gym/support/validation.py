"""This module checks arguments, and holds the verifier's tolerances and the limits on sizes."""

import numbers
import os
from collections.abc import Iterable
from typing import Any

from metalloc_gym.support.errors import InputError, unknown

# Rows sum to 1, and thresholds are met, within this. A learner plays inside anything looser.
FEASIBLE = 1e-13
# An integrator would underflow on a gap this small, so it closes at no cost.
SPECK = 1e-30
# A lap is closed when the state has moved by at most this share of what the laps cost...
CLOSED = 1e-5
# ...and a lap costs at least this share of the diameter.
LEAST_LAP_COST = 1e-6
# A claimed ratio may be this far off, relatively.
CLAIM = 1e-3
# The plain implementation may play this many laps before the measured ones.
SETTLING_LAPS = 10

MAX_POINTS = 100_000
MAX_VERTICES = 300_000
MAX_MATRIX_POINTS = 5_000
MAX_GAME_POINTS = 4_096
MAX_GAMES = 4_096
MAX_POINTS_IN_PLAY = 2**18  # games × points
MAX_SAMPLES = 100_000
MAX_SEED = 2**32 - 1
MAX_SERVERS = 1_000_000
MAX_REQUESTS = 5_000_000
MAX_SCHEDULE_ENTRIES = 200_000_000
MAX_WARMUP_REQUESTS = 100_000_000
MAX_MEASURED_REQUESTS = 1_000_000
MAX_FILE_BYTES = 1_000_000_000
MIN_WEIGHT, MAX_WEIGHT = 1e-12, 1e12
MAX_FINITE_DURATION = 1e100
MAX_CEILING = 1e15


def plain(value: Any) -> Any:
    """`value` with Python's numbers, lists and text in place of NumPy's and of paths."""
    if type(value) in (list, tuple):
        return type(value)(map(plain, value))
    if type(value) is dict:
        return {plain(key): plain(each) for key, each in value.items()}
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    # By its module, so that `metalloc --help` does not load NumPy.
    return (
        value.tolist() if type(value).__module__ == "numpy" and hasattr(value, "tolist") else value
    )


def check_count(what: str, value: object, least: int, most: int) -> int:
    if isinstance(value, bool) or not isinstance(value, numbers.Integral):
        raise InputError(f"{what} must be a whole number, not {value!r}")
    if not least <= int(value) <= most:
        raise InputError(f"{what} must be between {least:,} and {most:,}, not {int(value):,}")
    return int(value)


def check_seed(value: object, what: str = "seed") -> int:
    return check_count(what, value, 0, MAX_SEED)


def check_number(what: str, value: object, least: float, most: float) -> float:
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise InputError(f"{what} must be a number, not {value!r}")
    # A float32 would overflow on the limits, and a huge int on becoming a float.
    if not least <= (value if isinstance(value, int) else float(value)) <= most:
        raise InputError(f"{what} must be between {least:g} and {most:g}, not {value}")
    return float(value)


def check_choice(what: str, value: object, choices: Iterable[str]) -> None:
    known = list(choices)
    if not isinstance(value, str) or value not in known:
        raise unknown(what, value, known)


def check_kind(what: str, value: object, *kinds: type) -> None:
    if not isinstance(value, kinds):
        wanted = " or ".join(kind.__name__ for kind in kinds)
        hint = " Load or make one first." if isinstance(value, str | os.PathLike) else ""
        raise InputError(f"{what} must be of the type {wanted}, not {type(value).__name__}.{hint}")
