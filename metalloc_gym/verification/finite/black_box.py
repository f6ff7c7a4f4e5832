"""This module tabulates a cache whose state is hidden, from its misses alone.

Two histories count as one state if the cache then misses alike on each of some `suffixes`, as in
Angluin's L*. A request is a rank in the order of last requests, which takes the pages up to
renaming. Random plays test the result. That proves nothing, so its ceiling is only `searched`.
"""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from metalloc_gym.game.game import Game
from metalloc_gym.runtime.budget import checkpoint
from metalloc_gym.runtime.progress import report
from metalloc_gym.support.errors import NotApplicableError
from metalloc_gym.verification.finite.guard import TooManyStates
from metalloc_gym.verification.finite.symmetric_machine import (
    MOST_KNOWN,
    Move,
    SymmetricMachine,
    first_cache,
)

Word = tuple[int, ...]  # ranks, of which 0 is the page of the latest request
_PLAYS, _LENGTH, _BATCH = 1000, 300, 50


def is_black_box(game: Game) -> bool:
    return bool(getattr(game.algorithm, "is_black_box", False))


class BlackBox:
    def __init__(self, game: Game) -> None:
        self._cache, self._name, self.n = first_cache(game), game.name, game.metric.n
        if not is_black_box(game) or game.any_pages or self.n > MOST_KNOWN:
            raise NotApplicableError(
                f"the state of {game.name} is hidden, so it gets a ceiling only on a fixed number "
                f"of pages, up to {MOST_KNOWN}"
            )
        player: Any = game.player()
        self.histories: list[Word] = []
        self._own, self._answers = player.own, dict[Word, dict[Word, bytes]]()
        self._start = (*self._cache[::-1], *sorted(set(range(self.n)) - set(self._cache)))

    def misses(self, words: Sequence[Word]) -> list[bytes]:
        plays = [self._cache + self._pages(word) for word in words]
        return [answer[len(self._cache) :] for answer in self._own.misses(plays)]

    def _pages(self, word: Word) -> Word:
        order, pages = list(self._start), []
        for rank in word:
            pages.append(page := order.pop(rank % self.n))
            order.insert(0, page)
        return tuple(pages)

    def _row(self, word: Word, suffixes: Sequence[Word]) -> tuple[bytes, ...]:
        """The misses on its last request and each suffix."""
        known = self._answers.setdefault(word, {})
        if new := [suffix for suffix in suffixes if suffix not in known]:
            answers = self.misses([word + suffix for suffix in new])
            known |= zip(new, (each[max(len(word) - 1, 0) :] for each in answers), strict=True)
        return tuple(known[suffix] for suffix in suffixes)

    def machine(self, suffixes: Sequence[Word], most_states: int) -> SymmetricMachine:
        """`histories` then has a word that leads to each state."""
        self.histories, numbers, rows = [()], {self._row((), suffixes): 0}, list[list[Move]]()
        for history in self.histories:
            rows.append([])
            for rank in range(self.n):
                answers = self._row(word := (*history, rank), suffixes)
                state = numbers.setdefault(tuple(each[1:] for each in answers), len(numbers))
                self.histories += [word] * (state == len(self.histories))
                renaming = (*range(1, rank + 1), 0, *range(rank + 1, self.n), -1)
                rows[-1].append(Move(rank, state, answers[0][0], renaming))
            if len(numbers) > most_states:
                raise TooManyStates(f"algorithm {self._name} has more than {most_states:,} states")
            checkpoint()
            report("learning states", len(rows), len(numbers))
        return SymmetricMachine(len(self._cache), self.n, self._start, [self.n] * len(rows), rows)

    def counterexamples(self, machine: SymmetricMachine) -> Iterator[Word]:
        """Words on whose last request the cache and the machine first disagree."""
        rng = np.random.default_rng(0)
        for _ in range(_PLAYS // _BATCH):
            words = [self._play(rng) for _ in range(_BATCH)]
            for word, misses in zip(words, self.misses(words), strict=True):
                state = 0
                for time, rank in enumerate(word):
                    _, state, paid, _ = machine.moves[state][rank]
                    if paid != misses[time]:
                        yield word[: time + 1]
                        break
            checkpoint()

    def _play(self, rng: np.random.Generator) -> Word:
        """A walk to some state, and then random blocks. Some are repeated, to fill counters."""
        odds = rng.dirichlet(np.ones(self.n))
        word: list[int] = list(self.histories[rng.integers(len(self.histories))])
        while len(word) < _LENGTH:
            block = rng.choice(self.n, rng.integers(1, 8), p=odds).tolist()
            word += block * (1 if rng.random() < 0.9 else int(2 ** rng.uniform(1, 7)))
        return tuple(word)
