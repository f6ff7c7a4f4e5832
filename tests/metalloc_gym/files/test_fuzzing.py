"""Seeded fuzzing of every reader: any bytes give a result or an InputError, in bounded memory.

METALLOC_FUZZ_ROUNDS sets the number of inputs for each sample.
"""

import bz2
import contextlib
import gzip
import lzma
import os
import random
import re
import struct
import tracemalloc
from functools import partial

import pytest

from metalloc_gym import load_ceiling, load_certificate, load_instance, make_metric
from metalloc_gym.experiments.sweep.sweep_file import read_tasks
from metalloc_gym.files.compression import zstd
from metalloc_gym.files.tasks import read_task_system
from metalloc_gym.files.traces import load_trace
from metalloc_gym.support.errors import InputError
from tests.games import ROOT

ROUNDS = int(os.environ.get("METALLOC_FUZZ_ROUNDS", 40))
# A few digits can ask for as many points or requests as the limits allow, but for no more.
MOST_MEMORY = 200_000_000

METRICS = {
    "matrix": ",a,b,c\na,0,1.5,2\nb,1.5,0,2\nc,2,2,0\n",
    "triangle": "a\nb 1\nc 2 2\nd 3 3 2\n",
    "edges": "from;to;km\na;b;1,5\nb;c;2\nc;d;0\n",
    "networkx": "a b {'weight': 4}\nb c {'weight': np.float64(1.5)}\n",
    "dimacs": "c roads\np sp 3 2\na 1 2 4\na 2 3 5\n",
    "plane": "name,x,y\na,0,0\nb,3,0.5\nc,3,4\n",
    "globe": "city,lat,lon\na,48.1,11.5\nb,52.5,13.4\nc,-33.9,18.4\n",
    "tsplib": "DIMENSION: 3\nEDGE_WEIGHT_TYPE: GEO\n"
    "NODE_COORD_SECTION\n1 0 0\n2 3.3 0\n3 3 4\nEOF\n",
    "explicit": "TYPE: ATSP\nDIMENSION: 3\nEDGE_WEIGHT_TYPE: EXPLICIT\n"
    "EDGE_WEIGHT_FORMAT: UPPER_ROW\nEDGE_WEIGHT_SECTION\n1 2\n2\n",
    "phylip": "3\nape        0 1 2\nbat        1 0 2\ncat        2 2 0\n",
    "newick": "[tree] ((a:1,'b c':2)x:0.5,(d:0,e:0):3);\n",
    "nexus tree": "#NEXUS\nbegin trees;\ntranslate 1 a, 2 b;\ntree t = [&U] (1:1,2:2,c:3);\nend;\n",
    "nexus matrix": "#NEXUS\nbegin distances;\ndimensions ntax=3;\nformat triangle=lower;\n"
    "matrix a 0 b 1 0 c 2 2 0;\nend;\n",
    "graphml": '<graphml><key id="w" attr.name="weight"><default>2</default></key><graph>'
    '<node id="a"><graph><node id="b"/></graph></node><edge source="a" target="b"/>'
    '<edge source="b" target="c"><data key="w">3</data></edge></graph></graphml>',
}
TABLE = b'# log\ndisk,block,length\nsda,8,2\n"sdb",8,1\nsda,9,3\n'
BINARY = b"".join(struct.pack("<IQIq", time, time % 3, 1, -1) for time in range(5))
TASKS = b"date,hour,gas,wind\n2040-01-01,1,9,2.5\n2040-01-01,2,1,7\n2040-01-02,3,8,3\n"
STORED = {
    "instance.json": load_instance,
    "certificate.json": load_certificate,
    "tasks.json": read_task_system,
    **{
        f"ceiling-{kind}.json": load_ceiling
        for kind in ("baseline", "resistors", "table", "hinges")
    },
    "sweep.toml": lambda path: read_tasks(path, [], "cpu"),
}
SAMPLES = {
    **{name: (make_metric, text.encode()) for name, text in METRICS.items()},
    **{
        name: (read, (ROOT / "tests/formats/1" / name).read_bytes())
        for name, read in STORED.items()
    },
    "lines": (load_trace, b"Page\n10\n20 # again\n*\n10\n"),
    "list": (load_trace, b"['a', 'b', 'a']"),
    "points": (partial(load_trace, known={"a", "b c"}), b"a\nb c\na\n"),
    "named column": (partial(load_trace, column="block"), TABLE),
    "numbered column": (partial(load_trace, column="2"), TABLE.replace(b",", b" ")),
    "runs": (partial(load_trace, column="disk,2", count="3"), TABLE),
    "bare runs": (partial(load_trace, column="1", count="2"), b"10 4 0\n12 3 1\n"),
    "oracleGeneral": (load_trace, BINARY),
    "forced oracleGeneral": (partial(load_trace, format="oracleGeneral"), BINARY),
    "tasks": (read_task_system, TASKS),
    "bare tasks": (read_task_system, b"3 0 1\n0 2 5\n"),
    "picked tasks": (partial(read_task_system, column="gas,4"), TASKS),
}
PACKERS = [gzip.compress, partial(lzma.compress, preset=0), bz2.compress, zstd.compress]
MARKS = [
    *(mark.encode() for mark in "\n\r\t ,;|\"'#%()[]{}<>:=.-+0\0é²٣\u2028\ufeff"),
    *(b"\xff", b"# ", b"sep=", b"\\u0000", b"\\ud800", b"\n\n"),
]
VALUES = (
    b'0 1 -1 2 0.5 1e-320 1e308 -1e308 1e999 nan inf 99999 4294967296 null true [] {} ""'.split()
)
VALUES += [b"", b"9" * 30, b"9" * 5000]


def mutated(data, rng, longest=200):
    """A few edits. One kind repeats a piece up to `longest` times, which finds costly patterns."""
    for _ in range(rng.choice([1, 1, 2, 3, 6])):
        start = rng.randint(0, len(data))
        end = start + rng.choice([0, 1, 1, 2, 5, 20])
        kind = rng.randrange(8)
        if kind < 3 and (words := list(re.finditer(rb"[\w.]+", data))):
            start, end = rng.choice(words).span()
            patch = rng.choice(VALUES) if kind else rng.choice(words)[0]
        elif kind == 3:
            patch = rng.randbytes(rng.randrange(3))
        elif kind == 4:
            patch = (data[start:end] or rng.choice(MARKS)) * rng.choice([2, 3, longest])
        elif kind == 5:
            start, end = rng.choice([(0, start), (start, len(data))])
            patch = b""
        else:
            patch = rng.choice(MARKS)
        data = data[:start] + patch + data[end:]
    return data


def inputs(name, rounds, longest=200):
    rng, (_, sample) = random.Random(name), SAMPLES[name]
    for _ in range(rounds):
        pack = rng.choice(PACKERS)
        yield rng.choices(
            [
                mutated(sample, rng, longest),
                mutated(pack(sample), rng),
                rng.randbytes(rng.randrange(100)),
            ],
            [18, 1, 1],
        )[0]


@pytest.mark.parametrize("name", SAMPLES)
def test_any_bytes_give_a_result_or_an_input_error(name, file):
    read, sample = SAMPLES[name]
    assert read(file(sample)) is not None
    tracemalloc.start()
    try:
        for data in inputs(name, ROUNDS):
            tracemalloc.reset_peak()
            with contextlib.suppress(InputError):
                assert read(file(data)) is not None
            assert tracemalloc.get_traced_memory()[1] < MOST_MEMORY, data
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize(
    ("text", "piece", "message"),
    [
        ("0,1\n1,…x\n", "0", "is not a number"),
        ("a,b,1\nb,c,…x\n", "1", "is not a number"),
        ('a,b,1\nb,c,2\nc,d,3…"\n', " # 1", "line 3"),
        ("a b {}\nb c…\n", " {'", "it is not an edge"),
        ("#NEXUS\nbegin distances; format …; matrix a 0;", "a", "NTAX"),
        ("#NEXUS\n…", "[", "no complete TREE"),
    ],
)
def test_a_long_repetition_does_not_make_a_pattern_backtrack(text, piece, message, file):
    """In quadratic time each of these would take many minutes."""
    with pytest.raises(InputError, match=message):
        make_metric(file(text.replace("…", piece * 500_000)))
