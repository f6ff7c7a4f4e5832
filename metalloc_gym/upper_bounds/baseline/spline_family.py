"""This module defines the quadratic splines among which a baseline algorithm's potential is sought.

`verification/upper/baseline/bezier_patches.py` defines f, h, u and ω.
"""

import math

import numpy as np
from scipy import sparse
from scipy.interpolate import BSpline

from metalloc_gym.online.compiled.equation_constants import BaselineEquations
from metalloc_gym.support.array_types import Floats
from metalloc_gym.verification.upper.baseline.bezier_patches import SplineBasis

# Beyond this u, f is convex, and neighbouring pieces may share an unknown.
_FAR, _FAR_UNKNOWNS = 16.0, 14


class SplineFamily:
    """`to_net` maps the unknowns to the values, the slopes and the coupling, laid end to end.

    The unknowns of f are f(0), f′ far left, and its rise over each piece and at each kink. These
    keep one size although u reaches 8/δ. Those of h are coefficients of B-splines.
    """

    def __init__(self, law: BaselineEquations, n: int, coupled: bool) -> None:
        self.coupled = coupled
        kinks = np.unique([-1, -1 / law.switch, 0.0])
        self.knots = _knots(kinks, 8 / law.delta)
        self.shares = np.unique(
            [0, 1, *np.geomspace(0.5 / n, 0.4, 3 + (n > 12) + (n > 100))][: 9 if coupled else 2]
        )
        separable, far = _rises(self.knots, kinks)
        coarse = _coarse(self.knots, kinks, min(8 / law.delta, 8 * n))
        # At ω = 0, h is 0, or it would repeat f.
        by_share = _b_splines(self.shares, self.shares, [])[:, 1 : None if coupled else 1]
        coupling = np.kron(
            _b_splines(self.knots, coarse, kinks[kinks > coarse[0]].tolist()), by_share
        )
        self.to_net = sparse.csr_array(sparse.block_diag([separable, coupling]))
        self.least = np.full(self.to_net.shape[1], -np.inf)
        self.least[far] = 0.0

    def spline(self, theta: Floats) -> SplineBasis:
        net, size = self.to_net @ theta, 2 * len(self.knots) - 1
        # Seven digits keep a file short, and change far less than the search's margin.
        net = np.array([float(f"{number:.7g}") if abs(number) > 1e-9 else 0.0 for number in net])
        coupling = net[size + 2 :].reshape(size, -1)
        return SplineBasis(self.knots, self.shares, net[:size], net[size : size + 2], coupling)


def _knots(kinks: Floats, top: float) -> Floats:
    reach = math.log1p(3 * top)
    near = np.expm1(np.arange(0, min(reach, 12) + 0.3, 0.3 if reach < 8 else 0.4)) / 3
    far = near[-1] * 2.0 ** np.arange(1, math.log2(top / near[-1]) + 1)
    behind = np.append(min(kinks[0], -1) * np.array([2, 1.4]), np.linspace(-1, 0, 13))
    others = np.array([float(f"{u:.3g}") for u in (*behind, *near, *far)])
    return np.union1d(others[abs(others[:, None] - kinks).min(axis=1) > 0.02], kinks)


def _coarse(knots: Floats, kinks: Floats, top: float) -> Floats:
    wanted = [knots[0], -0.5, *np.expm1(np.linspace(0, math.log1p(top), 6))]
    return np.union1d(knots[abs(knots[:, None] - wanted).argmin(axis=0)], kinks)


def _rises(knots: Floats, kinks: Floats) -> tuple[Floats, slice]:
    """The values and slopes of f for each unknown, and which unknowns lie far out."""
    pieces, first_far = len(knots) - 1, int(np.searchsorted(knots[:-1], _FAR))
    groups = np.arange(pieces)
    far = groups[first_far:] - first_far
    groups[first_far:] = first_far + far * min(len(far), _FAR_UNKNOWNS) // max(len(far), 1)
    rises = np.eye(groups.max() + 1)[groups]
    rises /= rises.sum(axis=0)
    steps = np.c_[np.zeros(pieces), np.ones(pieces), knots[:-1, None] >= kinks]
    at_right = np.c_[steps, rises.cumsum(axis=0)]
    at_left = np.c_[steps, rises.cumsum(axis=0) - rises]
    halves = np.stack([at_left, at_right], axis=1) * np.diff(knots)[:, None, None] / 2
    values = np.vstack([np.zeros(at_left.shape[1]), np.concatenate(halves).cumsum(axis=0)])
    values -= values[2 * np.searchsorted(knots, 0)]
    values[:, 0] = 1.0
    return np.vstack([values, at_left[0], at_right[-1]]), slice(
        steps.shape[1] + first_far, values.shape[1]
    )


def _b_splines(edges: Floats, knots: Floats, kinks: list[float]) -> Floats:
    """The control points, between `edges`, of the quadratic B-splines on some of them."""
    repeated = np.sort([knots[0]] * 2 + [*knots, *kinks] + [knots[-1]] * 2)
    positions = np.interp(np.arange(2 * len(edges) - 1) / 2, np.arange(len(edges)), edges)
    net = BSpline.design_matrix(np.clip(positions, knots[0], knots[-1]), repeated, 2).toarray()
    net[1::2] = 2 * net[1::2] - (net[:-1:2] + net[2::2]) / 2
    return np.where(abs(net) > 1e-12, net, 0)
