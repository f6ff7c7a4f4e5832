"""This module learns the automaton of a cache whose state is hidden.

It adds suffixes until random plays find no difference. Each counterexample gives one suffix, by the
binary search of Rivest and Schapire.
"""

import numpy as np

from metalloc_gym.support.errors import NotApplicableError
from metalloc_gym.verification.finite.black_box import BlackBox, Word
from metalloc_gym.verification.finite.symmetric_machine import SymmetricMachine

_MOST_SUFFIXES, _FIRST_SUFFIXES, _LENGTH = 200, 4, 32


def learned(box: BlackBox, most_states: int) -> tuple[tuple[Word, ...], SymmetricMachine]:
    random = np.random.default_rng(0).integers(box.n, size=(_FIRST_SUFFIXES, _LENGTH)).tolist()
    suffixes: list[Word] = [*((rank,) for rank in range(box.n)), *map(tuple, random)]
    while len(suffixes) <= _MOST_SUFFIXES:
        machine = box.machine(suffixes, most_states)
        if (word := next(box.counterexamples(machine), None)) is None:
            return tuple(suffixes), machine
        suffixes.append(_telling_suffix(box, machine, word))
    raise NotApplicableError("its hidden state keeps showing new behaviour, as counters do")


def _telling_suffix(box: BlackBox, machine: SymmetricMachine, word: Word) -> Word:
    """Replace a beginning of `word` by its state's own history, and see where the end changes."""
    states = [0]
    for rank in word:
        states.append(machine.moves[states[-1]][rank].following)

    def ending(cut: int) -> int:
        return box.misses([box.histories[states[cut]] + word[cut:]])[0][-1]

    low, high, real = 0, len(word) - 1, ending(0)
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (middle, high) if ending(middle) == real else (low, middle)
    return word[high:]
