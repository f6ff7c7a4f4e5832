"""An algorithm with finitely many states, as a table of all its moves."""

import math
from collections import deque
from collections.abc import Callable, Hashable, Sequence
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from metalloc_gym.game.game import Game
from metalloc_gym.game.probing import attributes, survey
from metalloc_gym.model.requests import Requests
from metalloc_gym.online.player import ALLOCATION, Player
from metalloc_gym.referee.closure import listed
from metalloc_gym.support.arrays import Floats, Ints
from metalloc_gym.support.errors import NotApplicableError
from metalloc_gym.support.freezing import frozen
from metalloc_gym.support.progress import report, watching
from metalloc_gym.support.slots import changed

# No cost is more than this many times the common unit, so that sums of products fit into 64 bits.
_LARGEST = 2**20
_DUST = 1e-12  # of the least distance or task: rounding, where nothing was paid
_LAPS_TO_RETURN, _WALK = 128, 2000


class TooManyStates(NotApplicableError):
    pass


class Machine(NamedTuple):
    """State 0 is the start, and the others are numbered as a search by breadth meets them.

    All costs are those of whole servers, and whole multiples of one unit.
    """

    requests: Requests
    following: Ints  # a row a state, and a column a request
    paid: Ints
    distances: Ints
    sizes: Ints  # what each request costs in its own state. None can be left unserved by servers
    number_of: Callable[[Player], int | None]

    def way_to(self, state: int) -> list[tuple[int, float]]:
        """The points and durations of the fewest requests that lead from the start to `state`."""
        way = []
        while state:
            state, request = np.argwhere(self.following == state)[0].tolist()
            way.append(
                (int(self.requests.points[request]), float(self.requests.durations[request]))
            )
        return way[::-1]


def machine_of(game: Game, tasks: Sequence[float], most_states: int) -> Machine:
    """The requests are one for each point, or for a task system one for each point and task."""
    assert game.family
    n, sizes = game.metric.n, np.array(tasks or [math.inf])
    asked = game.held(Requests.from_columns(np.arange(n).repeat(len(sizes)), 0, np.tile(sizes, n)))
    following, paid, number_of = _explored(game, asked, most_states)
    if not np.isfinite(paid).all():
        raise NotApplicableError(f"algorithm {game.name} leaves some request unserved for ever")
    costs = paid * game.family.parts(n), game.metric.table(), asked.durations * 1.0
    costs[2][costs[2] == math.inf] = 0
    least = min(each[each > 0].min(initial=math.inf) for each in costs[1:])
    costs[0][costs[0] < _DUST * least] = 0
    whole_paid, distances, whole_sizes = _whole(costs)
    return Machine(asked, following, whole_paid, distances, whole_sizes, number_of)


def rests_on_memory(game: Game) -> bool:
    """A state is the whole object. Where that holds a counter, a declared memory stands for it."""
    return game.declares_memory and not _returns(game)


def _returns(game: Game) -> bool:
    player, lap = game.player(), game.sample()[:16]
    mark = _state(player, False)
    for count in range(1, _LAPS_TO_RETURN):
        with watching(None):
            player.play(lap)
        if (now := _state(player, False)) == mark:
            return True
        mark = now if count & (count - 1) == 0 else mark
    return False


def _state(player: Player, by_memory: bool) -> Hashable:
    rest = [each for name, each in player.roots().items() if name != ALLOCATION]
    state = (player.memory(), player.hidden()) if by_memory else rest
    return (player.x.round(12) + 0.0).tobytes(), frozen(state, player.metric)


def _explored(
    game: Game, asked: Requests, most_states: int
) -> tuple[Ints, Floats, Callable[[Player], int | None]]:
    _check_repeatable(game)
    first, by_memory, requests = game.player(), rests_on_memory(game), list(asked)
    numbers, waiting, following, paid = {_state(first, by_memory): 0}, deque([first]), [], []
    while waiting:
        player = waiting.popleft()
        for request in requests:
            after = player.copy()
            paid.append(after.serve(request))
            if (key := _state(after, by_memory)) not in numbers:
                numbers[key] = len(numbers)
                waiting.append(after)
            following.append(numbers[key])
        if len(numbers) > most_states:
            raise _too_many(game, most_states)
        report("exploring states", len(numbers) - len(waiting), len(numbers))
    shape = len(numbers), len(requests)
    table = np.reshape(following, shape), game.score(np.array(paid)).reshape(shape)
    _check_table(game, asked, *table)
    return *table, lambda player: numbers.get(_state(player, by_memory))


def _too_many(game: Game, most_states: int) -> NotApplicableError:
    stated = f"algorithm {game.name} has more than {most_states:,} states"
    if game.declares_memory or _returns(game):
        return TooManyStates(stated)
    player = game.player()
    player.play(lap := game.sample() * 4)
    before = attributes(player, frozenset())
    player.play(lap)
    names = listed(slot.name for slot in changed(before, attributes(player, frozenset())).values())
    return NotApplicableError(
        f"{stated}, and {names or 'its object'} does not return to its value. "
        "Declare as `memory` what matters of it, such as ranks in place of times"
    )


def _check_repeatable(game: Game) -> None:
    player = game.player()
    before = survey(player).slots
    with watching(None):
        player.play(game.sample() * 4)
    moved = changed(before, survey(player).slots).values()
    if game.randomized or any(slot.kind == "generator" for slot in moved):
        raise NotApplicableError(
            f"algorithm {game.name} draws its own random numbers, so it has no exact ratio. "
            "Return a weight for each choice, and we follow them all"
        )
    if outside := listed(slot.name for slot in moved if slot.outside):
        raise NotApplicableError(
            f"{outside} is state outside the algorithm's object. Keep it in an attribute"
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


def _whole(costs: Sequence[Floats]) -> list[Ints]:
    values = np.unique(np.concatenate([each.ravel() for each in costs]))
    parts, largest = 1, float(values[-1])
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
    return [np.rint(each * (parts / largest)).astype(np.int64) for each in costs]
