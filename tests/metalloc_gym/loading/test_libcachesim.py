"""libcachesim's caches as paging algorithms, and the child process in which they run."""

import copy
import gc
import pickle
import signal
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numpy as np
import psutil
import pytest

from metalloc_gym import AlgorithmError, InputError, paging, run
from metalloc_gym.loading.caches import libcachesim_client as client
from metalloc_gym.loading.caches.libcachesim_adapter import LibcachesimAdapter
from metalloc_gym.support.errors import NotApplicableError
from tests.metalloc_gym.loading.traces import (
    assert_misses_as,
    full_player,
    misses_from_empty,
    misses_of,
    trace,
)
from tests.processes import python

library = pytest.importorskip("libcachesim")
ARC = "libcachesim:ARC"


def direct(name, k, pages, /, **options):
    cache = getattr(library, name)(k, hashpower=12, **options)
    return [not cache.get(library.Request(obj_id=page)) for page in pages]


@pytest.mark.parametrize(
    "name", ["ARC", "Clock", "FIFO", "LFU", "LRU", "LRUK", "MQ", "SLRU", "Sieve", "Size", "TwoQ"]
)
def test_a_cache_and_its_copies_miss_as_the_library_does(name):
    assert_misses_as(f"libcachesim:{name}", partial(direct, name, 4), 4)


@pytest.mark.parametrize(
    ("name", "k", "options"),
    [
        ("Clock", 3, {"init_freq": 1}),
        ("LRUK", 4, {"k": 3}),
        ("S3FIFO", 4, {"small_size_ratio": 0.5}),
    ],
)
def test_parameters_go_through(name, k, options):
    ((key, value),) = options.items()
    assert_misses_as(f"libcachesim:{name},{key}={value}", partial(direct, name, k, **options), k)


def test_a_large_cache_may_be_given_as_a_class():
    pages = trace(100, 1000)
    assert round(100 * run(paging(pages, 100), library.ARC).movement) == sum(
        direct("ARC", 100, pages)
    )


def test_words_are_played_on_fresh_caches_and_leave_the_state_alone():
    player, pages = full_player(ARC, 3), trace(3)
    words = [[], bytes(pages), np.array(pages[:50]), *(trace(3, 20, seed) for seed in range(600))]
    before = misses_of(player, pages[:100], 3)
    assert player.own.is_black_box
    assert player.own.misses(words) == [bytes(direct("ARC", 3, map(int, word))) for word in words]
    assert before + misses_of(player, pages[100:], 3) == direct("ARC", 3, [0, 1, 2, *pages])[3:]


@pytest.mark.parametrize(
    ("name", "k", "words"),
    [
        ("S3FIFO", 4, r"S3FIFO with k = 4 aborts its process \(Invalid cache size"),
        ("TwoQ", 2, "stores nothing"),
        ("LIRS", 2, "reports 3 pages as cached"),
        ("GDSF", 4, "does not store every requested page"),
        ("Random", 4, "is random"),
        ("Hyperbolic", 2, "is random"),
        ("Belady", 4, "needs the future"),
        ("LRU,cache_size=3", 4, "evicts while it is not full.*cache_size=4 it holds exactly 4"),
        ("LRU,cache_size=5", 4, "holds more than 4 pages"),
        pytest.param("LIRS", 4, "holds only 3 of 4 pages", marks=pytest.mark.slow),
        pytest.param("ClockPro", 4, "holds only 2 of 4 pages", marks=pytest.mark.slow),
        pytest.param("LFUDA", 4, "hangs|aborts", marks=pytest.mark.slow),
    ],
)
def test_an_artefact_is_refused_with_its_reason_and_nothing_is_printed(name, k, words, capfd):
    with pytest.raises(NotApplicableError, match=words):
        run(paging(range(9), k), f"libcachesim:{name}")
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("arc", "Did you mean 'ARC'"),
        ("Clock,init=1", "Did you mean 'init_freq'"),
        ("Clock,init_freq=x", "Expected `int`"),
        ("PluginCache", "the file with its hooks"),
    ],
)
def test_a_wrong_name_is_refused(name, words):
    with pytest.raises(InputError, match=words):
        run(paging("abc", 2), f"libcachesim:{name}")


@pytest.mark.parametrize(("name", "words"), [("LIRS", "(holds|reports)"), ("S3FIFO", "aborts")])
def test_a_fault_that_the_probe_missed_stops_the_play(name, words, monkeypatch):
    monkeypatch.setattr(LibcachesimAdapter, "check_size", lambda *_: None)
    with pytest.raises(AlgorithmError, match=f"libcachesim:{name} with k = 4 {words}"):
        run(paging(trace(4), 4), f"libcachesim:{name}")


def test_the_history_alone_decides_the_play():
    own = full_player("libcachesim:LRU", 2).own
    earlier, stored = copy.copy(own.history), pickle.dumps(own)
    own.served((0, 1), 0)
    assert copy.deepcopy(own).evict((0, 1), 2) == 1
    own.history = earlier
    assert own.evict((0, 1), 2) == pickle.loads(stored).evict((0, 1), 2) == 0


def test_a_cache_is_freed_with_its_owner():
    players = [full_player(ARC, 2) for _ in range(5)]
    gc.collect()
    before = client.call("count")
    assert [misses_of(player, [2], 2) for player in players] == [[True]] * 5
    assert client.call("count") == before + 5
    players.clear()
    gc.collect()
    assert client.call("count") == before


def test_threads_share_the_child():
    traces = [trace(3, seed=seed) for seed in range(4)]
    with ThreadPoolExecutor(4) as pool:
        found = list(pool.map(lambda pages: misses_from_empty(ARC, pages, 3), traces))
    assert found == [direct("ARC", 3, pages) for pages in traces]


def test_an_interrupted_call_leaves_no_answer_for_the_next():
    player, pages = full_player(ARC, 3), trace(3)
    before = misses_of(player, pages[:100], 3)
    timer = threading.Timer(0.1, signal.pthread_kill, [threading.get_ident(), signal.SIGUSR1])
    earlier = signal.signal(signal.SIGUSR1, signal.default_int_handler)
    try:
        timer.start()
        with pytest.raises(KeyboardInterrupt):
            player.own.misses([bytes(pages)] * 10**5)
    finally:
        timer.join()
        signal.signal(signal.SIGUSR1, earlier)
    assert before + misses_of(player, pages[100:], 3) == direct("ARC", 3, [0, 1, 2, *pages])[3:]


_PLAYING = """
import os, psutil
from tests.metalloc_gym.loading.traces import *
player = full_player("libcachesim:ARC", 3)
misses_of(player, trace(3), 3)
"""


@pytest.mark.slow
def test_a_forked_process_gets_a_child_of_its_own():
    code = (
        "pid = os.fork()\nprint(misses_of(player, trace(3, seed=1), 3))\nif pid: os.waitpid(pid, 0)"
    )
    outcome = python(_PLAYING + code, PYTHONWARNINGS="error::ResourceWarning")
    expected = direct("ARC", 3, [0, 1, 2, *trace(3), *trace(3, seed=1)])[303:]
    assert (outcome.stdout, outcome.stderr) == (f"{expected}\n" * 2, "")


@pytest.mark.slow
@pytest.mark.parametrize("ending", ["pass", f"os.kill(os.getpid(), {signal.SIGKILL:d})"])
def test_the_child_ends_with_us(ending):
    pid = int(
        python(f"{_PLAYING}print(psutil.Process().children()[0].pid, flush=True)\n{ending}").stdout
    )
    deadline = time.monotonic() + 10
    while _is_running(pid) and time.monotonic() < deadline:
        time.sleep(0.05)
    assert not _is_running(pid)


def _is_running(pid):
    try:
        return psutil.Process(pid).status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False
