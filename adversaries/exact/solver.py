"""This module defines the adversary `exact`, which explores all states of an algorithm.

It solves for the maximum cycle ratio, and offers a lap that attains it. Where the ratio is finite,
a potential goes with the lap and proves that no other is worse. There are several ways to make the
states finite, and it tries them in turn.
"""

import dataclasses
import math
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from fractions import Fraction
from functools import partial

import numpy as np

from adversaries.base import Adversary
from adversaries.exact import adaptive_bound
from adversaries.exact.automaton_learning import learned
from adversaries.exact.concretization import concretized
from adversaries.exact.max_ratio_cycle import MaxRatioCycle, replies_to, worst_cycle
from adversaries.exact.refinement import Growth, Refinement
from adversaries.exact.shortest_lap import short_lap
from adversaries.exact.symmetric_cycle import graph_of, shortest_cycle, worst_ratio
from adversaries.exact.unrolling import unrolled
from adversaries.scripted.burst import try_bursts
from metalloc_gym.candidates.drafts import draft_certificate
from metalloc_gym.candidates.incumbent import Incumbent, exact_ceiling, verified
from metalloc_gym.game.game import Game
from metalloc_gym.model.metrics import UniformMetric
from metalloc_gym.model.requests import Requests
from metalloc_gym.online.classic.branching import CannotFollow, TooManyOutcomes
from metalloc_gym.online.classic.interfaces import ClassicAlgorithm
from metalloc_gym.online.classic.runner import OutcomePlayer
from metalloc_gym.runtime.budget import Budget
from metalloc_gym.support.errors import NotApplicableError, NumericalError
from metalloc_gym.support.validation import check_count
from metalloc_gym.verification.finite.abstraction import Abstraction
from metalloc_gym.verification.finite.black_box import BlackBox, is_black_box
from metalloc_gym.verification.finite.exact_ratio import ExactRatioProof, configurations
from metalloc_gym.verification.finite.guard import EndlessStates, TooManyStates, remembering
from metalloc_gym.verification.finite.opaque_pages import NAMES
from metalloc_gym.verification.finite.state_machine import (
    Comparison,
    StateMachine,
    menu_of,
    returns,
    tabulated,
)
from metalloc_gym.verification.finite.symbolic_machine import symbolic_machine
from metalloc_gym.verification.finite.symmetric_machine import (
    SymmetricMachine,
    first_cache,
    symmetric_machine,
)
from metalloc_gym.verification.finite.symmetric_potential import node_counts

_NODES_A_STATE, _MASKS_A_STATE = 100, 250
_FEW_STATES = 600  # with so few, named pages are as quick, and give the shortest lap
_WARMUP, _LAPS_TO_REPEAT = 20_000, 8
OUT_OF_TIME = "the time ran out before all states were explored. Raise it, or use fewer points"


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
        if (reason := self.solve(incumbent, budget)) not in (
            None,
            OUT_OF_TIME,
        ) and not incumbent.lap:
            raise NotApplicableError(reason)
        return Requests()

    def solve(self, incumbent: Incumbent, budget: Budget) -> str | None:
        """Offers both sides. Returns why they do not meet, if they do not."""
        if incumbent.game.classic is None:
            return (
                "adversary exact needs a finite choice of requests. "
                "Give --problem paging, k-server or mts"
            )
        reasons: list[str] = []
        with budget, remembering():
            reasons = (solver := _Solver(self, incumbent)).reasons
            return solver.run()
        # On any number of pages, what comes after a refusal looks only for a lap.
        return reasons[0] if reasons and incumbent.game.any_pages else OUT_OF_TIME


class _Solver:
    """Each way returns whether it has settled the ratio, or raises the reason why it cannot."""

    def __init__(self, exact: Exact, incumbent: Incumbent) -> None:
        self.exact, self.incumbent, self.game = exact, incumbent, incumbent.game
        if self.game.draws == "sampled":  # draws at its start alone can be assumed away
            self.game = self.game.as_written()
        game, states = self.game, exact.states
        assert game.classic
        sizes = game.classic.sizes(game.metric, exact.halvings).tolist()
        self.tasks = () if game.servers else tuple(sizes)
        self.width = math.comb(game.metric.n, game.servers or 1)
        self.most = min(states, _NODES_A_STATE * states // self.width)
        self.reasons, self._has_hit_limit = list[str](), False
        self._may_go_on = False  # after a refusal that is not for the number of states

    def run(self) -> str | None:
        for way in self._ways():
            try:
                if way():
                    return None
            except EndlessStates as error:
                self.reasons.append(str(error))
            except TooManyStates as error:
                self._has_hit_limit = True
                fewer = "servers" if self.game.any_pages else "points"
                self.reasons.append(
                    f"{error}. Raise the limit, as in exact,states={10 * self.exact.states}, "
                    f"or use fewer {fewer}"
                )
            except (CannotFollow, TooManyOutcomes) as error:
                if self.game.any_pages and NAMES in getattr(error, "hint", ()):
                    raise NotApplicableError(f"--points any is not possible: {error}") from None
                self.reasons.append(str(error))
            except NotApplicableError as error:
                if self._may_go_on:
                    continue
                game = self.incumbent.game
                return game.why_sampled if game.randomized else str(error)
        reasons = ". Also, ".join(dict.fromkeys(self.reasons))
        return reasons or "its worst cycle of states is no real lap"

    def _ways(self) -> Iterator[Callable[[], bool]]:
        game, growth = self.game, None
        if is_black_box(game):
            yield self._by_learning
            return
        if isinstance(game.algorithm, ClassicAlgorithm):
            try:
                growth = Growth(game, menu_of(game, self.tasks))
            except (CannotFollow, TooManyOutcomes) as error:
                self.reasons.append(str(error))
        if game.any_pages:
            self._check_any_pages()
            yield from [partial(self._up_to_renaming, growth)] if growth else []
            yield self._on_few_pages
            return
        if growth and self._is_symmetric_worth_it(growth):
            self._may_go_on = True
            yield partial(self._up_to_renaming, growth)
            self._may_go_on = False
            if self._has_hit_limit:  # named pages have more states still
                yield from [partial(self._by_comparing, "memory")] * game.declares_memory
                return
            self.reasons.clear()
        yield from self._on_named_points(growth)

    def _check_any_pages(self) -> None:
        try:
            first_cache(self.game)
            if self.incumbent.game.randomized or self._is_random():
                raise NotApplicableError(f"algorithm {self.game.name} is randomized")
        except NotApplicableError as error:
            raise NotApplicableError(f"--points any is not possible: {error}") from None

    def _on_named_points(self, growth: Growth | None) -> Iterator[Callable[[], bool]]:
        game = self.game
        if self.most < 1:
            self.reasons.append(
                f"the offline player has {self.width:,} configurations, which is too many for "
                "exact. Use fewer points, or the adversary best"
            )
            return
        counts, may_repeat = growth and (growth.counters or growth.lists), self._may_repeat()
        if growth and counts and may_repeat:
            yield partial(self._with_counters, growth)
        is_finite = may_repeat and returns(game, "exact")
        if is_finite:
            yield partial(self._by_comparing, "exact")
        if growth and (game.draws == "followed" or self._is_random()):
            yield partial(self._adaptively, growth)
            if self.incumbent.ceiling:
                self.reasons.append(
                    f"the chances of algorithm {game.name} never repeat, so it has no exact ratio. "
                    f"It is at most {self.incumbent.ceiling}, and bracket also looks for a lap"
                )
                return
        if is_rounded := returns(game, "rounded"):
            yield partial(self._by_comparing, "rounded")
        if game.declares_memory:
            yield partial(self._by_comparing, "memory")
        elif not (is_finite or is_rounded or self.reasons or counts):
            yield partial(self._by_comparing, "exact")

    def _may_repeat(self) -> bool:
        """Whether the chances of its outcomes, as fractions, come back on a short lap."""
        player, lap, met = (
            self.game.player().without_rounding(),
            self.game.sample()[:16],
            list[object](),
        )
        if not isinstance(player, OutcomePlayer):
            return True
        with suppress(TooManyOutcomes):
            while len(met) < _LAPS_TO_REPEAT:
                player.play(lap)
                if (chances := sorted(each.chance for each in player.outcomes)) in met:
                    return True
                met.append(chances)
        return False

    def _is_random(self) -> bool:
        player = self.game.player()
        if not isinstance(player, OutcomePlayer) or self.game.randomized:
            return False
        with suppress(TooManyOutcomes):
            return any(player.serve(each) and player.outcomes[1:] for each in self.game.sample())
        return True

    def _is_symmetric_worth_it(self, growth: Growth) -> bool:
        try:
            first_cache(self.game)
        except NotApplicableError:
            return False
        is_plain = self.incumbent.game.draws == "own"
        return is_plain and (bool(growth.counters or growth.lists) or returns(self.game, "exact"))

    def _by_comparing(self, comparison: Comparison) -> bool:
        return self._solved(tabulated(self.game, self.tasks, self.most, comparison), None)

    def _with_counters(self, growth: Growth) -> bool:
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
        return self._offer(game, prefix, requests, worst, abstraction, lap.shortest)

    def _up_to_renaming(self, growth: Growth) -> bool:
        game = self.game
        pages = Abstraction(pages="any" if game.any_pages else "renamed")
        for abstraction, machine in Refinement(game, growth, pages).machines(
            lambda each, listener: symmetric_machine(game, each, self.exact.states, listener)
        ):
            named = sum(math.perm(game.metric.n, known) for known in machine.known)
            is_few = named <= min(_FEW_STATES, self.most) and not (growth.counters or growth.lists)
            if not game.any_pages and (is_few or (machine.assumptions and named <= self.most)):
                return False
            if self._solved_symmetric(machine, abstraction):
                return True
            if any(group.thresholds for group in abstraction.counters):
                break  # only on named pages is a lap stretched until it reaches them
        return False

    def _by_learning(self) -> bool:
        suffixes, machine = learned(BlackBox(self.game), self.exact.states // 4)
        return self._solved_symmetric(machine, Abstraction(pages="renamed", suffixes=suffixes))

    def _solved_symmetric(self, machine: SymmetricMachine, abstraction: Abstraction) -> bool:
        if (nodes := sum(node_counts(machine))) > _MASKS_A_STATE * self.exact.states:
            raise TooManyStates(f"the states and the offline caches make {nodes:,} pairs")
        worst = worst_ratio(graph := graph_of(machine))
        cycle, game = shortest_cycle(machine, graph, worst), self.game
        prefix, lap = (cycle and unrolled(machine, cycle)) or ([], [])
        if game.any_pages:
            game = game.on(UniformMetric(max([*prefix, *lap, machine.k]) + 1))
        prefix, lap = (game.held(Requests.from_columns(each, 0)) for each in (prefix, lap))  # type: ignore[assignment]
        return self._offer(game, prefix, lap, worst, abstraction, False)  # type: ignore[arg-type]

    def _on_few_pages(self) -> bool:
        """A lap on some pages is a lap on any number."""
        for more in (1, 2):
            few = Incumbent(self.game.on(UniformMetric((self.game.servers or 0) + more)))
            with remembering():
                _Solver(self.exact, few).run()
            if few.lap:
                self.incumbent.offer(few.lap)
            if self.incumbent.is_optimal:
                return True
        return False

    def _adaptively(self, growth: Growth) -> bool:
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
        game: Game,
        prefix: Requests,
        lap: Requests,
        worst: MaxRatioCycle,
        abstraction: Abstraction | None,
        is_shortest: bool,
    ) -> bool:
        """An abstraction's worst cycle may be no real lap. Its potential is a ceiling even then."""
        incumbent = self.incumbent
        draft = lap and draft_certificate(game, lap, prefix, _WARMUP, Exact.name)
        found = verified(game, draft, _WARMUP) if draft else None
        if not worst.offline:
            if found:
                incumbent.offer(found)
            if incumbent.ratio < math.inf:  # the cycle may need counters that are far apart
                try_bursts(incumbent, Budget())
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
