"""This module defines `hst`, a candidate algorithm for convex costs on trees.

It follows the suggestion of the paper's last section, and keeps a baseline at every vertex.

Each vertex u has its mass x_u, a baseline b_u, ρ_u = b_u − x_u and a voltage V_u, which keeps x_u
the sum of its children. Let p be its parent, S_u the sum of ρ over its k_u children, and
m_u = (spread/k_u)·(S_u + inherit·m_p) their margin. With α = s − x_r, the pull of u is
F_u = ρ_u·V_u, and F_r = pull_gap·α + pull_rho·ρ_r.

    w_u·x_u′ = F_u − (ρ_u + m_p)·V_p          at r and above it
    w_u·x_u′ = (ρ_u + m_p)·(V_u − V_p)        elsewhere, and V = 0 at a point that gives

    w_r·b_r′ = α while b_r < s,  −(fall_gap·α + fall_rho·ρ_r) while b_r > s
    w_u·b_u′ = follow·(c_u − F_u)             c_u = Σ (F_v − w_v·x_v′) over the children v of u

So an inner vertex feels the cost c_u: the pull that its children could not settle among themselves.
The floor is that of `BaselineEquations`. On a star all else is too, with switch = 1 and
δ = spread/n, and the defaults are those of `uniform-tuned`. No ratio is proved.

`inner` gives two variants, which attacks have broken. With `summed`, ρ_u = S_u and the second line
holds above r too: that is mirror descent on one entropy of all levels. With `copied`, the vertices
above r feel the request's own gap, c_u = (α + m_u)·V_u, and the other baselines stand still.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar, Literal

import numpy as np

from metalloc_gym.model.metrics import TreeMetric
from metalloc_gym.model.metrics.distance_kernels import sums_below
from metalloc_gym.online.algorithm import MetricFamily
from metalloc_gym.online.compiled.algorithm import CompiledAlgorithm, KernelCall
from metalloc_gym.online.compiled.equation_constants import BaselineEquations
from metalloc_gym.online.player import Player
from metalloc_gym.support.array_types import Floats, Ints
from metalloc_gym.support.validation import check_choice, check_number

from .field import COPIED, FELT, SUMMED, HstLaw, KernelTree
from .kernel import run_hst

_INNER = {"felt": FELT, "summed": SUMMED, "copied": COPIED}


@dataclass(eq=False)
class Hst(CompiledAlgorithm):
    """A candidate for the paper's open problem: a baseline at every vertex of a tree."""

    name = "hst"
    metrics: ClassVar[MetricFamily] = "tree"
    costs = "convex"

    inner: Literal["felt", "summed", "copied"] = "felt"
    follow: float = 1.0
    inherit: float = 1.0
    spread: float = 0.25
    pull_gap: float = 0.75
    pull_rho: float = 0.25
    fall_gap: float = 0.5
    fall_rho: float = 0.25

    def __post_init__(self) -> None:
        check_choice("inner", self.inner, _INNER)
        check_number("follow", self.follow, 1e-3, 100)
        check_number("inherit", self.inherit, 1e-6, 100)
        check_number("spread", self.spread, 1e-6, 100)
        self._at_leaves.check()

    @cached_property
    def _at_leaves(self) -> BaselineEquations:
        forces, falls = (self.pull_gap, self.pull_rho), (self.fall_gap, self.fall_rho)
        return BaselineEquations(self.spread / self.metric.n, *forces, 1.0, *falls)

    @cached_property
    def tree(self) -> TreeMetric:
        assert isinstance(self.metric, TreeMetric)
        return self.metric

    @cached_property
    def _vertices(self) -> Ints:
        """In the kernel's order."""
        _, _, leaves, order, _ = self.tree.geometry
        return np.concatenate([leaves, order[~np.isin(order, leaves)][::-1]])

    @cached_property
    def _remembered(self) -> Ints:
        """The vertices that have an entry in ρ."""
        return self._vertices[: self.metric.n if self.inner == "summed" else -1]

    @cached_property
    def _lengths(self) -> Floats:
        """An edge of length 0 would be infinitely fast, so it counts as the shortest other one."""
        weights = self.tree.weights
        return np.maximum(weights, weights[weights > 0].min())

    @cached_property
    def _kernel_tree(self) -> KernelTree:
        below = self._vertices[:-1]
        parents = self._vertices.argsort()[self.tree.parents[below]]
        deltas = self.spread / np.maximum(np.bincount(parents), 1)
        return KernelTree(parents, 1 / self._lengths[below], deltas)

    @cached_property
    def _law(self) -> HstLaw:
        rates = self.pull_gap, self.pull_rho, self.fall_gap, self._at_leaves.empty_fall
        return HstLaw(_INNER[self.inner], *map(float, (*rates, self.follow, self.inherit)))

    def run(self, job: KernelCall) -> None:
        run_hst(self._law, self._kernel_tree, self.tree.geometry, job)

    def first_rho(self) -> Floats:
        n = self.metric.n
        return sums_below(self.tree.geometry, np.full(n, 1 / n))[self._remembered]

    def rho_by_point(self) -> Ints:
        rows, above = [np.arange(self.metric.n)], self._kernel_tree.parents[: self.metric.n]
        while (inner := above < len(self._remembered)).any():
            rows.append(np.where(inner, above, rows[-1]))
            above = self._kernel_tree.parents[rows[-1]]
        return np.concatenate(rows)

    def memory_at(self, x: Floats, rho: Floats) -> Floats:
        mass = sums_below(self.tree.geometry, x)[self._remembered]
        return self._lengths[self._remembered] * (mass + rho)

    def twin(self, player: Player) -> Player:
        from .twin import HstConstants, PlainHst

        rules = (self.inner == rival for rival in HstConstants._fields[:2])
        rates = (float(getattr(self, name)) for name in HstConstants._fields[2:])
        return PlainHst(player, HstConstants(*rules, *rates), self._remembered)
