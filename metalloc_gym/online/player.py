"""This module defines the player: one running copy of an algorithm, which serves requests and pays.

It also defines batches of players, and a view of an algorithm as a function of its state.
"""

import copy
from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable
from typing import NamedTuple, Self

import numpy as np

from metalloc_gym.model.metrics import Metric
from metalloc_gym.model.requests import AnyRequest, CostKind, Request, Requests
from metalloc_gym.runtime.budget import checkpoint
from metalloc_gym.runtime.progress import report
from metalloc_gym.support.array_types import Bools, Floats, Ints
from metalloc_gym.support.errors import AlgorithmError
from metalloc_gym.support.reachable_state import Slots
from metalloc_gym.support.state_snapshots import Snapshots

SERVICE, MOVEMENT = 0, 1
ALLOCATION = "the allocation"


class Paid(NamedTuple):
    """What an algorithm pays for one request."""

    service: float
    movement: float


class RequestColumns(NamedTuple):
    """Hinges and steps that need no checking."""

    points: Ints
    thresholds: Floats
    durations: Floats
    steps: Bools

    def take(self, part: slice | Ints) -> "RequestColumns":
        return RequestColumns(
            self.points[part], self.thresholds[part], self.durations[part], self.steps[part]
        )


class State(NamedTuple):
    """All that decides an algorithm's future. The memory is in cost units, or None if unknown."""

    x: Floats
    memory: Floats | None
    attributes: Slots | None = None  # where there is no memory, these stand in for it


class Player(ABC):
    """One running copy of an algorithm, standing at the allocation `x`."""

    metric: Metric
    x: Floats
    # About how many times slower than a compiled kernel it is. Searches shrink their budgets by it.
    slowness = 1

    @abstractmethod
    def serve(self, request: AnyRequest) -> Paid: ...

    @abstractmethod
    def memory(self) -> Floats | None:
        """The rest of the state in cost units: empty if there is none, None if it is no vector."""

    def rates(self) -> Floats | None:
        """A number for each point that a white-box adversary may see, such as ρ."""
        return None

    def serve_in_one_move(self, request: AnyRequest) -> Floats:
        """Serve `request`, and return the point on the way at which it costs least."""
        self.serve(request)
        return self.x.copy()

    def play(self, requests: Requests, path: Floats | None = None) -> Floats:
        """Serve all `requests`. Returns a row (service, movement) each, and writes x to `path`."""
        paid = np.empty((len(requests), 2))
        for index, request in enumerate(requests):
            try:
                paid[index] = self.serve(request)
            except AlgorithmError as error:
                raise type(error)(f"request {index}: {error}") from error.__cause__
            if path is not None:
                path[index] = self.x
            checkpoint()
            report("requests", index + 1, len(requests))
        return paid

    def roots(self) -> dict[str, object]:
        """All that this player holds, declared or not. A user's object has the empty name."""
        return {ALLOCATION: self.x, "memory": self.rates()}

    def hidden(self) -> Hashable:
        """State that we keep for the algorithm, and that neither x nor its memory shows."""
        return None

    def snapshot(self, snapshots: Snapshots) -> Hashable:
        """The whole state, as a value that is equal for players that will play alike."""
        return self.x.tobytes(), snapshots.of(tuple(self.roots().values()))

    def without_rounding(self) -> Self:
        """This player, which from now on merges and drops no outcomes of its random choices."""
        return self

    def copy(self) -> Self:
        return copy.deepcopy(self, {id(self.metric): self.metric})

    def twin(self) -> "Player":
        """A second implementation in the same state, for the verifier to replay laps on."""
        return self.copy()

    def dynamics(self) -> "Dynamics | None":
        """The algorithm as a function of its state. None where that cannot be set."""
        return None

    def batch(self, games: int) -> "Batch":
        """So many games, which start and restart where this player stands."""
        return PlayerBatch(self.copy, games)


class Dynamics(ABC):
    """Serves requests from any state. A state is x, and then maybe one more number a point."""

    state: Floats  # the player's

    @abstractmethod
    def serve(
        self, states: Floats, rows: Ints, requests: RequestColumns, path: Floats | None = None
    ) -> Floats:
        """Serve request k on row `rows[k]` of `states`, in place and in order.

        Returns a row (service, movement) each, and writes x to `path`.
        """


class Batch(ABC):
    """Copies of an algorithm in separate games. Row g of `x` is the allocation in game g."""

    x: Floats

    @abstractmethod
    def serve(self, points: Ints, thresholds: Floats, durations: Floats, steps: Bools) -> Floats:
        """Serve one checked request a game. Returns a row (service, movement) each."""

    @abstractmethod
    def restart(self, games: Ints) -> None: ...

    @abstractmethod
    def rates(self) -> Floats | None:
        """`Player.rates`, a row a game."""


class PlayerBatch(Batch):
    """A batch for any algorithm: one player a game, served in turn."""

    def __init__(self, new_player: Callable[[], Player], games: int) -> None:
        self._new_player = new_player
        self._players = [new_player() for _ in range(games)]
        self.x = np.array([player.x for player in self._players])

    def serve(self, points: Ints, thresholds: Floats, durations: Floats, steps: Bools) -> Floats:
        paid = np.zeros((len(points), 2))
        for game, player in enumerate(self._players):
            cost: CostKind = "step" if steps[game] else "hinge"
            paid[game] = player.serve(
                Request(points[game], thresholds[game], durations[game], cost)
            )
            self.x[game] = player.x
        return paid

    def restart(self, games: Ints) -> None:
        for game in games:
            self._players[game] = self._new_player()
            self.x[game] = self._players[game].x

    def rates(self) -> Floats | None:
        rows = [player.rates() for player in self._players]
        if all(row is None for row in rows):
            return None
        # A memory whose length varies has one entry a point only in some games.
        return np.array([np.zeros(self.x.shape[1]) if row is None else row for row in rows])
