"""This module tabulates a cache policy's moves up to a renaming of the pages.

The policy is run on opaque pages. A state knows some pages, numbered from 0, and a request is for
one of those or for an unknown one. So the table is the same for any number of pages.
"""

from collections.abc import Iterable, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from metalloc_gym.game.game import Game
from metalloc_gym.online.classic.branching import Path, every_path, patched, refuse
from metalloc_gym.online.classic.generator_stand_ins import users_namespaces
from metalloc_gym.online.classic.interfaces import PagingAlgorithm
from metalloc_gym.online.classic.runner import OutcomePlayer
from metalloc_gym.runtime.progress import watching
from metalloc_gym.support.array_types import Ints
from metalloc_gym.support.errors import NotApplicableError, guarded
from metalloc_gym.verification.finite.abstraction import Abstraction
from metalloc_gym.verification.finite.assumptions import CACHE_ORDER
from metalloc_gym.verification.finite.guard import (
    EndlessStates,
    Guard,
    plays_differently,
    remembered,
)
from metalloc_gym.verification.finite.opaque_pages import (
    LAZY_BUILTINS,
    NAMES,
    CachedPages,
    NameOrder,
    Page,
)
from metalloc_gym.verification.finite.state_machine import menu_of
from metalloc_gym.verification.finite.symbolic_run import StateClass, SymbolicRun
from metalloc_gym.verification.finite.symbols import Listener
from metalloc_gym.verification.finite.type_tests import names_in_code

MOST_KNOWN = 24
ENDLESS = 2**30  # pages
_WALK = 1000


class Move(NamedTuple):
    page: int  # the number of known pages stands for an unknown one
    following: int
    paid: int
    renaming: tuple[int, ...]  # each page's number in the next state, or −1 if it is forgotten


class SymmetricMachine(NamedTuple):
    k: int
    pages: int
    start: tuple[int, ...]  # the real names of the pages that state 0 knows
    known: list[int]  # how many, in each state
    moves: list[list[Move]]
    assumptions: tuple[str, ...] = ()


def first_cache(game: Game) -> tuple[int, ...]:
    """Refuses a game that has no symmetric machine."""
    player = game.as_written().player()
    if not isinstance(game.algorithm, PagingAlgorithm) or not isinstance(player, OutcomePlayer):
        raise NotApplicableError(f"algorithm {game.name} is no cache policy with `evict`")
    if game.reseeded or game.objective == "service":
        raise NotApplicableError("only a deterministic policy's misses are taken up to renaming")
    if len(cache := player.space.shown(player.outcomes[0].config)) != game.servers:
        raise NotApplicableError("the cache must be full at the start")
    return tuple(cache)


def symmetric_machine(
    game: Game, abstraction: Abstraction, most_states: int, listener: Listener | None = None
) -> SymmetricMachine:
    return remembered(
        abstraction, lambda: _Exploration(game, abstraction, listener).run(most_states)
    )


class _AnyMetric:
    """Stands for the metric, which has no size."""

    def __getattr__(self, name: str) -> Any:
        refuse(f"reads `metric.{name}`, and so depends on the number of pages", NAMES)


class _Exploration:
    def __init__(self, game: Game, abstraction: Abstraction, listener: Listener | None) -> None:
        self.game, self._cache, is_any = game, first_cache(game), abstraction.pages == "any"
        self._pages = ENDLESS if is_any else game.metric.n
        self._metric: object = _AnyMetric() if is_any else game.metric
        self._guard = Guard(game.as_written(), game.as_written().player)
        if "hash" in names_in_code(self._guard.code):
            refuse("tells pages by their names: it calls `hash`", NAMES)
        self._run = SymbolicRun(self._metric, abstraction, self._guard, listener)
        self._patches = [
            (names, {name: new for name, new in LAZY_BUILTINS.items() if name not in names})
            for names in users_namespaces(type(game.algorithm))
            if not abstraction.all_orders
        ]
        # A page that has the hash of a number in a set or dict is compared with it, and refuses.
        numbers = self._guard.code.keys | {int(c) for c in self._guard.code.constants if c % 1 == 0}
        self._collisions = sorted(each for each in numbers if each >= 0)

    def run(self, most_states: int) -> SymmetricMachine:
        with self._run.on_stand_ins():
            ((first, pages),) = every_path(self._start, 1)
        start = tuple(self._cache[page.number] for page in pages)
        self._scan(first, len(pages))
        states, known, numbers, rows = [first], [len(pages)], {first: 0}, list[list[Move]]()
        cached = []
        for state, count in zip(states, known, strict=False):
            rows.append([])
            for page in range(min(count + 1, self._pages)):
                for following, paid, renaming in self._moves(state, count, page):
                    if numbers.setdefault(following, len(states)) == len(states):
                        states.append(following)
                        known.append(sum(each >= 0 for each in renaming))
                    rows[-1].append(Move(page, numbers[following], paid, renaming))
            cached.append({move.page for move in rows[-1] if not move.paid})
            self._check_known(max(known[-len(rows[-1]) :]))
            self._guard.check(len(rows), len(states), most_states)
        facts = len(self._cache), self._pages, start, known, rows, self._guard.assumptions
        _check_walk(self.game.as_written(), machine := SymmetricMachine(*facts), cached)
        return machine

    def _scan(self, state: StateClass, count: int) -> None:
        """Ever new pages show at once whether it forgets any. A search by breadth is slow to."""
        for _ in range(2 * MOST_KNOWN):
            if count < self._pages:
                state, _, renaming = next(iter(self._moves(state, count, count)))
                self._check_known(count := sum(each >= 0 for each in renaming))

    def _check_known(self, count: int) -> None:
        if count > MOST_KNOWN:
            raise EndlessStates(
                f"algorithm {self.game.name} remembers more than {MOST_KNOWN} pages, which is too "
                "many to take up to renaming"
            )

    def _start(self, _: Path) -> tuple[StateClass, list[Page]]:
        """Any order of the first pages is a renaming of this one."""
        cache = [Page(number, number) for number in range(len(self._cache))]
        own = self.game.new_algorithm(self._metric)
        own.k = len(cache)
        guarded(lambda: own.start(tuple(cache)), "starting")
        return self._run.class_of((own, set(cache)), cache)

    def _moves(self, state: StateClass, count: int, page: int) -> Iterable[Any]:
        def under(hashes: Iterable[int]) -> dict[Any, None]:
            pages = [Page(*each) for each in enumerate(hashes)]
            with patched(self._patches):
                move = partial(self._move, pages[page], count + 1)
                return dict.fromkeys(self._run.paths(state, move, pages))

        moves = under(range(count + 1))
        if not self.game.is_shipped:
            others = [range(count, -1, -1), [*range(1, count + 1), 0]]
            others += [*([each] * (count + 1) for each in self._collisions)]
            if any(under(hashes).keys() != moves.keys() for hashes in others):
                self._guard.check_draws()
                refuse("tells pages by their names, through the order of a set", NAMES)
        return moves

    def _move(self, page: Page, count: int, root: Any, path: Path) -> tuple[Any, ...]:
        own, cache, order = root[0], sorted(root[1], key=lambda each: each.number), NameOrder(path)

        def shown() -> Any:
            return CachedPages(cache[:], order, lambda: self._run.freezer.picture(own, cache))

        with self._guard.watching():
            if is_miss := page not in cache:
                if len(cache) == len(self._cache):
                    answer = guarded(lambda: own.evict(shown(), page), "a request")
                    cache = _without(cache, answer)
                cache.append(page)
            guarded(lambda: own.served(shown(), page), "a request")
        state, pages = self._run.class_of((own, set(cache)), cache)
        self._guard.assume(CACHE_ORDER, order.is_sampled)
        numbers = {each.number: number for number, each in enumerate(pages)}
        return state, int(is_miss), tuple(numbers.get(each, -1) for each in range(count))


def _without(cache: list[Page], answer: Any) -> list[Page]:
    if type(answer) is dict:
        refuse("evicts at random, which is followed only on named pages")
    evicted = answer.pages if type(answer) is CachedPages else answer
    evicted = list(evicted) if isinstance(evicted, list | tuple | set) else [evicted]
    if not evicted or not all(type(each) is Page and each in cache for each in evicted):
        refuse("tells pages by their names: it evicts one that it was not given as cached", NAMES)
    return [each for each in cache if each not in evicted]


def renamed(names: Sequence[int], move: Move, page: int) -> tuple[int, ...]:
    """The real names of the pages that are known after `move`, which was a request for `page`."""
    pairs = zip(move.renaming, (*names, page), strict=True)
    return tuple(name for number, name in sorted(pairs) if number >= 0)


def _check_walk(game: Game, machine: SymmetricMachine, cached: list[set[int]]) -> None:
    """The real code on real pages must hold the caches of some walk in the table."""
    player: Any = game.player()
    menu, possible = list(menu_of(game, ())), {(0, machine.start)}
    walk: Ints = np.random.default_rng(0).integers(len(menu), size=_WALK)
    with watching(None):
        for page in walk.tolist():
            player.serve(menu[page])
            steps = (
                (move.following, renamed(names, move, page))
                for state, names in possible
                for move in machine.moves[state]
                if move.page == (*names, page).index(page)
            )
            held = set(player.outcomes[0].config.pages)
            possible = {(s, names) for s, names in steps if {names[i] for i in cached[s]} == held}
            if not possible or player.outcomes[1:]:
                raise plays_differently(game)
