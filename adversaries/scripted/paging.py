"""This module plays the marking attack on paging with n − 1 servers, at any scale and region.

It is the textbook attack on convex costs.

Point i holds a whole server at x_i = a_i + level. In each phase, mark the emptiest unmarked point
and request the marked ones until they are full. The offline player leaves its one hole at the
point that is marked last, and so moves once a phase.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import count

import numpy as np

from adversaries.scripted.script import ScriptedAdversary
from metalloc_gym.game.game import Game
from metalloc_gym.model.requests import Request
from metalloc_gym.support.array_types import Floats
from metalloc_gym.support.validation import check_count, check_number, check_seed

# An algorithm that does not move is never full. It gets this long a request, and so many of them.
_LONG, _PATIENCE = 1e6, 50


def phase(game: Game, x: Floats, offsets: Floats, level: float, slack: float) -> Iterator[Request]:
    """The marked points count as full once they lack `slack` of a server in all."""
    n, wanted = len(x), offsets.copy()
    duration = _LONG * game.metric.diameter if game.slowness > 1 else math.inf
    marked = np.zeros(n, bool)
    for _ in range(n - 1):
        point = int(np.where(marked, math.inf, x - offsets).argmin())
        marked[point], wanted[point] = True, min(offsets[point] + level, 1.0)
        for _ in range(_PATIENCE * n * n):
            held = x[point]
            yield Request(point, wanted[point], duration, game.cost)
            lacking = np.maximum(wanted - x, 0)
            if lacking.sum() <= slack * level or x[point] == held:
                break
            point = int(lacking.argmax())


@dataclass
class Paging(ScriptedAdversary):
    """The marking attack on paging with n − 1 servers, or on k + 1 points with the game's k."""

    name = "paging"
    seeded = False

    slack: float = 0.01

    def __post_init__(self) -> None:
        check_number("slack", self.slack, 1e-6, 1)

    def default_steps(self, game: Game) -> int:
        return 8 * super().default_steps(game)

    def requests(self, game: Game, x: Floats, rng: np.random.Generator) -> Iterator[Request]:
        k = game.servers or game.metric.n - 1
        while True:
            yield from phase(game, x[: k + 1], np.zeros(k + 1), 1 / k, self.slack)


@dataclass
class ScaleShift(Paging):
    """§1.1: `paging` on a share `scale` of the mass, in a `region`, moving every `move` phases.

    Region 0 is the middle of the simplex, and other numbers seed a random one. If it moves, it
    goes back and forth between `region` and the next.
    """

    name = "scale-shift"

    slack: float = 0.05
    scale: float = 1e-3
    region: int = 0
    move: int = 0

    def __post_init__(self) -> None:
        super().__post_init__()
        check_number("scale", self.scale, 1e-5, 1)
        check_seed(self.region, "region")
        check_count("move", self.move, 0, 10**6)

    def requests(self, game: Game, x: Floats, rng: np.random.Generator) -> Iterator[Request]:
        if game.classic:  # a problem has one scale
            yield from super().requests(game, x, rng)
        n = game.metric.n
        regions = [
            np.random.default_rng(seed).dirichlet(np.ones(n)) if seed else np.full(n, 1 / n)
            for seed in (self.region, self.region + 1)
        ]
        for number in count():
            # An algorithm that learns the scale needs 1/scale phases if it is dropped there at
            # once, and looks worse meanwhile than it is. Zooming in takes log(1/scale).
            scale = max(self.scale, 0.6**number)
            centre = regions[number // self.move % 2 if self.move else 0]
            yield from phase(game, x, (1 - scale) * centre, scale / (n - 1), self.slack)
