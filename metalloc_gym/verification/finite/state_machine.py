"""This module tabulates all moves of an algorithm with finitely many states, by breadth-first
search.

The result is a Mealy machine: for each state and request, the next state and the cost. States are
compared exactly where that ends. Any coarser comparison is recorded as an assumption.
"""

import math
from collections import deque
from collections.abc import Callable, Hashable, Sequence
from contextlib import suppress
from fractions import Fraction
from typing import Literal, NamedTuple

import numpy as np

from metalloc_gym.game.game import Game
from metalloc_gym.game.undeclared_traits import attributes, survey
from metalloc_gym.model.requests import AnyRequest, Requests
from metalloc_gym.online.classic.runner import OutcomePlayer, TooManyOutcomes
from metalloc_gym.online.general_costs.tangent_reduction import ContinuousPlayer
from metalloc_gym.online.player import ALLOCATION, Paid, Player
from metalloc_gym.runtime.budget import checkpoint
from metalloc_gym.runtime.progress import report, watching
from metalloc_gym.support.array_types import Floats, Ints
from metalloc_gym.support.errors import AlgorithmError, InputError, NotApplicableError, listed
from metalloc_gym.support.reachable_state import Slots, changed
from metalloc_gym.support.state_snapshots import Snapshots, generator_states
from metalloc_gym.verification.finite.determinism import DrawDetector, with_reversed_sets

# How two states are told to be the same: bit for bit, to 12 digits, or by x and `memory` alone.
Comparison = Literal["exact", "rounded", "memory"]

ROUNDED = "numbers that agree in 12 digits are equal"
BY_MEMORY = "the declared `memory`, read to 12 digits, holds all that decides the moves"
SET_ORDER = "equal sets list their elements in the same order"
DRAWN_ONCE = "no random number that was drawn before the first request matters"
SHARED_ARRAYS = "nothing is written to arrays that share their memory, as a view does"
INTEGRATED = "the numerical integration is exact"
_ASSUMED = {"exact": [], "rounded": [ROUNDED], "memory": [BY_MEMORY]}

# No cost is more than this many times the common unit, so that sums of products fit into 64 bits.
_LARGEST = 2**20
_DUST = 1e-12  # of the least distance or task: rounding, where nothing was paid
_FLOAT_ERROR = 1e-13  # a cost is a sum of floats, and stands for the fraction within this share
_LAPS_TO_RETURN, _WALK = 128, 2000


class TooManyStates(NotApplicableError):
    pass


class StateMachine(NamedTuple):
    """State 0 is the start, and the others are numbered as a search by breadth meets them.

    All costs are those of whole servers, and whole multiples of one unit.
    """

    requests: Requests
    following: Ints  # a row a state, and a column a request
    paid: Ints
    distances: Ints
    sizes: Ints  # what each request costs in its own state. None can be left unserved by servers
    number_of: Callable[[Player], int | None]
    assumptions: tuple[str, ...]

    def first_moves(self) -> list[tuple[int, int]]:
        """For each state after the start, the state and the request that first led to it."""
        states, firsts = np.unique(self.following, return_index=True)
        return [divmod(first, len(self.requests)) for first in firsts[states > 0].tolist()]

    def way_to(self, state: int) -> list[tuple[int, float]]:
        """The points and durations of the fewest requests that lead from the start to `state`."""
        way, moves = [], self.first_moves()
        while state:
            state, request = moves[state - 1]
            way.append(
                (int(self.requests.points[request]), float(self.requests.durations[request]))
            )
        return way[::-1]


def machine_of(game: Game, tasks: Sequence[float], most_states: int) -> StateMachine:
    """With the strictest comparison under which there are at most so many states."""
    comparisons: list[Comparison] = ["memory"] if game.declares_memory else ["exact"]
    if _returns(game, "rounded"):
        comparisons = ["exact"] if _returns(game, "exact") else []
        comparisons += ["rounded", "memory"] if game.declares_memory else ["rounded"]
    for comparison in comparisons[:-1]:
        with suppress(TooManyStates):
            return tabulated(game, tasks, most_states, comparison)
    try:
        return tabulated(game, tasks, most_states, comparisons[-1])
    except TooManyStates as error:
        raise (_growing(game, error) if comparisons == ["exact"] else error) from None


def tabulated(
    game: Game, tasks: Sequence[float], most_states: int, comparison: Comparison
) -> StateMachine:
    """The requests are one for each point, or for a task system one for each point and task."""
    assert game.classic
    n, sizes = game.metric.n, np.array(tasks or [math.inf])
    asked = game.held(Requests.from_columns(np.arange(n).repeat(len(sizes)), 0, np.tile(sizes, n)))
    search = _Exploration(game, comparison)
    try:
        following, paid = search.run(list(asked), most_states)
    except TooManyOutcomes as error:
        raise (TooManyStates(str(error)) if comparison == "exact" else error) from None
    _check_table(game, asked, following, paid)
    if not np.isfinite(paid).all():
        raise NotApplicableError(f"algorithm {game.name} leaves some request unserved for ever")
    durations = np.where(asked.durations < math.inf, asked.durations, 0)
    whole, is_faithful = _whole(paid * game.classic.parts(n), game.metric.table(), durations)
    assumed = tuple(dict.fromkeys(search.assumptions + [ROUNDED] * (not is_faithful)))
    return StateMachine(asked, following, *whole, search.number_of, assumed)


def _start(game: Game, comparison: Comparison) -> Player:
    return game.player().without_rounding() if comparison == "exact" else game.player()


def _state(player: Player, comparison: Comparison) -> Hashable:
    snapshots = Snapshots(player.metric, exact=comparison == "exact")
    if comparison == "exact":
        return player.snapshot(snapshots)
    rest = [each for name, each in player.roots().items() if name != ALLOCATION]
    state = (player.memory(), player.hidden()) if comparison == "memory" else rest
    return (player.x.round(12) + 0.0).tobytes(), snapshots.of(state)


def _returns(game: Game, comparison: Comparison) -> bool:
    """Whether one short lap, repeated, leads back to an earlier state (Brent's method)."""
    player, lap = _start(game, comparison), game.sample()[:16]
    mark = _state(player, comparison)
    with suppress(TooManyOutcomes), watching(None):
        for count in range(1, _LAPS_TO_RETURN):
            player.play(lap)
            if (now := _state(player, comparison)) == mark:
                return True
            mark = now if count & (count - 1) == 0 else mark
    return False


class _Exploration:
    def __init__(self, game: Game, comparison: Comparison) -> None:
        if game.randomized:
            raise _draws(game, "the generator that it is given")
        self.game, self.assumptions = game, list(_ASSUMED[comparison])
        self._comparison: Comparison = comparison
        # Looking for a new generator slows every call, and the shipped algorithms make none.
        with (creation := DrawDetector(not game.is_shipped, any_draw=False)).watching():
            self.first = _start(game, comparison)
            with suppress(InputError):
                if game.elsewhere:
                    game.elsewhere(game.metric)
        self.assumptions += [DRAWN_ONCE] * bool(creation.source())
        guide = getattr(self.first, "guide", self.first)
        self.assumptions += [INTEGRATED] * (
            isinstance(guide, ContinuousPlayer) and not game.is_shipped
        )
        self._detector = DrawDetector(not game.is_shipped, any_draw=True)
        if not game.is_shipped:  # views that __init__ has made are gone from every player's copy
            (given := Snapshots(game.metric, exact=True)).of(game.algorithm)
            self.assumptions += [SHARED_ARRAYS] * given.has_shared_arrays
        state, parts = self._look(self.first)
        self._numbers, self._generators = {state: 0}, generator_states(parts.generators)
        self._rounded: dict[Hashable, int] = {}
        self._waiting = deque([(self.first.copy(), state, parts.sets)])

    def number_of(self, player: Player) -> int | None:
        """Ordinary play rounds its chances, so a state is also known by its rounded form."""
        exact = self._numbers.get(_state(player, self._comparison))
        return self._rounded.get(_state(player, "rounded")) if exact is None else exact

    def run(self, requests: list[AnyRequest], most_states: int) -> tuple[Ints, Floats]:
        numbers, following, paid = self._numbers, list[int](), list[Paid]()
        outside, done = _outside(self.first), 0
        while self._waiting:
            player, state, sets = self._waiting.popleft()
            if not self.game.is_shipped and self._look(player.copy())[0] != state:
                raise NotApplicableError(
                    f"a copy of algorithm {self.game.name} differs from its original, so its "
                    "states cannot be explored. Check its __deepcopy__ and __getstate__, and "
                    "any function or bound method that it stores"
                )
            if (
                self._comparison == "exact"
                and isinstance(player, OutcomePlayer)
                and player.outcomes[1:]
            ):
                self._rounded.setdefault(_state(player, "rounded"), done)
            for request in requests:
                after = player.copy()
                cost, state, its_sets = self._move(after, request)
                if state not in numbers:
                    numbers[state] = len(numbers)
                    self._waiting.append((after, state, its_sets))
                following.append(numbers[state])
                paid.append(cost)
                if sets and not self.game.is_shipped and SET_ORDER not in self.assumptions:
                    self._check_order(with_reversed_sets(player, sets), request, cost, state)
            if source := self._detector.source():
                raise _draws(self.game, source)
            done += 1
            if done & (done - 1) == 0 or done % 64 == 0 or not self._waiting:
                self._check_outside(outside)
            if len(numbers) > most_states:
                raise TooManyStates(
                    f"algorithm {self.game.name} has more than {most_states:,} states"
                )
            checkpoint()
            report("exploring states", done, len(numbers))
        shape = len(numbers), len(requests)
        return np.reshape(following, shape), self.game.score(np.array(paid)).reshape(shape)

    def _look(self, player: Player) -> tuple[Hashable, Snapshots]:
        """The state, and the generators and sets of the whole object."""
        whole = player.snapshot(parts := Snapshots(player.metric, exact=True))
        if parts.has_shared_arrays and SHARED_ARRAYS not in self.assumptions:
            self.assumptions.append(SHARED_ARRAYS)
        return whole if self._comparison == "exact" else _state(player, self._comparison), parts

    def _move(self, player: Player, request: AnyRequest) -> tuple[Paid, Hashable, list[set[int]]]:
        with self._detector.watching():
            cost = player.serve(request)
        state, parts = self._look(player)
        if not generator_states(parts.generators) <= self._generators:
            raise _draws(self.game, "a generator in its object")
        return cost, state, [each for each in parts.sets if len(each) > 1]

    def _check_order(self, other: Player, request: AnyRequest, cost: Paid, state: Hashable) -> None:
        with suppress(AlgorithmError):
            its_cost, its_state, _ = self._move(other, request)
            if its_state == state and math.isclose(sum(its_cost), sum(cost), rel_tol=_FLOAT_ERROR):
                return
        self.assumptions.append(SET_ORDER)

    def _check_outside(self, before: Slots) -> None:
        moved = changed(before, _outside(self.first)).values()
        if generators := listed(slot.name for slot in moved if slot.kind == "generator"):
            raise _draws(self.game, generators)
        if names := listed(slot.name for slot in moved):
            raise NotApplicableError(
                f"{names} is state outside the algorithm's object. Keep it in an attribute"
            )


def _outside(player: Player) -> Slots:
    return {path: slot for path, slot in survey(player).slots.items() if slot.outside}


def _draws(game: Game, source: str) -> NotApplicableError:
    return NotApplicableError(
        f"algorithm {game.name} draws its own random numbers, from {source}, so it has no exact "
        "ratio. Return a weight for each choice, and we follow them all"
    )


def _growing(game: Game, error: TooManyStates) -> NotApplicableError:
    player = game.player()
    player.play(lap := game.sample() * 4)
    before = attributes(player, frozenset())
    player.play(lap)
    names = listed(slot.name for slot in changed(before, attributes(player, frozenset())).values())
    return NotApplicableError(
        f"{error}, and {names or 'its object'} does not return to its value. "
        "Declare as `memory` what matters of it, such as ranks in place of times"
    )


def _check_table(game: Game, asked: Requests, following: Ints, paid: Floats) -> None:
    """One long play, with no copies and no comparing of states, must cost what the table says."""
    rng, state = np.random.default_rng(0), 0
    walk = rng.integers(len(asked), size=max(_WALK * 10 // max(game.usual_slowness, 10), 1))
    with watching(None):
        costs = game.score(game.player().play(asked.take(walk)))
    for request, cost in zip(walk, costs, strict=True):
        if not math.isclose(cost, paid[state, request], abs_tol=1e-9 * game.metric.diameter):
            raise NotApplicableError(
                f"algorithm {game.name} plays differently from states that look the same. Its "
                "`memory` may leave something out, or it may depend on the order in a set"
            )
        state = following[state, request]


def _whole(paid: Floats, distances: Floats, sizes: Floats) -> tuple[tuple[Ints, Ints, Ints], bool]:
    """The costs in a common unit, and whether that changed them by no more than a float's error."""
    least = min(each[each > 0].min(initial=math.inf) for each in (distances, sizes))
    costs = np.where(paid < _DUST * least, 0, paid), distances, sizes
    values = np.unique(np.concatenate([each.ravel() for each in costs]))
    parts, largest, is_faithful = 1, float(values[-1]), np.array_equal(paid, costs[0])
    for share in (values / largest).tolist():
        fraction = Fraction(share).limit_denominator(_LARGEST)
        parts = math.lcm(parts, fraction.denominator)
        # Every number has fractions within 1/denominator², so a true one must be far nearer.
        near = min(1e-13, 1e-3 / fraction.denominator**2, 1e-6 * share)
        if parts > _LARGEST or abs(fraction - share) > near:
            raise NotApplicableError(
                "the costs are no simple fractions of each other, so there is no exact ratio. "
                "Give the distances fewer digits, or use the adversary best"
            )
        is_faithful &= abs(fraction - share) <= _FLOAT_ERROR * share
    first, second, third = (np.rint(each * (parts / largest)).astype(np.int64) for each in costs)
    return (first, second, third), is_faithful
