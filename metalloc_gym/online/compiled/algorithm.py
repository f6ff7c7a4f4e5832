"""This module defines the base class of algorithms that have a compiled kernel, and runs them.

A kernel works on rows of state, so the same code serves one game or a batch of games.
"""

import copy
from abc import abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np

from metalloc_gym.model.metrics import Metric
from metalloc_gym.model.requests import GeneralRequest, Requests
from metalloc_gym.online.algorithm import OnlineAlgorithm
from metalloc_gym.online.allocation_path import PathSegment
from metalloc_gym.online.compiled.equation_constants import Equations
from metalloc_gym.online.compiled.player_with_memory import PlayerWithMemory
from metalloc_gym.online.general_costs.implicit_euler import HasImplicitKernel, implicit_segments
from metalloc_gym.online.general_costs.tangent_reduction import ContinuousPlayer
from metalloc_gym.online.guarantees import Guarantee, Proof
from metalloc_gym.online.kernel_requests import NO_PATH, TIME, KernelRequests
from metalloc_gym.online.player import Batch, Dynamics, Player, RequestColumns
from metalloc_gym.runtime.budget import checkpoint
from metalloc_gym.runtime.progress import report
from metalloc_gym.support.array_types import Bools, Floats, Ints
from metalloc_gym.support.errors import NumericalError
from metalloc_gym.support.named_parameters import parameters_of

# Compiled code does not notice Ctrl-C, so a long sequence goes in slices of this many entries.
_SLICE_WORK = 1 << 18


class KernelCall(NamedTuple):
    """Request k is served on row `games[k]`, and fills row k of `paid` and `path`."""

    x: Floats
    rho: Floats  # a column a point and maybe more, or none where the algorithm has no memory
    games: Ints
    requests: KernelRequests
    paid: Floats  # service, movement, time taken
    path: Floats  # may be empty


@dataclass(eq=False)
class CompiledAlgorithm(OnlineAlgorithm):
    """In place of `move` or `velocity` it has a kernel. Its other fields are its parameters."""

    name: ClassVar[str]
    promise: ClassVar[str] = "none"  # the guarantee in words
    # Its guarantee is an average over its `seed`, against requests that do not depend on it.
    randomized: ClassVar[bool] = False

    metric: Metric

    @abstractmethod
    def run(self, job: KernelCall) -> None:
        """Call the kernel."""

    @abstractmethod
    def twin(self, player: Player) -> Player:
        """A plain implementation in the state of `player`. It shares no integrator with `run`."""

    def stored_parameters(self) -> dict[str, Any]:
        """The parameters that are written to a file."""
        return {name: getattr(self, name) for name in parameters_of(type(self), 1)}

    def first_rho(self) -> Floats:
        return np.empty(0)

    def rho_by_point(self) -> Ints:
        """The entries of ρ in rows of n, such that a symmetry moves each along with its point.

        An entry that belongs to several points stands under each of them.
        """
        return np.arange(len(self.first_rho()))

    def memory_at(self, x: Floats, rho: Floats) -> Floats:
        return np.empty(0)

    def proof(self) -> Proof | None:
        """The potentials behind the guarantee, for `metalloc audit`."""
        return None

    def equations(self) -> Equations | None:
        """The kernel's equations, if an upper bound can be proved from them."""
        return None

    @property
    def guarantee(self) -> Guarantee:
        return Guarantee()

    def serve_rows(
        self, x: Floats, rho: Floats, games: Ints, requests: KernelRequests, path: Floats
    ) -> Floats:
        paid = np.zeros((len(games), 3))
        self.run(KernelCall(x, rho, games, requests, paid, path))
        if not np.isfinite(paid[:, :TIME].sum()):
            k = int(np.argmin(np.isfinite(paid[:, :TIME]).all(axis=1)))
            raise NumericalError(
                f"algorithm {self.name} could not be integrated on the request (point "
                f"{requests.points[k]}, threshold {requests.thresholds[k]}, duration "
                f"{requests.durations[k]}). Narrow the range of the weights, or raise epsilon"
            )
        return paid


class CompiledPlayer(PlayerWithMemory, ContinuousPlayer):
    """Runs a compiled algorithm in one game."""

    def __init__(self, algorithm: CompiledAlgorithm, metric: Metric, x: Floats) -> None:
        self.algorithm, self.metric = algorithm, metric
        self.x, self.rho = x.copy(), algorithm.first_rho()

    def pull(self, requests: KernelRequests, path: Floats | None = None) -> Floats:
        games = np.zeros(len(requests.points), np.int64)
        rows = NO_PATH if path is None else path
        return self.algorithm.serve_rows(self.x[None], self.rho[None], games, requests, rows)

    def legs(self, request: GeneralRequest) -> Iterator[PathSegment]:
        if isinstance(self.algorithm, HasImplicitKernel):
            return implicit_segments(self.algorithm, self, request)
        return super().legs(request)

    def play(self, requests: Requests, path: Floats | None = None) -> Floats:
        if requests.general:
            return super().play(requests, path)
        paid = np.empty((len(requests), 2))
        size = max(_SLICE_WORK // len(self.x), 1)
        for begin in range(0, len(requests), size):
            part = slice(begin, begin + size)
            thresholds, steps = requests.thresholds[part], requests.steps[part]
            columns = KernelRequests(
                requests.points[part], thresholds, requests.durations[part], steps, thresholds
            )
            paid[part] = self.pull(columns, None if path is None else path[part])[:, :TIME]
            checkpoint()
            report("requests", min(begin + size, len(requests)), len(requests))
        return paid

    def memory(self) -> Floats:
        return self.algorithm.memory_at(self.x, self.rho)

    def copy(self) -> Self:
        other = copy.copy(self)
        other.x, other.rho = self.x.copy(), self.rho.copy()
        return other

    def twin(self) -> Player:
        return self.algorithm.twin(self)

    def dynamics(self) -> Dynamics | None:
        return None if len(self.algorithm.rho_by_point()) % len(self.x) else CompiledDynamics(self)

    def batch(self, games: int) -> Batch:
        return CompiledBatch(self.copy(), games)


class ChangedKernelPlayer(CompiledPlayer):
    """Plays a user's variant of a compiled algorithm, which may keep state in its object."""

    def __init__(self, algorithm: CompiledAlgorithm, metric: Metric, x: Floats) -> None:
        super().__init__(copy.deepcopy(algorithm, {id(metric): metric}), metric, x)

    def roots(self) -> dict[str, object]:
        return super().roots() | {"": self.algorithm}

    def copy(self) -> Self:
        other = super().copy()
        other.algorithm = copy.deepcopy(self.algorithm, {id(self.metric): self.metric})
        return other

    def twin(self) -> Player:
        """The twin that it inherits plays its parent, so it is replayed as it is."""
        return self.copy()


class CompiledDynamics(Dynamics):
    """Runs a kernel from any given states."""

    def __init__(self, player: CompiledPlayer) -> None:
        self._algorithm, self._n = player.algorithm, len(player.x)
        self._entries = player.algorithm.rho_by_point()
        # Where an entry of ρ stands several times in a state, the first one counts.
        self._firsts = self._n + np.unique(self._entries, return_index=True)[1]
        self.state = np.concatenate([player.x, player.rho[self._entries]])

    def serve(
        self, states: Floats, rows: Ints, requests: RequestColumns, path: Floats | None = None
    ) -> Floats:
        x, rho = states[:, : self._n].copy(), states.take(self._firsts, axis=1)
        columns = KernelRequests(*requests, requests.thresholds)
        paid = self._algorithm.serve_rows(x, rho, rows, columns, NO_PATH if path is None else path)
        states[:, : self._n], states[:, self._n :] = x, rho[:, self._entries]
        return paid[:, :TIME]


class CompiledBatch(Batch):
    """Runs a kernel in many games with one call."""

    def __init__(self, first: CompiledPlayer, games: int) -> None:
        self._algorithm, self._first, self._games = first.algorithm, first, np.arange(games)
        self.x, self._rho = np.tile(first.x, (games, 1)), np.tile(first.rho, (games, 1))

    def serve(self, points: Ints, thresholds: Floats, durations: Floats, steps: Bools) -> Floats:
        requests = KernelRequests(points, thresholds, durations, steps, thresholds)
        return self._algorithm.serve_rows(self.x, self._rho, self._games, requests, NO_PATH)[
            :, :TIME
        ]

    def restart(self, games: Ints) -> None:
        self.x[games], self._rho[games] = self._first.x, self._first.rho

    def rates(self) -> Floats | None:
        return self._rho[:, : self.x.shape[1]] if self._rho.size else None
