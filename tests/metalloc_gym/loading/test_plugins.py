"""Files of libCacheSim's plugin hooks as paging algorithms."""

import runpy
from functools import partial
from pathlib import Path

import pytest

from metalloc_gym import MetallocError, paging, run
from metalloc_gym.loading.user_code import same_class
from tests.metalloc_gym.loading.traces import assert_misses_as, full_player, misses_of, trace
from tests.processes import python

PLUGINS = Path(__file__).parent / "plugins"
LRU = (PLUGINS / "lru.py").read_text()


def direct(path, k, pages, **options):
    library = pytest.importorskip("libcachesim")
    hooks = {name.removeprefix("cache_"): each for name, each in runpy.run_path(path).items()}
    hooks["init_hook"] = partial(hooks["init_hook"], **options)
    names = "init", "hit", "miss", "eviction", "remove", "free"
    given = [hooks.get(f"{name}_hook", lambda *_: None) for name in names]
    cache = library.PluginCache(k, *given, hashpower=8)
    requests = (library.Request(obj_id=page, clock_time=t) for t, page in enumerate(pages, 1))
    return [not cache.get(request) for request in requests]


@pytest.mark.parametrize("k", [1, 2, 8])
@pytest.mark.parametrize("name", ["lru", "fifo", "three_queues", "hit_rate"])
def test_hooks_and_their_copies_miss_as_in_the_library(name, k):
    path = f"{PLUGINS}/{name}.py"
    assert_misses_as(path, partial(direct, path, k), k)


def test_further_parameters_of_the_init_hook_are_the_algorithms():
    path = f"{PLUGINS}/three_queues.py"
    assert direct(path, 8, trace(8), share=0.75) != direct(path, 8, trace(8))
    assert_misses_as(f"{path},share=0.75", partial(direct, path, 8, share=0.75), 8)


def test_only_a_file_that_mentions_the_clock_gets_one():
    players = [full_player(f"{PLUGINS}/{name}.py", 2) for name in ("lru", "hit_rate")]
    for player in players:
        misses_of(player, [2, 0, 0], 2)
    assert [vars(player.own).get("clock") for player in players] == [None, 6]


@pytest.mark.parametrize("name", ["lru", "fifo"])
def test_the_exact_ratio_is_k(name, metalloc):
    game = "--algorithm", f"{PLUGINS}/{name}.py", "--points", 3
    assert metalloc("attack", "--adversary", "exact", *game, "--json").json["ratio"] == 2


def test_hooks_need_no_library():
    code = (
        "import sys; sys.modules['libcachesim'] = sys.modules['cachetools'] = None\n"
        "from metalloc_gym import paging, run\n"
        f"print(2 * run(paging('abcab', 2), '{PLUGINS}/lru.py').movement)"
    )
    assert python(code).stdout == "5.0\n"


@pytest.mark.parametrize(
    ("source", "words"),
    [
        (LRU.replace("def miss_hook", "def on_miss"), "Define `miss_hook(data, req)` at the top"),
        (LRU.replace("hit_hook(order, req", "hit_hook(order, page, size"), "`hit_hook(data, req)`"),
        ("x = 1", "`init_hook(params)`, `hit_hook(data, req)`"),
        ("from metalloc_gym import *\nclass A(PagingAlgorithm): pass", "too, as mine.py:A"),
        ("import cachetools\nclass B(cachetools.Cache): pass", "too, as mine.py:B"),
        (
            "import libcachesim\n" + LRU.replace("OrderedDict()", "libcachesim.FIFO(2, 1, 4)"),
            "use plain containers",
        ),
    ],
    ids=["missing", "signature", "nothing", "class", "cachetools", "uncopyable"],
)
def test_a_file_that_cannot_be_used_is_told_what_to_write(source, words, metalloc):
    if source.startswith("import"):
        pytest.importorskip(source.split()[1])
    Path("mine.py").write_text(source)
    metalloc("attack", "--adversary", "random", "--algorithm", "mine.py").assert_refused(words)


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("req.obj_size", "req.next_access_vtime", r"cannot know the future.*mine.py, line 13"),
        ("req.obj_size", "getattr(req, 'clock' + '_time')", "has this word in it"),
        ("return order.popitem", "order.popitem", "eviction hook returns None"),
    ],
)
def test_a_hook_that_goes_wrong_is_named(old, new, words, tmp_path):
    (tmp_path / "mine.py").write_text(LRU.replace(old, new))
    with pytest.raises(MetallocError, match=words):
        run(paging("abc", 2), str(tmp_path / "mine.py"))


def test_a_plugin_is_known_by_its_files_name_wherever_that_lies():
    assert same_class("old/arc.py:hooks", "new/arc.py")
    assert not same_class("arc.py:hooks", "lru.py:hooks")
