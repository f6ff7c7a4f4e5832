"""This module holds the Butcher tableaux of the embedded Runge–Kutta pairs for users' fields.

Play uses Dormand-Prince, and Merson while sliding. The verifier uses Cash-Karp and the 3/8 rule.

Row j of a table gives stage j + 1 from those before it. The last row but one gives the step, and
the last its error, which may also use the velocity at the step's end.
"""

from typing import NamedTuple

import numpy as np

from metalloc_gym.support.array_types import Floats


class Method(NamedTuple):
    """A tolerance, with one tableau for smooth steps and one for sliding steps."""

    accuracy: float  # of a step, as a share of the mass that the request moves
    smooth: Floats
    sliding: Floats  # each row ends in a positive entry, the lever of `filippov.py`


def _table(*rows: list[float]) -> Floats:
    return np.array([row + [0] * (len(rows) - len(row)) for row in rows], np.float64)


_DORMAND_PRINCE = _table(
    [1 / 5],
    [3 / 40, 9 / 40],
    [44 / 45, -56 / 15, 32 / 9],
    [19372 / 6561, -25360 / 2187, 64448 / 6561, -212 / 729],
    [9017 / 3168, -355 / 33, 46732 / 5247, 49 / 176, -5103 / 18656],
    [35 / 384, 0, 500 / 1113, 125 / 192, -2187 / 6784, 11 / 84],
    [71 / 57600, 0, -71 / 16695, 71 / 1920, -17253 / 339200, 22 / 525, -1 / 40],
)
_MERSON = _table(
    [1 / 3],
    [1 / 6, 1 / 6],
    [1 / 8, 0, 3 / 8],
    [1 / 2, 0, -3 / 2, 2],
    [1 / 6, 0, 0, 2 / 3, 1 / 6],
    [1 / 15, 0, -3 / 10, 4 / 15, -1 / 30],
)
_CASH_KARP = _table(
    [1 / 5],
    [3 / 40, 9 / 40],
    [3 / 10, -9 / 10, 6 / 5],
    [-11 / 54, 5 / 2, -70 / 27, 35 / 27],
    [1631 / 55296, 175 / 512, 575 / 13824, 44275 / 110592, 253 / 4096],
    [37 / 378, 0, 250 / 621, 125 / 594, 0, 512 / 1771],
    [-277 / 64512, 0, 6925 / 370944, -6925 / 202752, -277 / 14336, 277 / 7084],
)
_THREE_EIGHTHS = _table(
    [1 / 3],
    [-1 / 3, 1],
    [1, -1, 1],
    [1 / 8, 3 / 8, 3 / 8, 1 / 8],
    [1 / 24, -1 / 8, 1 / 8, 1 / 8, -1 / 6],
)

FAST = Method(5e-7, _DORMAND_PRINCE, _MERSON)
STRICT = Method(1e-9, _CASH_KARP, _THREE_EIGHTHS)
