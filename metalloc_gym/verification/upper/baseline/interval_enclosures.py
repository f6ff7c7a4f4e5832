"""This module encloses each point's continuum of states in the convex hull of finitely many
Bernstein control points, which it computes in interval arithmetic.

On a small cell in (u, ω), a point's term of the drift is a polynomial, and so are its ω and
d = ω·u. So the three are a weighted mean of their Bernstein nets, the arrays of control points.

For a fixed state, the drift is linear in α between 0, the switch, ∞ and the offline player's level.
So those are all the requests to check.
"""

import itertools
from typing import Any, NamedTuple

import numpy as np

from metalloc_gym.online.compiled.equation_constants import BaselineEquations
from metalloc_gym.support.array_types import Floats, Ints
from metalloc_gym.support.errors import NumericalError
from metalloc_gym.verification.upper.baseline.bezier_patches import SplineBasis
from metalloc_gym.verification.upper.baseline.drift import Demand, Drift
from metalloc_gym.verification.upper.baseline.interval_arithmetic import Interval, Polynomial
from metalloc_gym.verification.upper.baseline.nodes import (
    ACCURACY,
    BOTTOM,
    LEFT,
    OTHER,
    OWN,
    ROWS,
    ControlPoints,
    ControlTable,
)

_CELLS_A_PATCH, _BANDS, _NEIGHBOURS = 3, 30, 6
_OVERFLOW, _ALIKE = 1e200, 0.05


class Case(NamedTuple):
    """The requests under one rule for b_r, at a point in the cells from `first` up to `last`."""

    controls: ControlPoints
    first: int
    last: int
    rising: bool
    kappa: float


class Span(NamedTuple):
    """An interval of u for the requested point, under one rule for b_r."""

    low: float
    high: float
    rising: bool


class CellGrid:
    """Cell k ends at `edges[k]`. The first and the last are unbounded."""

    def __init__(self, spline: SplineBasis, drift: Drift, edges: Floats, bands: Floats) -> None:
        self.spline, self.drift = spline, drift._replace(number=Interval.of)
        self.edges, self.bands = edges, bands
        self.shape = len(self.edges) + 1, len(bands) - 1
        self.left = np.append(self.edges[0], self.edges)[:, None]
        self.right = np.append(self.edges, self.edges[-1])[:, None]
        self.u = Polynomial({(0, 0): self.left, (1, 0): Interval(self.right) - self.left})
        self.share = Polynomial({(0, 0): bands[:-1], (0, 1): Interval(bands[1:]) - bands[:-1]})
        piece = np.append(0, np.searchsorted(spline.knots, self.edges, "right"))[:, None]
        band = np.searchsorted(spline.shares[1:-1], bands[:-1], "right")
        self.local = spline.local(piece, band, self.u, self.share, Interval)
        self._giving = self.net(self.drift.giving(self.local, self.share), OTHER)
        self._scaling = self.net(self.local.by_scale, OTHER)
        shares = _sharp(self.net(self.share, 1)[0, 0], 1e-200)
        self.shares = np.append(shares[:, :ROWS], shares[-1, -1])
        self._free_terms: dict[tuple[bool, float], Interval] = {}  # all spans share them
        self._us = _sharp(self._columns(self.u, OTHER), 1).ravel()

    @classmethod
    def first(cls, spline: SplineBasis, drift: Drift) -> "CellGrid":
        delta = drift.law.delta
        return cls(spline, drift, _edges(spline.knots, delta), _bands(spline, delta))

    def refined(self, cells: Ints, bands: Ints) -> "CellGrid":
        """With these cells and bands halved, and the neighbours that are no smaller."""
        edges = _halved(self.edges, np.arcsinh(self.edges), cells - 1)
        return CellGrid(
            self.spline, self.drift, edges, _halved(self.bands, np.sqrt(self.bands), bands)
        )

    def transfer(self, nodes: Ints, finer: "CellGrid") -> None:
        """Renumber the boxes of `nodes` for a finer grid."""
        cells = np.r_[0, np.searchsorted(finer.edges, self.edges) + 1, finer.shape[0]]
        nodes[..., LEFT:BOTTOM] = cells[nodes[..., LEFT:BOTTOM]]
        nodes[..., BOTTOM:] = np.searchsorted(finer.bands, self.bands)[nodes[..., BOTTOM:]]

    def net(self, polynomial: Any, columns: int) -> Interval:
        return Polynomial.of(polynomial).net(self.shape, (columns - 1, ROWS))

    def cell_after(self, u: float) -> int:
        return int(np.searchsorted(self.edges, u)) + 1

    def steady_demands(self) -> list[list[Demand]]:
        """The requests whose forces keep one proportion at every u, sorted by that proportion."""
        law, cells, one = self.drift.law, self.shape[0], Interval(1.0)
        # This interval holds the knot at the switch too, so no sliver lies between the cases.
        switch = Interval(1 / law.switch, 2.0**-50 / law.switch)
        beyond, ahead = self.cell_after(-1 / law.switch), self.cell_after(0)
        index, zero = np.arange(cells)[:, None], 0 * one
        under = Demand(switch, one, (self.u + switch) * (index >= beyond), False)
        over, least = (
            under._replace(rising=True),
            Demand(zero, one, self.u * (index >= ahead), False),
        )
        if not law.pull_rho:  # all is proportional to α, but for the offline player's cost
            falling = [under._replace(offline=under.offline * (index >= ahead))]
            return [falling, [over, Demand(one, zero, one * (index >= beyond), True)]]
        rising = [[over], [Demand(one, zero, one * (index > 0), True)]]
        if not _falls_steadily(law):
            return [[least], [under], *rising]
        free = (index >= beyond) & (index < ahead)
        at_level = Demand(switch * ~free - self.u * free, one, under.offline * ~free, False)
        return [[least, under, at_level], *rising]

    def free_spans(self) -> list[Span]:
        """The other requests: those at the offline player's level, whose forces change with u."""
        law = self.drift.law
        spans = [Span(self.edges[0], -1 / law.switch, True)] * bool(self.edges[0] < -1 / law.switch)
        spans += [Span(-1 / law.switch, 0.0, False)] * (not _falls_steadily(law))
        return spans if law.pull_rho else []

    def halves(self, span: Span) -> list[Span]:
        """None where the others' terms are nearly the same all over the span."""
        pull, change = self.drift.forces(Demand(-np.array(span[:2]), 1.0, 0.0, span.rising))
        varies = np.ptp(change / pull) * abs(self._scaling.middle).max() > _ALIKE * max(
            self.drift.prices
        )
        inside = self.edges[(self.edges > span.low) & (self.edges < span.high) & varies]
        middle = inside[len(inside) // 2 :][:1]
        return [half for u in middle for half in (span._replace(high=u), span._replace(low=u))]

    def free(self, span: Span, kappa: float) -> Case:
        first, last, rising = self.cell_after(span.low), self.cell_after(span.high), span.rising
        one, part = Interval(1.0), slice(first, last)
        demand = Demand(-self.u, one, 0 * one, rising)
        pull, change = self.drift.forces(demand)
        sizes = self._columns(pull, OWN)[part]
        if (rising, kappa) not in self._free_terms:
            own = self.drift.own(self.local, self.share, demand, kappa)
            self._free_terms[rising, kappa] = self.net(own, OWN)
        term = self._free_terms[rising, kappa][part]
        us, mixes = (
            np.pad(_sharp(self._columns(each, OWN)[part] / sizes, 1).ravel(), (OWN * first, 0))
            for each in (self.u * pull, change)
        )
        values = np.pad(_upper(term / sizes[:, :, None, None]), ((OWN * first, 0), (0, 0)))
        ends = self.drift.forces(demand._replace(gap=-Interval(span[:2])))
        ratios = ends[1] / ends[0]
        others = self._others(one, ratios[0]), self._others(one, ratios[1])
        controls = ControlPoints(
            ControlTable(values, us, OWN), mixes, *others, _sharp(ratios, 1), self.shares
        )
        return Case(controls, first, last, rising, kappa)

    def steady(self, demands: list[Demand], kappa: float) -> Case:
        pull, change = self.drift.forces(demands[0])
        values = []
        for demand in demands:
            term = self.net(self.drift.own(self.local, self.share, demand, kappa), OWN)
            values.append(_upper(term / self._size(demand)))
        us = _sharp(self._columns(self.u, OWN), 1).ravel()
        others = self._others(pull / self._size(demands[0]), change / self._size(demands[0]))
        own = ControlTable(np.max(values, axis=0), us, OWN)
        controls = ControlPoints(own, np.zeros(len(us)), others, others, np.zeros(1), self.shares)
        return Case(controls, 0, self.shape[0], demands[0].rising, kappa)

    def _size(self, demand: Demand) -> Interval:
        """F + |b_r′|, by which the drift is divided. In a steady case it does not change with u."""
        varies = isinstance(demand.gap, Polynomial)
        pull, change = self.drift.forces(demand._replace(gap=0.0) if varies else demand)
        return pull + change if demand.rising else pull - change

    def _others(self, pull: Interval, change: Interval) -> ControlTable:
        return ControlTable(_upper(self._giving * pull + self._scaling * change), self._us, OTHER)

    def _columns(self, polynomial: Any, columns: int) -> Interval:
        """The net of a polynomial in u alone."""
        return Polynomial.of(polynomial).net((self.shape[0], 1), (columns - 1, 0))[:, :, 0, 0]


def _falls_steadily(law: BaselineEquations) -> bool:
    return not law.pull_gap and not law.fall_gap


def _halved(edges: Floats, measured: Floats, chosen: Ints) -> Floats:
    sizes, split = np.diff(measured), np.zeros(len(edges) - 1, bool)
    for gap in chosen[(chosen >= 0) & (chosen < len(sizes))]:
        near = slice(max(gap - _NEIGHBOURS, 0), gap + _NEIGHBOURS + 1)
        split[near] |= sizes[near] > 0.7 * sizes[gap]
    return np.union1d(edges, ((edges[1:] + edges[:-1]) / 2)[split])


def _edges(knots: Floats, delta: float) -> Floats:
    """Evenly spaced near 0, and geometrically far from it."""
    parts, cells = [knots], _CELLS_A_PATCH
    for left, right in itertools.pairwise(knots):
        ends = np.arcsinh([left, right])
        count = int(np.clip(4 * cells * (ends[1] - ends[0]), cells, 3 * cells))
        # At a small δ the margin is thin, and near u = 1/δ a cell's bound is loose by its width.
        count *= 6 if delta < 1e-4 and 0.01 < right * delta < 20 else 1
        parts.append(np.clip(np.sinh(np.linspace(ends[0], ends[1], count + 1)[1:-1]), left, right))
    return np.unique(np.concatenate(parts))


def _bands(spline: SplineBasis, delta: float) -> Floats:
    """Narrow near 0, where many points can be, and where δ matters."""
    count = _BANDS // 2 if spline.is_separable else _BANDS
    parts = np.linspace(0, 1, count // 2, endpoint=False)
    near, bands = delta * parts / (1 - parts), np.linspace(0, 1, count + 1) ** 2
    # Each rule where it is the finer one.
    finer = np.diff(near) < 2 * np.sqrt(near[1:]) / count
    near = near[1:][finer & (near[1:] < 1)]
    bands = bands[(bands < near.min(initial=1)) | (bands > near.max(initial=0))]
    return np.unique(np.concatenate([spline.shares, bands, near]))


def _upper(net: Interval) -> Floats:
    """Upper bounds, as `ControlTable.values`. Two bands share the control points of their edge."""
    values = (net + ACCURACY * abs(net.middle)).upper
    if not (abs(values) < _OVERFLOW).all():
        raise NumericalError("its numbers overflow")
    values = values.reshape(-1, *values.shape[2:])
    values[:, 1:, 0] = np.maximum(values[:, 1:, 0], values[:, :-1, -1])
    return np.column_stack([values[:, :, :ROWS].reshape(len(values), -1), values[:, -1, -1]])


def _sharp(interval: Interval, floor: float) -> Floats:
    """The middle, where the branching's allowance for rounding covers the radius."""
    if not (interval.radius <= ACCURACY / 8 * (abs(interval.middle) + floor)).all():
        raise NumericalError("its knots lie too unevenly for the precision of floats")
    return interval.middle
