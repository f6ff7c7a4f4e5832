"""This module defines the potential of `tree`, which moves mass as an electrical flow, and proves
it by dynamic programming over the tree, in exact fractions.

    Φ = Σ over the vertices of w_u·(surplus·[x_u − y_u]₊ + (height − leaves·n_u)·x_u)

where n_u is the number of leaves below u. For α = 1 the velocity depends on the request's point
alone, so the drift depends only on the signs of x_u − y_u. A vertex shares its sign with some
child, and the offline player pays α at least where the point's is +. docs/proofs/tree.md has the
whole proof, and says why ties and the floor need no check.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from metalloc_gym.game.game import Game
from metalloc_gym.model.metrics.distance_kernels import sums_below
from metalloc_gym.online.compiled.equation_constants import ResistorEquations
from metalloc_gym.online.player import Player
from metalloc_gym.runtime.budget import checkpoint
from metalloc_gym.runtime.progress import report
from metalloc_gym.support.array_types import Floats
from metalloc_gym.support.validation import MAX_CEILING, check_number
from metalloc_gym.verification.flaw import Flaw
from metalloc_gym.verification.upper.potential import Formula, Potential
from metalloc_gym.verification.upper.resistor_network import ResistorNetwork


class _Signs(NamedTuple):
    """The most that a subtree adds to the drift, and the leaves that are then ahead."""

    drift: Fraction
    ahead: tuple[int, ...]


@dataclass(frozen=True, eq=False)
class ResistorPotential(Potential):
    """The three weights of Φ."""

    best_grade = "proved"
    from_equations = True

    surplus: float
    leaves: float
    height: float

    def __post_init__(self) -> None:
        for name, weight in vars(self).items():
            check_number(name, weight, -MAX_CEILING, MAX_CEILING)

    def claim(self, game: Game) -> str:
        return "exact arithmetic shows that the potential holds in every state"

    def formula(self, game: Game) -> Formula:
        tree = game.metric.geometry
        slopes = self.height - self.leaves * sums_below(tree, np.ones(game.metric.n))

        def at(player: Player, y: Floats) -> float:
            ahead = np.maximum(sums_below(tree, player.x - y), 0)
            return float(
                tree.weights @ (self.surplus * ahead + slopes * sums_below(tree, player.x))
            )

        return at

    def misfit(self, game: Game) -> str | None:
        if isinstance(game.equations(), ResistorEquations):
            return None
        return f"the potential is for a network of resistors, and {game.name} is none"

    def flaws(self, game: Game, ceiling: float) -> Iterator[Flaw]:
        law = game.equations()
        assert isinstance(law, ResistorEquations)
        network = ResistorNetwork(law.tree)
        for point, leaf in enumerate(law.tree.leaves.tolist()):
            checkpoint()
            report("proving", point, game.metric.n, "points")
            drift, ahead = self._worst(network, leaf, game.prices, Fraction(ceiling))
            if drift > 0:
                points = np.flatnonzero(np.isin(law.tree.leaves, ahead)).tolist()
                yield Flaw(
                    f"ALG′ + Φ′ exceeds c·OFF′ by {float(drift):.4g}·α on a request at {point}, "
                    f"where the algorithm holds a little more than the offline player at {points}",
                    {"point": point, "ahead": points},
                )
        if abs(self.surplus) > ceiling:
            yield Flaw(f"an offline move raises Φ by up to {abs(self.surplus):.6g} times its cost")

    def _worst(
        self, network: ResistorNetwork, leaf: int, prices: tuple[float, float], ceiling: Fraction
    ) -> _Signs:
        surplus, leaves, height = map(Fraction, (self.surplus, self.leaves, self.height))
        drift, best = Fraction(prices[0]), dict[int, list[_Signs]]()
        for u, speed in reversed(network.velocities(leaf).items()):
            moved = network.weights[u] * speed
            drift += (
                Fraction(prices[1]) * abs(moved) + (height - leaves * network.counts[u]) * moved
            )
            below = [best.pop(child) for child in network.children[u]]
            if u == network.top:
                worst = _with_both_signs(below)
                return worst._replace(drift=worst.drift + drift)
            behind, ahead = (
                (_with_sign(below, 0), _with_sign(below, 1))
                if below
                else (_Signs(Fraction(0), ()), _Signs(-ceiling * (u == leaf), (u,)))
            )
            best[u] = [behind, ahead._replace(drift=ahead.drift + surplus * moved)]
        raise AssertionError("the top comes last")


def _joined(parts: list[_Signs]) -> _Signs:
    ahead = tuple(leaf for part in parts for leaf in part.ahead)
    return _Signs(sum((part.drift for part in parts), Fraction(0)), ahead)


def _with_sign(children: list[list[_Signs]], sign: int) -> _Signs:
    """The worst choice of the children's signs in which one at least is `sign`."""
    losses = [each[1 - sign].drift - each[sign].drift for each in children]
    forced = losses.index(min(losses))
    return _joined(
        [
            each[sign if k == forced or losses[k] < 0 else 1 - sign]
            for k, each in enumerate(children)
        ]
    )


def _with_both_signs(children: list[list[_Signs]]) -> _Signs:
    gains = [ahead.drift - behind.drift for behind, ahead in children]
    order = sorted(range(len(gains)), key=gains.__getitem__)
    signs = [int(gain > 0) for gain in gains]
    signs[order[0]], signs[order[-1]] = 0, 1
    return _joined([each[sign] for each, sign in zip(children, signs, strict=True)])
