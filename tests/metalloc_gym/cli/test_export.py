"""`metalloc export`, against `metalloc import` and against libcachesim's readers and caches."""

import dataclasses
from pathlib import Path

import numpy as np
import pytest

from metalloc_gym import (
    Instance,
    Request,
    StarMetric,
    UniformMetric,
    k_server,
    load_certificate,
    load_instance,
    paging,
    save_certificate,
    save_instance,
    task_system,
)
from metalloc_gym.offline.belady import fewest_misses
from tests.games import EXAMPLES
from tests.textbook import belady_misses

FILES = {"text": "t.txt", "csv": "t.csv", "oracleGeneral": "t.oracleGeneral"}
OWN = f"{EXAMPLES}/second_chance.py:SecondChance"


@pytest.fixture
def worst_lap(metalloc):
    def find(algorithm="clock", points=4, *options, out="lap.json"):
        game = "--algorithm", algorithm, "--points", points, *options
        assert metalloc("attack", "--adversary", "exact", *game, "--out", out).status == 0
        return load_certificate(out)

    return find


def written(path="t.txt"):
    return [int(line) for line in Path(path).read_text().splitlines()]


def their_reader(format):
    libcachesim = pytest.importorskip("libcachesim")
    options, kinds = libcachesim.ReaderInitParam(), libcachesim.TraceType
    if format == "csv":
        options.has_header = options.has_header_set = True
        options.time_field, options.obj_id_field, options.obj_size_field = 1, 2, 3
    kind = {"text": kinds.PLAIN_TXT_TRACE, "csv": kinds.CSV_TRACE}.get(format)
    return libcachesim.TraceReader(FILES[format], kind or kinds.ORACLE_GENERAL_TRACE, options)


def test_the_start_and_the_prefix_come_before_the_laps(metalloc, worst_lap):
    lap = worst_lap()
    prefix = [Request(point, 1 / 3, np.inf) for point in (3, 1)]
    lap = dataclasses.replace(lap, prefix=Instance(lap.metric, prefix).requests, warmup_laps=7)
    save_certificate(lap, "lap.json")
    said = metalloc("export", "lap.json", "--laps", 5, "--out", "t.txt", "--json").json
    cycle = lap.instance.requests.points.tolist()
    assert written() == [0, 1, 2, 3, 1, *cycle * 5]
    sizes = {"cache_size": 3, "start": 3, "prefix": 2, "laps": 5, "lap_length": len(cycle)}
    assert said.items() >= (sizes | {"requests": len(written()), "warmup_laps": 7}).items()
    assert "more --laps" in metalloc("export", "lap.json", "--laps", 7, "--out", "t.txt").out
    assert "more --laps" not in metalloc("export", "lap.json", "--out", "t.txt").out
    assert written() == [0, 1, 2, 3, 1, *cycle * 107]


@pytest.mark.parametrize("format", FILES)
def test_import_reads_each_format_back(metalloc, worst_lap, format):
    worst_lap()
    metalloc("export", "lap.json", "--laps", 9, "--out", "plain")
    said = metalloc("export", "lap.json", "--laps", 9, "--out", FILES[format], "--json").json
    assert said["format"] == format
    options = ["--servers", 3, *(["--column", "obj_id"] if format == "csv" else [])]
    assert metalloc("import", "paging", FILES[format], *options, "--out", "p.json").err == ""
    back = load_instance("p.json")
    assert [int(back.metric.names[point]) for point in back.requests.points] == written("plain")
    ran = metalloc("run", "p.json", "--algorithm", "clock", "--json").json["own_units"]
    assert (ran["cost"], ran["optimum"]["upper"]) == pytest.approx((said["misses"], said["belady"]))


@pytest.mark.parametrize(("points", "servers"), [(3, 2), (4, 2), (4, 3)])
@pytest.mark.parametrize("name", ["LRU", "FIFO", "Clock", "Sieve", "ARC"])
def test_libcachesim_misses_as_often_as_we_say(metalloc, worst_lap, name, points, servers):
    libcachesim = pytest.importorskip("libcachesim")
    lap = worst_lap(name.lower(), points, "--servers", servers)
    for format, file in FILES.items():
        said = metalloc("export", "lap.json", "--out", file, "--json").json
        cache = getattr(libcachesim, name)(said["cache_size"], hashpower=8)
        hits = [cache.get(request) for request in their_reader(format)]
        assert (len(hits), hits.count(False)) == (said["requests"], said["misses"])
    assert said["misses"] / said["belady"] > 0.9 * min(lap.ratio, 10)
    belady = libcachesim.Belady(servers, hashpower=8)
    assert sum(not belady.get(request) for request in their_reader(format)) == said["belady"]


def test_the_records_are_those_that_libcachesim_would_write(metalloc):
    libcachesim = pytest.importorskip("libcachesim")
    trace = [0, 10**19 - 1, *np.random.default_rng(0).integers(9, size=60).tolist()]
    save_instance(paging(trace, 3), "p.json")
    metalloc("export", "p.json", "--out", FILES["oracleGeneral"])
    assert [request.obj_id for request in their_reader("oracleGeneral")] == trace
    reader = their_reader("oracleGeneral")
    libcachesim.Util.convert_to_oracleGeneral(reader._reader, "theirs")
    assert Path("theirs").read_bytes() == Path(FILES["oracleGeneral"]).read_bytes()


def test_belady_agrees_with_the_textbook():
    rng = np.random.default_rng(0)
    for k in (1, 2, 3, 10):
        for pages in (k, k + 1, 3 * k):
            trace = rng.zipf(1.3, 300) % pages
            assert fewest_misses(trace, k) == belady_misses(trace.tolist(), k)


@pytest.mark.parametrize("k", [1, 2, 5])
def test_an_imported_trace_is_written_once_and_keeps_its_numbers(metalloc, k):
    save_instance(paging([70, 5, 70, 0, 5], k), "p.json")
    said = metalloc("export", "p.json", "--out", "t.txt", "--json").json
    assert written() == [70, 5, 70, 0, 5] and "names" not in said
    assert said["misses"] is None and "--algorithm" in said["reason"]
    said = metalloc("export", "p.json", "--algorithm", "lru", "--out", "t.txt", "--json").json
    assert (said["misses"], said["belady"]) == {1: (5, 5), 2: (4, 3), 5: (3, 3)}[k]


@pytest.mark.parametrize("names", [["a b", "c,d"], ["7", "007"], ["1", str(2**64)]])
def test_other_names_become_numbers_and_are_listed(metalloc, names):
    save_instance(paging(names * 2, 1), "p.json")
    assert metalloc("export", "p.json", "--out", "t.txt", "--json").json["names"] == names
    assert written() == [0, 1, 0, 1]
    assert f"1 is {names[1]}" in metalloc("export", "p.json", "--out", "t.txt").out


def test_k_server_on_a_uniform_metric_is_paging(metalloc):
    save_instance(k_server(UniformMetric(4, 3.0), [0, 1, 3], 2, start=[3, 1]), "s.json")
    said = metalloc("export", "s.json", "--algorithm", "fifo", "--out", "t.txt", "--json").json
    assert (written(), said["misses"], said["belady"]) == ([1, 3, 0, 1, 3], 5, 4)


def test_a_users_algorithm_is_counted_only_when_it_is_named_again(metalloc, worst_lap):
    worst_lap(OWN, out="folder/certificate.json")
    said = metalloc("export", "folder", "--out", "t.txt", "--json").json
    assert said["misses"] is None and "name it again" in said["reason"]
    own, clock = (
        metalloc("export", "folder", "--algorithm", name, "--out", "t.txt", "--json").json["misses"]
        for name in (OWN, "clock")
    )
    assert own == clock > 4 * said["belady"]


def test_fractional_random_and_idle_algorithms_are_counted_as_they_are(metalloc):
    def said(algorithm):
        return metalloc("export", "p.json", "--algorithm", algorithm, "--out", "t", "--json").json

    save_instance(paging("abca", 2), "p.json")
    Path("own.py").write_text(
        "from metalloc_gym import PagingAlgorithm\n"
        "class Rand(PagingAlgorithm):\n"
        "    def __init__(self, metric, rng):\n"
        "        self.metric, self.rng = metric, rng\n"
        "    def evict(self, cache, page):\n"
        "        return cache[int(self.rng.random() ** 2 < 0.25)]\n"
    )
    # The last request misses if c has evicted a, which is an even chance.
    assert said("marking")["misses"] == pytest.approx(3.5)
    spread = (drawn := said("own.py:Rand"))["spread"]
    assert spread["low"] < 3.5 < spread["high"] and spread["mean"] == pytest.approx(drawn["misses"])
    assert said("stay")["misses"] is None and "unbounded" in said("stay")["reason"]


@pytest.mark.parametrize(
    ("out", "options", "format"),
    [
        ("t.CSV", [], "csv"),
        ("t.bin", [], "oracleGeneral"),
        ("t.oracleGeneral.txt", [], "text"),
        ("t.txt", ["--format", "csv"], "csv"),
    ],
)
def test_the_name_chooses_the_format_unless_it_is_given(metalloc, out, options, format):
    save_instance(paging([8], 1), "p.json")
    assert metalloc("export", "p.json", "--out", out, *options, "--json").json["format"] == format
    first = {"text": b"8\n", "csv": b"time,obj_id,size\n0,8,1\n", "oracleGeneral": b"\0\0\0\0\x08"}
    assert Path(out).read_bytes().startswith(first[format])


@pytest.mark.parametrize(
    ("instance", "fault"),
    [
        (task_system(UniformMetric(2), [[1, 0]]), "this is a task system"),
        (k_server(StarMetric([1, 2, 4]), [2], 2, [0, 1]), "this is k-server with k = 2 on"),
        (Instance(UniformMetric(3), [Request(0, 0.5)]), "this is metric allocation"),
    ],
)
def test_another_problem_is_refused(metalloc, instance, fault):
    save_instance(instance, "i.json")
    metalloc("export", "i.json", "--out", "t.txt").assert_refused("only paging", fault)
    assert not Path("t.txt").exists()


def test_bad_input_gets_one_message_and_loses_no_file(metalloc, worst_lap):
    worst_lap(out="folder/certificate.json")
    Path("own.py").write_text((EXAMPLES / "second_chance.py").read_text())
    before = {path: path.read_bytes() for path in Path().rglob("*.*")}
    for arguments, message in [
        ("collection/tree-4 --out t.txt", "only paging"),
        ("collection/tree-32-ceiling --out t.txt", "this is a ceiling"),
        ("missing.json --out t.txt", "cannot read"),
        ("folder --out t.txt --laps 0", "--laps must be between 1 and"),
        ("folder --out t.txt --laps 5000000", "--laps must be between 1 and"),
        ("folder --out t.txt --algorithm lur", "lru"),
        ("folder --out t.oracleGeneral.zst", "uncompressed"),
        ("folder --out folder", "it is a folder"),
        ("folder --out folder/certificate.json", "would be lost"),
        ("folder --out own.py --algorithm own.py:SecondChance", "would be lost"),
    ]:
        metalloc("export", *arguments.split()).assert_refused(message)
    assert {path: path.read_bytes() for path in Path().rglob("*.*")} == before
