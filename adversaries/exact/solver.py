"""The adversary that explores all states of a finite algorithm."""

import dataclasses
import math
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from adversaries.exact.cycles import replies_to, worst_cycle
from adversaries.exact.shortest import short_lap
from adversaries.search.rivals import LapSearch
from metalloc_gym.game.game import Game
from metalloc_gym.referee.certificate import Certificate, draft_certificate
from metalloc_gym.referee.cutting import confirmed
from metalloc_gym.referee.exactness import Exactness
from metalloc_gym.referee.machine import TooManyStates, machine_of
from metalloc_gym.referee.verify import as_verified, verify_lap
from metalloc_gym.support.errors import NotApplicableError, NumericalError
from metalloc_gym.support.limits import check_count

_NODES_A_STATE = 100
_WARMUP = 20_000


@dataclass
class Exact(LapSearch):
    """The true ratio of an algorithm with at most `states` states, in paging, k-server or mts."""

    name = "exact"
    seeded = False
    keeps_time = True
    costs = ("hinge",)

    states: int = 20_000
    halvings: int = 2  # from the least distance down to the smallest task

    def __post_init__(self) -> None:
        check_count("states", self.states, 1, 10**9)
        check_count("halvings", self.halvings, 0, 12)

    def check_memory(self, game: Game) -> None:
        """Exploring the states says better what is wrong."""

    def best_lap(self, game: Game, steps: int, rng: np.random.Generator) -> Certificate | None:
        if game.family is None:
            raise NotApplicableError(
                "adversary exact needs a finite choice of requests. "
                "Give --problem paging, k-server or mts"
            )
        tasks = (
            () if game.servers else tuple(game.family.sizes(game.metric, self.halvings).tolist())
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
        if not (found := draft and confirmed(game, draft, _WARMUP)) or not worst.offline:
            return found
        ratio = Fraction(worst.online, worst.offline)
        exact = Exactness(ratio, worst.potential, tasks, lap.shortest)
        found = dataclasses.replace(found, ratio=float(ratio), exact=exact)
        if not (verdict := verify_lap(game, found)).valid:
            raise NumericalError(f"the verifier rejects the exact ratio {ratio}: {verdict.reason}")
        return as_verified(found, verdict)
