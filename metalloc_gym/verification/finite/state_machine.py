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
from functools import partial
from typing import Any, Literal, NamedTuple

import numpy as np

from metalloc_gym.game.game import Game
from metalloc_gym.model.requests import AnyRequest, Requests
from metalloc_gym.online.classic.branching import TooManyOutcomes
from metalloc_gym.online.classic.runner import OutcomePlayer
from metalloc_gym.online.general_costs.tangent_reduction import ContinuousPlayer
from metalloc_gym.online.player import ALLOCATION, Paid, Player
from metalloc_gym.runtime.progress import watching
from metalloc_gym.support.array_types import Floats, Ints
from metalloc_gym.support.errors import AlgorithmError, NotApplicableError
from metalloc_gym.support.state_snapshots import Snapshots, generator_states
from metalloc_gym.verification.finite.assumptions import (
    BY_MEMORY,
    INTEGRATED,
    ROUNDED,
    SET_ORDER,
    SHARED_ARRAYS,
)
from metalloc_gym.verification.finite.determinism import with_reversed_sets
from metalloc_gym.verification.finite.guard import (
    EndlessStates,
    Guard,
    draws_unfollowed,
    plays_differently,
    remembered,
)

# How two states are told to be the same: bit for bit, to 12 digits, or by x and `memory` alone.
Comparison = Literal["exact", "rounded", "memory"]

_ASSUMED = {"exact": [], "rounded": [ROUNDED], "memory": [BY_MEMORY]}

# No cost is more than this many times the common unit, so that sums of products fit into 64 bits.
_LARGEST = 2**20
_DUST = 1e-12  # of the least distance or task: rounding, where nothing was paid
_FLOAT_ERROR = 1e-13  # a cost is a sum of floats, and stands for the fraction within this share
_LAPS_TO_RETURN, _WALK = 128, 2000


class StateMachine(NamedTuple):
    """State 0 is the start, and the others are numbered as a search by breadth meets them.

    All costs are those of whole servers, and whole multiples of one unit. A request that may lead
    to several states has a column for each, and the adversary chooses. With `weights`, `following`
    and `paid` have a third axis for the outcomes of a random move.
    """

    requests: Requests
    following: Ints  # a row a state, and a column a request
    paid: Ints
    distances: Ints
    sizes: Ints  # what each request costs in its own state. None can be left unserved by servers
    number_of: Callable[[Player], int | None]
    assumptions: tuple[str, ...]
    weights: Any = None  # Python's own integers, in proportion to the chances

    def first_moves(self) -> list[tuple[int, int]]:
        """For each state after the start, the state and the request that first led to it."""
        states, firsts = np.unique(self.following, return_index=True)
        moves = np.unravel_index(firsts[states > 0], self.following.shape)
        return list(zip(moves[0].tolist(), moves[1].tolist(), strict=True))

    def way_to(self, state: int) -> list[tuple[int, float]]:
        """The points and durations of the fewest requests that lead from the start to `state`."""
        way, moves = list[tuple[int, float]](), self.first_moves()
        while state and len(way) < len(moves):  # a random start has more states than the first
            state, request = moves[min(state, len(moves)) - 1]
            way.append(
                (int(self.requests.points[request]), float(self.requests.durations[request]))
            )
        return way[::-1]


def menu_of(game: Game, tasks: Sequence[float]) -> Requests:
    """One request for each point, or for a task system one for each point and task."""
    n, sizes = game.metric.n, np.array(tasks or [math.inf])
    return game.held(Requests.from_columns(np.arange(n).repeat(len(sizes)), 0, np.tile(sizes, n)))


def tabulated(
    game: Game, tasks: Sequence[float], most_states: int, comparison: Comparison
) -> StateMachine:
    def explore() -> StateMachine:
        search, asked = _Exploration(game, comparison), menu_of(game, tasks)
        try:
            following, paid = search.run(list(asked), most_states)
        except TooManyOutcomes as error:
            raise (EndlessStates(str(error)) if comparison == "exact" else error) from None
        check_table(game, asked, following, paid)
        return in_whole_costs(game, asked, following, paid, search.number_of, search.guard)

    return remembered((tuple(tasks), comparison), explore)


def in_whole_costs(
    game: Game,
    asked: Requests,
    following: Ints,
    paid: Floats,
    number_of: Callable[[Player], int | None],
    guard: Guard,
) -> StateMachine:
    """Each request of `asked` has the same number of adjacent columns."""
    assert game.classic
    if not np.isfinite(paid).all():
        raise NotApplicableError(f"algorithm {game.name} leaves some request unserved for ever")
    asked = asked.take(np.arange(len(asked)).repeat(paid.shape[1] // len(asked)))
    durations = np.where(asked.durations < math.inf, asked.durations, 0)
    paid = paid * game.classic.parts(game.metric.n)
    whole, is_faithful = whole_costs(paid, game.metric.table(), durations)
    guard.assume(ROUNDED, not is_faithful)
    return StateMachine(asked, following, *whole, number_of, guard.assumptions)


def _start(game: Game, comparison: Comparison) -> Player:
    if isinstance(player := game.player(), OutcomePlayer):
        player.uncached()
    return player.without_rounding() if comparison == "exact" else player


def _state(player: Player, comparison: Comparison) -> Hashable:
    snapshots = Snapshots(player.metric, exact=comparison == "exact")
    if comparison == "exact":
        return player.snapshot(snapshots)
    rest = [each for name, each in player.roots().items() if name != ALLOCATION]
    state = (player.memory(), player.hidden()) if comparison == "memory" else rest
    return (player.x.round(12) + 0.0).tobytes(), snapshots.of(state)


def returns(game: Game, comparison: Comparison) -> bool:
    """Whether one short lap, repeated, leads back to an earlier state (Brent's method)."""
    player, lap = _start(game, comparison), game.sample()[:16]
    mark = _state(player, comparison)
    with suppress(TooManyOutcomes), watching(None):
        for count in range(1, _LAPS_TO_RETURN):
            player.play(lap)
            if (now := _state(player, comparison)) == mark:
                return True
            if count > 8 and count * len(getattr(player, "outcomes", ())) > 2 * _LAPS_TO_RETURN:
                break
            mark = now if count & (count - 1) == 0 else mark
    return False


class _Exploration:
    def __init__(self, game: Game, comparison: Comparison) -> None:
        self.game, self._comparison = game, comparison
        self.guard = Guard(game, partial(_start, game, comparison), _ASSUMED[comparison])
        first = self.guard.first
        guide = getattr(first, "guide", first)
        self.guard.assume(INTEGRATED, isinstance(guide, ContinuousPlayer) and not game.is_shipped)
        state, parts = self._look(first)
        self._numbers, self._generators = {state: 0}, generator_states(parts.generators)
        self._rounded: dict[Hashable, int] = {}
        self._waiting = deque([(first.copy(), state, parts.sets)])

    def number_of(self, player: Player) -> int | None:
        """Ordinary play rounds its chances, so a state is also known by its rounded form."""
        player = player.twin() if isinstance(player, OutcomePlayer) else player
        exact = self._numbers.get(_state(player, self._comparison))
        return self._rounded.get(_state(player, "rounded")) if exact is None else exact

    def run(self, requests: list[AnyRequest], most_states: int) -> tuple[Ints, Floats]:
        numbers, following, paid, done = self._numbers, list[int](), list[Paid](), 0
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
                if sets and self.guard.doubts(SET_ORDER):
                    self._check_order(with_reversed_sets(player, sets), request, cost, state)
            done += 1
            self.guard.check(done, len(numbers), most_states)
        shape = len(numbers), len(requests)
        return np.reshape(following, shape), self.game.score(np.array(paid)).reshape(shape)

    def _look(self, player: Player) -> tuple[Hashable, Snapshots]:
        """The state, and the generators and sets of the whole object."""
        whole = player.snapshot(parts := Snapshots(player.metric, exact=True))
        self.guard.assume(SHARED_ARRAYS, parts.has_shared_arrays)
        return whole if self._comparison == "exact" else _state(player, self._comparison), parts

    def _move(self, player: Player, request: AnyRequest) -> tuple[Paid, Hashable, list[set[int]]]:
        with self.guard.watching(player):
            cost = player.serve(request)
        state, parts = self._look(player)
        if not generator_states(parts.generators) <= self._generators:
            raise draws_unfollowed(self.game, "a generator in its object")
        return cost, state, [each for each in parts.sets if len(each) > 1]

    def _check_order(self, other: Player, request: AnyRequest, cost: Paid, state: Hashable) -> None:
        with suppress(AlgorithmError):
            its_cost, its_state, _ = self._move(other, request)
            if its_state == state and math.isclose(sum(its_cost), sum(cost), rel_tol=_FLOAT_ERROR):
                return
        self.guard.assume(SET_ORDER)


def check_table(game: Game, asked: Requests, following: Ints, paid: Floats) -> None:
    """One long play, with no copies and no comparing of states, must cost what the table says.

    Where the table has an axis for outcomes, the play draws one of them at each request.
    """
    rng, states, width = np.random.default_rng(0), np.zeros(1, int), paid.shape[1] // len(asked)
    player: Any = _start(game, "rounded")
    if paid.ndim == 3:
        player = player.holding([(1.0, *player.contents()[0][1:])])
        player.draws = rng
    walk = rng.integers(len(asked), size=max(_WALK * 10 // max(game.usual_slowness, 10), 1))
    with watching(None):
        costs = game.score(player.play(asked.take(walk)))
    for request, cost in zip(walk, costs, strict=True):
        moves = states, slice(request * width, (request + 1) * width)
        fits = np.isclose(paid[moves], cost, rtol=1e-9, atol=1e-9 * game.metric.diameter)
        if not len(states := np.unique(following[moves][fits])):
            raise plays_differently(game)


def whole_costs(
    paid: Floats, distances: Floats, sizes: Floats
) -> tuple[tuple[Ints, Ints, Ints], bool]:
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
                "If that is due to the distances, give them fewer digits"
            )
        is_faithful &= abs(fraction - share) <= _FLOAT_ERROR * share
    first, second, third = (np.rint(each * (parts / largest)).astype(np.int64) for each in costs)
    return (first, second, third), is_faithful
