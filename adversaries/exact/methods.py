"""This module holds the methods by which `exact` makes an algorithm's states finite.

Each explores them, solves for the worst cycle, and offers the lap and the potential. It returns
whether the two meet, or raises the reason why it does not apply.
"""

import dataclasses
import math
from collections.abc import Callable
from fractions import Fraction

from adversaries.exact import adaptive_bound
from adversaries.exact.automaton_learning import learned
from adversaries.exact.concretization import concretized
from adversaries.exact.max_ratio_cycle import MaxRatioCycle, replies_to, worst_cycle
from adversaries.exact.probes import Growth
from adversaries.exact.refinement import Refinement
from adversaries.exact.shortest_lap import short_lap
from adversaries.exact.symmetric_cycle import graph_of, shortest_cycle, worst_ratio
from adversaries.exact.unrolling import unrolled
from metalloc_gym.candidates.drafts import draft_certificate
from metalloc_gym.candidates.incumbent import Incumbent, exact_ceiling, verified
from metalloc_gym.model.requests import Requests
from metalloc_gym.support.errors import NotApplicableError, NumericalError
from metalloc_gym.verification.finite.abstraction import Abstraction
from metalloc_gym.verification.finite.black_box import BlackBox
from metalloc_gym.verification.finite.exact_ratio import ExactRatioProof, configurations
from metalloc_gym.verification.finite.guard import TooManyStates
from metalloc_gym.verification.finite.state_machine import (
    Comparison,
    StateMachine,
    menu_of,
    tabulated,
)
from metalloc_gym.verification.finite.symbolic_machine import symbolic_machine
from metalloc_gym.verification.finite.symmetric_machine import (
    SymmetricMachine,
    symmetric_machine,
)
from metalloc_gym.verification.finite.symmetric_potential import node_counts

NAME = "exact"
_NODES_A_STATE, _MASKS_A_STATE = 100, 250
_FEW_STATES = 600  # with so few, named pages are as quick, and give the shortest lap
_WARMUP = 20_000


class Methods:
    def __init__(self, incumbent: Incumbent, states: int, halvings: int) -> None:
        self.incumbent, self.states, game = incumbent, states, incumbent.game
        # Draws that we cannot follow can be assumed away, if they are all made at the start.
        self.game = game.as_written() if game.draws == "sampled" else game
        assert game.classic
        sizes = game.classic.sizes(game.metric, halvings).tolist()
        self.tasks = () if game.servers else tuple(sizes)
        self.width = math.comb(game.metric.n, game.servers or 1)
        self.most = min(states, _NODES_A_STATE * states // self.width)

    def by_comparing(self, comparison: Comparison) -> bool:
        return self._solved(tabulated(self.game, self.tasks, self.most, comparison), None)

    def with_counters(self, growth: Growth) -> bool:
        machines = Refinement(self.game, growth, Abstraction()).machines(self._explore(self.most))
        return any(self._solved(machine, abstraction) for abstraction, machine in machines)

    def _explore(self, most: int) -> Callable[..., StateMachine]:
        return lambda abstraction, listener: symbolic_machine(
            self.game, self.tasks, abstraction, most, listener
        )

    def _solved(self, machine: StateMachine, abstraction: Abstraction | None) -> bool:
        game, replies = self.game, replies_to(machine, self.game.servers)
        if not (worst := worst_cycle(machine, replies)).online:
            raise NotApplicableError(
                f"no lap costs algorithm {game.name} anything, so its ratio is 0"
            )
        has_forks = len(machine.requests) > len(menu_of(game, self.tasks))
        lap = short_lap(machine, replies, worst, try_all=not has_forks)
        if abstraction:
            lap = concretized(machine, abstraction, game.player(), lap)
        prefix, requests = (machine.requests.take(each) for each in (lap.prefix, lap.requests))
        return self._offer(prefix, requests, worst, abstraction, lap.shortest)

    def up_to_renaming(self, growth: Growth) -> bool:
        game = self.game
        pages = Abstraction(pages="any" if game.any_pages else "renamed")
        for abstraction, machine in Refinement(game, growth, pages).machines(
            lambda each, listener: symmetric_machine(game, each, self.states, listener)
        ):
            named = sum(math.perm(game.metric.n, known) for known in machine.known)
            is_few = named <= min(_FEW_STATES, self.most) and not growth.slots
            if not game.any_pages and (is_few or (machine.assumptions and named <= self.most)):
                return False
            if self._solved_symmetric(machine, abstraction):
                return True
            if any(group.thresholds for group in abstraction.counters):
                break  # only on named pages is a lap stretched until it reaches them
        return False

    def by_learning(self) -> bool:
        suffixes, machine = learned(BlackBox(self.game), self.states // 4)
        return self._solved_symmetric(machine, Abstraction(pages="renamed", suffixes=suffixes))

    def _solved_symmetric(self, machine: SymmetricMachine, abstraction: Abstraction) -> bool:
        if (nodes := sum(node_counts(machine))) > _MASKS_A_STATE * self.states:
            raise TooManyStates(f"the states and the offline caches make {nodes:,} pairs")
        worst = worst_ratio(graph := graph_of(machine))
        cycle, game = shortest_cycle(machine, graph, worst), self.game
        prefix, lap = (cycle and unrolled(machine, cycle)) or ([], [])
        first, then = (game.held(Requests.from_columns(each, 0)) for each in (prefix, lap))
        return self._offer(first, then, worst, abstraction, bool(cycle and cycle.is_shortest))

    def adaptively(self, growth: Growth) -> bool:
        most = min(self.most, adaptive_bound.MOST_NODES // self.width)
        refinement = Refinement(self.game, growth, Abstraction(adaptive=True))
        abstraction, machine = next(refinement.machines(self._explore(most)))
        for ratio, scale, table in adaptive_bound.adaptive_potentials(
            machine, configurations(self.game)
        ):
            proof = ExactRatioProof(ratio, table, self.tasks, abstraction=abstraction, scale=scale)
            if not self.incumbent.offer_ceiling(exact_ceiling(self.game, proof)):
                break
        return False

    def _offer(
        self,
        prefix: Requests,
        lap: Requests,
        worst: MaxRatioCycle,
        abstraction: Abstraction | None,
        is_shortest: bool,
    ) -> bool:
        """An abstraction's worst cycle may be no real lap. Its potential is a ceiling even then."""
        incumbent, game = self.incumbent, self.game
        draft = lap and draft_certificate(game, lap, prefix, _WARMUP, NAME)
        found = verified(game, draft, _WARMUP) if draft else None
        if not worst.offline:
            if found:
                incumbent.offer(found)
            return incumbent.ratio == math.inf
        ratio = Fraction(worst.online, worst.offline)
        proof = ExactRatioProof(ratio, worst.potential, self.tasks, is_shortest, None, abstraction)
        is_attained = bool(found and math.isclose(found.ratio, ratio, rel_tol=1e-7))
        if found and is_attained and proof.grade != "searched":
            if incumbent.offer(dataclasses.replace(found, ratio=float(ratio), exact=proof)):
                return True
        elif found:
            incumbent.offer(found)
        if flaws := incumbent.offer_ceiling(exact_ceiling(self.game, proof)):
            raise NumericalError(f"the verifier rejects the ratio {ratio}: {flaws[0].reason}")
        return is_attained or incumbent.is_optimal
