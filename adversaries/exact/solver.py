"""This module defines the adversary `exact`, which explores all states of a finite algorithm.

It solves for the maximum cycle ratio, and offers a lap that attains it. Where the ratio is finite,
a potential goes with the lap and proves that no other is worse.
"""

import dataclasses
import math
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from adversaries.base import Adversary
from adversaries.exact.max_ratio_cycle import replies_to, worst_cycle
from adversaries.exact.shortest_lap import short_lap
from metalloc_gym.candidates.drafts import draft_certificate
from metalloc_gym.candidates.incumbent import Incumbent, verified
from metalloc_gym.game.game import Game
from metalloc_gym.model.requests import Requests
from metalloc_gym.runtime.budget import Budget
from metalloc_gym.support.errors import NotApplicableError, NumericalError
from metalloc_gym.support.validation import check_count
from metalloc_gym.verification.finite.exact_ratio import ExactRatioProof
from metalloc_gym.verification.finite.state_machine import TooManyStates, machine_of
from metalloc_gym.verification.lower.verifier import verify_lap

_NODES_A_STATE = 100
_WARMUP = 20_000


@dataclass
class Exact(Adversary):
    """The true ratio of an algorithm with at most `states` states, in paging, k-server or mts."""

    name = "exact"
    seeded = False
    costs = ("hinge",)

    states: int = 20_000
    halvings: int = 2  # from the least distance down to the smallest task

    def __post_init__(self) -> None:
        check_count("states", self.states, 1, 10**9)
        check_count("halvings", self.halvings, 0, 12)

    def check_memory(self, game: Game) -> None:
        """Checks nothing, because exploring the states gives a more precise error."""

    def attack(self, incumbent: Incumbent, budget: Budget, rng: np.random.Generator) -> Requests:
        with budget:
            self._solve(incumbent, incumbent.game)
        return Requests()

    def _solve(self, incumbent: Incumbent, game: Game) -> None:
        if game.classic is None:
            raise NotApplicableError(
                "adversary exact needs a finite choice of requests. "
                "Give --problem paging, k-server or mts"
            )
        tasks = (
            () if game.servers else tuple(game.classic.sizes(game.metric, self.halvings).tolist())
        )
        width = math.comb(game.metric.n, game.servers or 1)
        most = min(self.states, _NODES_A_STATE * self.states // width)
        if most < 1:
            raise NotApplicableError(
                f"the offline player has {width:,} configurations, which is too many for exact. "
                "Use fewer points, or the adversary best"
            )
        try:
            machine = machine_of(game, tasks, most)
        except TooManyStates as error:
            raise TooManyStates(
                f"{error}, against {width:,} offline configurations. Raise the limit, as in "
                f"exact,states={10 * self.states}, use fewer points, or use the adversary best"
            ) from None
        replies = replies_to(machine, game.servers)
        if not (worst := worst_cycle(machine, replies)).online:
            raise NotApplicableError(
                f"no lap costs algorithm {game.name} anything, so its ratio is 0"
            )
        lap = short_lap(machine, replies, worst)
        prefix, requests = (machine.requests.take(each) for each in (lap.prefix, lap.requests))
        draft = draft_certificate(game, requests, prefix, _WARMUP, self.name)
        if draft and not worst.offline:
            incumbent.offer(draft, _WARMUP)
        elif found := draft and verified(game, draft, _WARMUP):
            ratio = Fraction(worst.online, worst.offline)
            exact = ExactRatioProof(ratio, worst.potential, tasks, lap.shortest)
            found = dataclasses.replace(found, ratio=float(ratio), exact=exact)
            if not incumbent.offer(found) and not (verdict := verify_lap(game, found)).valid:
                reason = f"the verifier rejects the exact ratio {ratio}: {verdict.reason}"
                raise NumericalError(reason)
