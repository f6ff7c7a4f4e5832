"""This script runs libcachesim's caches for another process, which they could abort or hang.

It imports nothing of ours, so that it starts quickly. A message is (the numbers of the caches to
free, a function's name, its arguments). The answer is (a fault, None) or (None, the result).
"""

import importlib
import itertools
import random
import resource
import signal
import sys
from collections.abc import Iterable, Sequence
from multiprocessing.connection import Connection
from typing import Any

# A cache class's name, the values of its parameters, and the number of pages that it must hold.
Design = tuple[str, dict[str, Any], int]
# Seconds of processor time, after which a cache has hung. A busy machine does not use them up.
PATIENCE = 2.0
_WORDS_A_TIMER, _SECONDS_A_REQUEST = 256, 1e-4
_MOST_SCANNED = 64
_RANDOM = "is random: two plays of the same requests differ, and its draws are hidden in C"
_MISSES = bytes.maketrans(b"\0\1", b"\1\0")


class Fault(Exception):
    """The cache is no paging algorithm. The text follows the cache's name in a sentence."""


class _Requests(dict[int, Any]):
    def __missing__(self, page: int) -> Any:
        self[page] = sys.modules["libcachesim"].Request(obj_id=int(page), obj_size=1)
        return self[page]


_requests = _Requests()


def _allow(requests: int) -> None:
    """The signal's default action ends this process, also inside C and when our caller is dead."""
    signal.setitimer(signal.ITIMER_PROF, PATIENCE + requests * _SECONDS_A_REQUEST)


def _fresh(design: Design) -> Any:
    name, options, k = design
    # The default table has 2²⁴ entries, and takes a thousand times longer to make.
    usual = {"cache_size": k, "hashpower": max(k.bit_length() + 1, 4)}
    return getattr(sys.modules["libcachesim"], name)(**usual | options)._cache


def _play(cache: Any, word: Iterable[int]) -> bytes:
    return bytes(map(cache.get, map(_requests.__getitem__, word))).translate(_MISSES)


class CheckedCache:
    """A cache that must keep the rules of paging on every request."""

    def __init__(self, design: Design, history: Sequence[int] = ()) -> None:
        _allow(len(history))
        self.cache, self.k = _fresh(design), design[2]
        _play(self.cache, history)
        self.held = dict.fromkeys(filter(self._holds, dict.fromkeys(history)))

    def _holds(self, page: int) -> bool:
        try:
            return self.cache.find(_requests[page], False) is not None
        except RuntimeError as error:
            raise Fault(f"does not tell which pages it holds ({error})") from None

    def request(self, page: int) -> int | None:
        """Returns the victim, if there is one."""
        held, was_held = self.held, page in self.held
        if self.cache.get(_requests[page]) != was_held:
            raise Fault(
                "misses on a page that it says it holds"
                if was_held
                else "hits on a page that it has evicted"
            )
        if not self._holds(page):
            raise Fault(self._not_stored())
        count, held[page] = len(held), None
        needed = max(len(held) - self.k, 0)
        gone: Iterable[int] = itertools.filterfalse(self._holds, held)
        if count > _MOST_SCANNED and self.cache.get_n_obj() == len(held) - needed:
            gone = itertools.islice(gone, needed)  # its own count vouches for the others
        victims = list(gone)
        if len(victims) != needed:
            raise Fault(self._wrong_count(count, len(held) - len(victims)))
        for victim in victims:
            del held[victim]
        return victims[0] if victims else None

    def _not_stored(self) -> str:
        if 0 < (count := self.cache.get_n_obj()) < self.k:
            return f"holds only {count} of {self.k} pages, and then does not store a requested one"
        return "does not store every requested page, as paging must" if count else "stores nothing"

    def _wrong_count(self, before: int, after: int) -> str:
        if after > self.k:
            if self.cache.get_n_obj() > self.k:
                return f"holds more than {self.k} pages"
            return f"reports {after} pages as cached, though it counts {self.cache.get_n_obj()}"
        if before < self.k:
            return f"evicts while it is not full, when it holds only {before} of {self.k} pages"
        return f"holds only {after} of {self.k} pages after an eviction"


_live: dict[int, CheckedCache] = {}


def request(number: int, page: int, replay: tuple[Design, Sequence[int]] | None) -> int | None:
    if replay:
        _live[number] = CheckedCache(*replay)
    _allow(1)
    return _live[number].request(page)


def misses(design: Design, words: Sequence[Sequence[int]]) -> list[bytes]:
    found: list[bytes] = []
    for first in range(0, len(words), _WORDS_A_TIMER):
        some = words[first : first + _WORDS_A_TIMER]
        _allow(sum(map(len, some)))
        found += [_play(_fresh(design), word) for word in some]
    return found


def probe(design: Design) -> None:
    """Raises the first fault that some varied words show."""
    rng, k = random.Random(0), design[2]
    for word in _long_words(rng, k):
        checked, seen = CheckedCache(design), bytearray()
        for page in word:
            _allow(1)
            seen.append(page not in checked.held)
            checked.request(page)
        if misses(design, [word]) != [seen]:
            raise Fault(_RANDOM)
    # A draw may matter only in a tie, and ties are likeliest while all counts are small.
    short = [rng.choices(range(2 * k), k=40) for _ in range(1000 if k < 20 else 0)]
    if misses(design, short) != misses(design, short):
        raise Fault(_RANDOM)


def _long_words(rng: random.Random, k: int) -> list[list[int]]:
    """Uniform and skewed draws, runs of hits, and loops, on few pages and on many.

    Finding a victim takes up to k steps, so a large cache is filled first, and gets fewer of them.
    """
    length, words = max(400 * _MOST_SCANNED // max(k, _MOST_SCANNED), 10), []
    filling = list(range(k)) if k > _MOST_SCANNED else []
    for pages in (k + 1, 2 * k + 1, 5 * k):
        uniform = rng.choices(range(pages), k=length)
        skewed = [int(pages * rng.random() ** 3) for _ in range(length)]
        runs = [page for page in uniform[: length // 3] for _ in range(rng.randint(1, 5))]
        loop = [(k + index) % pages for index in range(length)]
        words += [filling + uniform + loop, filling + runs + skewed]
    return words


def _serve(connection: Connection) -> None:
    resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
    signal.signal(signal.SIGPROF, signal.SIG_DFL)
    importlib.import_module("libcachesim")
    functions: dict[str, Any] = {"request": request, "misses": misses, "probe": probe}
    functions["count"] = _live.__len__
    while True:
        try:
            dead, name, arguments = connection.recv()
        except EOFError:  # our caller has ended, or was killed
            return
        _allow(len(dead))
        for number in dead:
            _live.pop(number, None)
        try:
            answer: tuple[str | None, Any] = None, functions[name](*arguments)
        except Fault as fault:
            answer = str(fault), None
        except Exception as error:
            answer = f"raises {type(error).__name__}: {error}", None
        signal.setitimer(signal.ITIMER_PROF, 0)  # a long message takes time too
        connection.send(answer)


if __name__ == "__main__":
    _serve(Connection(int(sys.argv[1])))
