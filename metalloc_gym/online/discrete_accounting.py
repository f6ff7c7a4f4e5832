"""This module charges a continuous algorithm as if it made one move for each request.

That move goes to the cheapest point on the algorithm's path.
"""

from typing import Self

import numpy as np

from metalloc_gym.model.requests import AnyRequest, Requests, charge, charges
from metalloc_gym.online.compiled.algorithm import CompiledPlayer
from metalloc_gym.online.player import (
    MOVEMENT,
    SERVICE,
    Batch,
    Dynamics,
    Paid,
    Player,
    RequestColumns,
)
from metalloc_gym.support.array_types import Bools, Floats, Ints


class DiscretePlayer(Player):
    """Follows a continuous player, which runs on to the end of each request's path."""

    def __init__(self, guide: Player, x: Floats) -> None:
        self.guide, self.metric, self.x = guide, guide.metric, x.copy()

    def serve(self, request: AnyRequest) -> Paid:
        before, self.x = self.x, self.guide.serve_in_one_move(request)
        return Paid(charge(request, self.x), self.metric.distance(before, self.x))

    def play(self, requests: Requests, path: Floats | None = None) -> Floats:
        if requests.general or not len(requests):
            return super().play(requests, path)
        paid = np.empty((len(requests), 2))
        size = max((1 << 20) // len(self.x), 1)
        for begin in range(0, len(requests), size):
            part = requests[begin : begin + size] if len(requests) > size else requests
            rows = np.empty((len(part) + 1, len(self.x)))
            rows[0] = self.x
            self.guide.play(part, rows[1:])
            paid[begin : begin + size, SERVICE] = part.charges(rows[1:])
            paid[begin : begin + size, MOVEMENT] = self.metric.hops(rows)
            self.x = rows[-1].copy()
            if path is not None:
                path[begin : begin + size] = rows[1:]
        return paid

    def memory(self) -> Floats | None:
        memory = self.guide.memory()
        lag = self.metric.diameter / 2 * (self.guide.x - self.x)
        return None if memory is None else np.concatenate([memory, lag])

    def rates(self) -> Floats | None:
        return self.guide.rates()

    def roots(self) -> dict[str, object]:
        return self.guide.roots()

    def copy(self) -> Self:
        return type(self)(self.guide.copy(), self.x)

    def twin(self) -> Self:
        return type(self)(self.guide.twin(), self.x)

    def dynamics(self) -> Dynamics | None:
        guide = self.guide.dynamics()
        return guide and DiscreteDynamics(guide, len(self.x))

    def batch(self, games: int) -> Batch:
        compiled = isinstance(self.guide, CompiledPlayer)
        return DiscreteBatch(self.guide.batch(games)) if compiled else super().batch(games)


class DiscreteDynamics(Dynamics):
    """As in `DiscreteBatch`, only the service differs from the continuous guide's costs."""

    def __init__(self, guide: Dynamics, n: int) -> None:
        self._guide, self._n, self.state = guide, n, guide.state

    def serve(
        self, states: Floats, rows: Ints, requests: RequestColumns, path: Floats | None = None
    ) -> Floats:
        path = np.empty((len(rows), self._n)) if path is None else path
        paid = self._guide.serve(states, rows, requests, path)
        gaps = requests.thresholds - path[np.arange(len(rows)), requests.points]
        paid[:, SERVICE] = charges(gaps, requests.durations, requests.steps)
        return paid


class DiscreteBatch(Batch):
    """For a batch whose mass flows straight to the requested point: only the service changes."""

    def __init__(self, guide: Batch) -> None:
        self._guide, self.x = guide, guide.x

    def serve(self, points: Ints, thresholds: Floats, durations: Floats, steps: Bools) -> Floats:
        paid = self._guide.serve(points, thresholds, durations, steps)
        gaps = thresholds - self.x[np.arange(len(points)), points]
        paid[:, SERVICE] = charges(gaps, durations, steps)
        return paid

    def restart(self, games: Ints) -> None:
        self._guide.restart(games)

    def rates(self) -> Floats | None:
        return self._guide.rates()
