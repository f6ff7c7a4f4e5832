"""This module finds numbers in an algorithm's state that oscillate with a growing amplitude.

While such a number is tiny it follows a linear recurrence. Prony's method fits one to its changes,
and the oscillation grows if a root that is not positive lies outside the unit circle.
"""

from collections.abc import Sequence

import numpy as np

from metalloc_gym.support.array_types import Floats
from metalloc_gym.support.reachable_state import Slots
from metalloc_gym.verification.lower.state_extrapolation import Trend, Trends, moving_numbers

_HIGHEST_ORDER, _MISFIT = 3, 1e-6
# Where no short recurrence fits, a swing is suspect if it grows by this factor, or is this small.
_CLEAR_GROWTH, _TINY = 2, 1e-4
_NOISE = 1e-15  # of a number: a few units in its last place


def growing_oscillations(history: Sequence[Slots], any_tiny: bool) -> Trends:
    """Each as a straight trend away from its centre, so that a jump along it widens the swing."""
    found = {}
    for path, name, rows in moving_numbers(history):
        columns = rows.reshape(len(rows), -1).T
        grows = np.array([_grows(column, any_tiny) for column in columns]).reshape(rows.shape[1:])
        if grows.any():
            step = np.where(grows, rows[-1] - rows.mean(axis=0), 0)
            found[path] = Trend(name, rows[-1], step, np.ones_like(step), np.zeros_like(step))
    return found


def latest_swing(history: Sequence[Slots], swings: Trends) -> Floats:
    """The largest change of each number in `swings`, over the later half of `history`."""
    later = history[len(history) // 2 :]
    if not all(
        path in slots and np.shape(slots[path].value) == swings[path].step.shape
        for slots in later
        for path in swings
    ):
        return np.zeros(1)
    changes = (np.diff([slots[path].value for slots in later], axis=0) for path in swings)
    widest = (
        np.abs(each).max(axis=0)[trend.step != 0]
        for each, trend in zip(changes, swings.values(), strict=True)
    )
    return np.concatenate(list(widest))


def _grows(values: Floats, any_tiny: bool) -> bool:
    changes = np.diff(values)
    largest = np.abs(changes).max()
    noise = _NOISE * np.abs(values).max()
    if not noise < largest < np.inf or not changes.min() < 0 < changes.max():
        return False
    changes /= largest
    for order in range(1, _HIGHEST_ORDER + 1):
        windows = np.lib.stride_tricks.sliding_window_view(changes, order + 1)
        weights = np.linalg.lstsq(windows[:, :-1], windows[:, -1], rcond=None)[0]
        misfit = np.abs(windows[:, :-1] @ weights - windows[:, -1]).max()
        if misfit < _MISFIT:
            roots = np.roots([1, *-weights[::-1]])
            swinging = roots[(roots.real < 0) | (roots.imag != 0)]
            return bool(np.abs(swinging).max(initial=0) > 1 + 1e-12 + 100 * misfit)
    early, late = np.abs(changes).reshape(2, -1).max(axis=1)
    return bool(late > _CLEAR_GROWTH * early or (any_tiny and largest < _TINY))
