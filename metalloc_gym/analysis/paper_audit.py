"""This module evaluates the paper's potential functions and inequalities along a run."""

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from metalloc_gym.analysis.trajectory import opening
from metalloc_gym.game.game import Game
from metalloc_gym.model.instance import Instance
from metalloc_gym.model.requests import Requests
from metalloc_gym.online.discrete_accounting import DiscretePlayer
from metalloc_gym.online.general_costs.tangent_reduction import ContinuousPlayer
from metalloc_gym.online.guarantees import Moment, Proof, Sides, TimeSlice
from metalloc_gym.online.kernel_requests import KernelRequests
from metalloc_gym.online.player import Player
from metalloc_gym.runtime.budget import checkpoint
from metalloc_gym.runtime.progress import report
from metalloc_gym.support.array_types import Floats
from metalloc_gym.support.errors import NotApplicableError
from metalloc_gym.support.validation import FEASIBLE
from metalloc_gym.verification.lower.certificate import Certificate

# A request is checked in this many slices, so that one's slack cannot hide another's violation.
_TIME_SLICES = 4
# Some inequalities are tight. A violation must exceed the integrator's error, and rounding.
_RELATIVE, _ROUNDING = 1e-6, 1e-12


@dataclass(frozen=True, eq=False)
class Audit:
    """A potential function argument evaluated along one run, as `audit` returns it.

    Attributes
    ----------
    passed
        Whether no inequality was violated.
    potentials
        Each potential by name: its value at the start, and after each request.
    slack
        For each inequality, right side minus left: the least in each request, and NaN where nothing
        moved.
    violations
        For each inequality, the number of requests that violate it.

    Examples
    --------
    >>> from metalloc_gym import Instance, Request, UniformMetric, audit
    >>> result = audit(Instance(UniformMetric(3), [Request(0, 0.6, 2.0)]), "tree")
    >>> sum(result.violations.values())
    0
    """

    title: str
    potentials: dict[str, Floats] = field(repr=False)  # at the start, and after each request
    slack: dict[str, Floats] = field(repr=False)
    violations: dict[str, int]

    @property
    def passed(self) -> bool:
        return not any(self.violations.values())

    def __repr__(self) -> str:
        broken = sum(map(bool, self.violations.values()))
        outcome = f"{broken} of {len(self.violations)} inequalities fail" if broken else "passed"
        return f"<Audit of {self.title}: {outcome}>"

    def least(self, inequality: str) -> tuple[float, int]:
        """The least slack, and the request that has it."""
        slack = self.slack[inequality]
        return float(np.nanmin(slack)), int(np.nanargmin(slack))


def audit_in(game: Game, subject: Instance | Certificate) -> Audit:
    """A lap is audited against its own schedule, and an instance against the optimum's."""
    proof = game.proof()
    if proof is None:
        raise NotApplicableError(
            f"the paper has no potentials for algorithm {game.name}. "
            "It has them for tree, and for uniform and weighted-star with its own constants. "
            "For any other, give a ceiling"
        )
    return _Auditor(game, proof, *opening(game, subject)).run()


class Ledger:
    """Collects the slack of inequalities, request by request."""

    def __init__(self, game: Game, length: int) -> None:
        self.game, self.length = game, length
        self._slack: dict[str, Floats] = {}
        self._violated: dict[str, set[int]] = {}

    def note(self, time: int, sides: Sides, size: float, potentials: dict[str, float]) -> None:
        metric = self.game.metric
        magnitude = metric.n * metric.diameter + sum(map(abs, potentials.values()))
        for inequality, (left, right) in sides.items():
            if inequality not in self._slack:
                self._slack[inequality] = np.full(self.length, math.nan)
                self._violated[inequality] = set()
            slack = self._slack[inequality]
            slack[time] = np.fmin(slack[time], right - left)
            if not left - right <= _RELATIVE * (size + abs(left)) + _ROUNDING * magnitude:
                self._violated[inequality].add(time)

    def audit(self, history: list[dict[str, float]]) -> Audit:
        potentials = {key: np.array([moment[key] for moment in history]) for key in history[0]}
        counts = {inequality: len(times) for inequality, times in self._violated.items()}
        return Audit(str(self.game), potentials, self._slack, counts)


class _Auditor(ContinuousPlayer):
    """Stands in for the player, so that it sees every tangent of a general cost as well."""

    def __init__(
        self, game: Game, proof: Proof, player: Player, requests: Requests, rows: Floats
    ) -> None:
        # The proofs are about the continuous path, which a discrete player only follows.
        inner = player.guide if isinstance(player, DiscretePlayer) else player
        assert isinstance(inner, ContinuousPlayer)
        self.proof, self.requests, self.rows = proof, requests, rows
        self.inner, self.metric, self.x = inner, game.metric, inner.x
        self.ledger = Ledger(game, len(requests))
        self.time, self.now = 0, self._moment(rows[0])

    def run(self) -> Audit:
        history = [self.now.potentials]
        for time, request in enumerate(self.requests):
            before, self.time, self.now = self.now, time, self._moment(self.rows[time + 1])
            if distance := self.metric.distance(before.y, self.now.y):
                change = {
                    key: self.now.potentials[key] - old for key, old in before.potentials.items()
                }
                self._note(self.proof.on_offline_move(change, distance), distance)
            self.serve(request)
            history.append(self.now.potentials)
            checkpoint()
            report("audit", time + 1, len(self.requests))
        return self.ledger.audit(history)

    def pull(self, pulls: KernelRequests, path: Floats | None = None) -> Floats:
        paid = np.zeros((len(pulls.points), 3))
        for k, (r, s, duration, step, stop) in enumerate(zip(*pulls, strict=True)):
            gap = s - self.now.y[r]
            offline_rate = 0.0 if gap <= FEASIBLE else 1.0 if step else gap
            for level in np.linspace(self.x[r], stop, _TIME_SLICES + 1)[1:]:
                if self.x[r] >= level or paid[k, 2] >= duration:
                    continue
                costs = self.inner.pull(
                    KernelRequests.one(r, s, duration - paid[k, 2], step, level)
                )[0]
                before, self.now = self.now, self._moment(self.now.y)
                offline = offline_rate and offline_rate * costs[2]
                time_slice = TimeSlice(before, self.now, costs[0], costs[1], offline)
                self._note(self.proof.while_serving(time_slice), costs[0] + costs[1])
                paid[k] += costs
                if self.x[r] < level or costs[2] == math.inf:
                    break
            if path is not None:
                path[k] = self.x
        return paid

    def memory(self) -> Floats | None:
        return self.inner.memory()

    def rates(self) -> Floats | None:
        return self.inner.rates()

    def shift(self, change: Floats) -> bool:
        """Rounds that are skipped repeat one that was audited."""
        super().shift(change)
        self.now = self._moment(self.now.y)
        return True

    def copy(self) -> Any:
        """Trial moves are not part of the run, so they go unaudited."""
        return self.inner.copy()

    def _moment(self, y: Floats) -> Moment:
        rates = self.inner.rates()
        x, rho = self.x.copy(), np.empty(0) if rates is None else rates.copy()
        return Moment(x, rho, y, self.proof.potentials(x, rho, y))

    def _note(self, sides: Sides, size: float) -> None:
        self.ledger.note(self.time, sides, size, self.now.potentials)
