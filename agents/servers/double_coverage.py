"""This module implements the k-server algorithm Double Coverage, on lines and trees.

All servers that have no other one between them and the request move toward it at one speed, until
one arrives. On a tree that leaves some between the points. The real server then waits at its last
point, which costs no more.
"""

import functools
from typing import NamedTuple

from metalloc_gym.model.metrics import TreeMetric
from metalloc_gym.model.problem import Problem
from metalloc_gym.online.classic.interfaces import Points, ServerAlgorithm

_GRAIN = 2.0**-36  # of the diameter: depths closer than this are the same


class Spot(NamedTuple):
    """A place on the edge above `vertex`, or that vertex itself."""

    vertex: int
    depth: float


class _Same:
    """A key for one tree. Comparing two trees would take longer than walking them."""

    def __init__(self, tree: TreeMetric) -> None:
        self.tree = tree

    def __hash__(self) -> int:
        return id(self.tree)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, _Same) and other.tree is self.tree


@functools.lru_cache(maxsize=1024)
def _descent(same: _Same, vertex: int) -> tuple[Spot, ...]:
    """From the root down to `vertex`."""
    parents, weights, chain = same.tree.parents, same.tree.weights, [vertex]
    while parents[chain[-1]] >= 0:
        chain.append(int(parents[chain[-1]]))
    return tuple(map(Spot, chain[::-1], weights[chain[::-1]].cumsum().tolist()))


class DoubleCoverage(ServerAlgorithm):
    """Moves all servers that are next to the request toward it."""

    metrics = "tree"
    promise = "k (Chrobak, Karloff, Payne and Vishwanathan, 1991; Chrobak and Larmore, 1991)"
    metric: TreeMetric

    def start(self, where: Points) -> None:
        self.servers = [(self._spot_of(point), point) for point in where]

    def send(self, servers: Points, point: int) -> list[int]:
        self._advance(point)
        self.servers = sorted((spot, self._point_at(spot, real)) for spot, real in self.servers)
        return [real for _, real in self.servers]

    def served(self, where: Points, request: int) -> None:
        """A real server may have been waiting there, while the ideal one had left."""
        self._advance(request)

    def proven_ratio(self, problem: Problem) -> float | None:
        return problem.servers

    def _advance(self, point: int) -> None:
        goal, spots = self._spot_of(point), [spot for spot, _ in self.servers]
        if goal in spots:
            return
        far = [self._distance(spot, goal) for spot in spots]
        order = sorted(range(len(spots)), key=far.__getitem__)
        for rank, j in enumerate(order):
            # A server stops when a nearer one reaches the spot where their paths to the goal join.
            times = [
                (far[i] - far[j] + self._distance(spots[i], spots[j])) / 2 for i in order[:rank]
            ]
            moved = self._toward(spots[j], goal, max(min(times, default=far[j]), 0))
            self.servers[j] = (moved if rank else goal, self.servers[j][1])
        self.servers.sort()

    def _spot(self, vertex: int, depth: float) -> Spot:
        """The one at this depth above `vertex`, under the name of the highest vertex that fits."""
        grain = _GRAIN * self.metric.diameter
        below = next(
            each for each in _descent(_Same(self.metric), vertex) if each.depth >= depth - grain
        )
        return below if below.depth <= depth + grain else Spot(below.vertex, float(f"{depth:.12g}"))

    def _spot_of(self, point: int) -> Spot:
        return self._spot(*_descent(_Same(self.metric), int(self.metric.leaves[point]))[-1])

    def _point_at(self, spot: Spot, otherwise: int) -> int:
        metric, below = (
            self.metric,
            [spot.vertex] * (_descent(_Same(self.metric), spot.vertex)[-1] == spot),
        )
        for vertex in below:
            if not metric.children(vertex):
                return int(metric.points_under(vertex)[0])
            below += [child for child in metric.children(vertex) if metric.weights[child] == 0]
        return otherwise

    def _top(self, one: Spot, other: Spot) -> float:
        """The least depth on the path between two spots."""
        paths = zip(
            _descent(_Same(self.metric), one.vertex),
            _descent(_Same(self.metric), other.vertex),
            strict=False,
        )
        return min(max(a.depth for a, b in paths if a == b), one.depth, other.depth)

    def _distance(self, one: Spot, other: Spot) -> float:
        return one.depth + other.depth - 2 * self._top(one, other)

    def _toward(self, spot: Spot, goal: Spot, length: float) -> Spot:
        top = self._top(spot, goal)
        if length <= spot.depth - top:
            return self._spot(spot.vertex, spot.depth - length)
        return self._spot(goal.vertex, min(2 * top + length - spot.depth, goal.depth))
