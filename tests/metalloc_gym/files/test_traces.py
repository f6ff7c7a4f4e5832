"""Traces in the layouts that programs write, and compressed files."""

import bz2
import gzip
import io
import lzma
import zipfile

import numpy as np
import pytest

from metalloc_gym import load_instance
from metalloc_gym.files import compression
from metalloc_gym.files.traces import read_trace
from tests.metalloc_gym.files.saving import every_way

PAGES = ["70", "5", "70", "31", "2", "5", "70"]
WORDS = ["Zoë", "ann", "Zoë", "bo", "cy", "ann", "Zoë"]


def lines(pattern, items=PAGES):
    return "".join(
        pattern.format(n=n, i=n - 1, item=item) + "\n" for n, item in enumerate(items, 1)
    )


def savetxt(items):
    np.savetxt(out := io.StringIO(), list(map(int, items)), header="pages")
    return out.getvalue()


@pytest.mark.parametrize(
    ("text", "column", "items"),
    [
        (lines("{n}¦{item}¦512"), "2", PAGES),
        (lines("{item}¦R", WORDS), "1", WORDS),
        ("when¦what¦bytes\n" + lines("{n}¦{item}¦512"), "2", PAGES),
        ("when¦what\n" + lines("{n}¦{item}", WORDS), "2", WORDS),
        ("op¦key\n" + lines("get¦{item}", WORDS), "2", WORDS),
        ("# made, by me\n# when¦what\n" + lines("{n}¦{item}"), "what", PAGES),
        ("# when¦what\n" + lines("{n}¦{item}"), "2", PAGES),
        ("#what¦when\n" + lines("{item}¦{n}"), "what", PAGES),
        ("#¦what\n" + lines("{n}¦{item}"), "what", PAGES),
        (2 * ("when¦what\n" + lines("{n}¦{item}")), "what", 2 * PAGES),
        ('"x"\n' + lines('"{n}"¦{item}'), "x", PAGES),
        ('"x"\n' + lines('"{n}"¦"{item}"', WORDS), None, WORDS),
        ('"t"¦"x"\n' + lines('"{n}0"¦0.5¦{item}'), "x", PAGES),
        ("t¦x\n" + lines("{n}¦0.5¦{item}"), "x", PAGES),
        ('"","x"\n' + lines('"{n}",{item}'), None, PAGES),
        (",0\n" + lines("{i},{item}"), None, PAGES),
        ("0,1,2\n" + lines("9,{item},{n}"), "1", PAGES),
        ("0,1,2\n" + lines("{n},{item},9"), "2", ["1", *PAGES]),
        ('"# when"¦"what"\n' + lines('"{n}"¦"{item}"'), "what", PAGES),
        ("x\n" + lines("{n}¦{item}"), "x", PAGES),
        ("```text\n" + lines("{item}") + "```\n", None, PAGES),
        ("1¦/page/a\n" + lines("{n}0¦{item}", WORDS), "2", ["/page/a", *WORDS]),
        ("My data\n0\n" + lines("{item}"), "0", PAGES),
        ("2019,2020\n" + lines("9,{item}"), "2020", PAGES),
        ("¦".join(PAGES) + "\n", None, PAGES),
        ("# one line\n" + "¦".join(WORDS) + "\n", None, WORDS),
        ("Reference string\n" + "¦".join(PAGES) + "\n", None, PAGES),
        (str(WORDS), None, WORDS),
        (str(np.array(PAGES, int)), None, PAGES),
        ("# warm\n70\n5  # again\n#\n% cold\n70\n#late\n31\n*\n2\n5\n70\n", None, PAGES),
        ("# warm\n" + lines("{item}", WORDS) + "# done, at last\n", None, WORDS),
        (savetxt(PAGES), None, PAGES),
    ],
)
def test_a_layout_however_it_is_saved(text, column, items, file):
    for way, content in every_way(text):
        assert read_trace(file(content), column) == items, way


@pytest.mark.parametrize(
    "items",
    [
        ["#ff0000", "#00ff00", "#ff0000"],
        ["main", "#news", "help", "main"],
        ["a", "*", "b", "a"],
        ["W 52 St", "Broadway & E 14 St", "Pier 40", "W 52 St"],
        ["Pier 40", "Gate 2", "Pier 40", "Pier 7"],
        ["1.0", "1.5", "2.0"],
        ["New York"],
        ["Bonn", "Bad Ems", "Rome", "Graz", "Rome"],
        ["5 inch", 'the "Loop', "5 inch"],
    ],
)
def test_items_that_look_like_something_else(items, file):
    assert read_trace(file("\n".join(items))) == items
    assert read_trace(file("\n".join(["stop name", *items])), "stop name") == items


def test_the_metric_settles_what_is_an_item(file):
    assert read_trace(file("# 1\n3 4\n# 1\n"), known={"# 1", "3 4"}) == ["# 1", "3 4", "# 1"]
    assert read_trace(file("1.0\n20.0\n"), known={"1", "20"}) == ["1", "20"]
    assert read_trace(file('"3 4"\n"5 6"\n')) == ["3 4", "5 6"]


def test_one_long_line(file):
    items = [str(i % 977) for i in range(50_000)]
    assert read_trace(file(" ".join(items))) == items


@pytest.mark.parametrize(
    ("text", "column", "message"),
    [
        (lines("{n}¦{item}¦512"), None, r"3 columns: 1 \| 70 \| 512. Give --column"),
        (lines("{n}¦{item}", WORDS), None, "2 columns.*--column"),
        ("1¦2¦3¦4\n5¦6¦7\n", None, "--column"),
        (lines("{n}¦{item}"), "3", r"not between 1 and 2. The first row is: 1 \| 70"),
        (lines("{n}¦{item}"), "0", "not between 1 and 2"),
        (lines("{n}¦{item}"), "70", "not between 1 and 2"),
        (lines("{n}¦{item}", WORDS), "ann", "has no header. Use --column 2"),
        (lines("{n}¦{item}"), "page", "unknown column 'page'.*a position"),
        ("1,2,,3,4", None, "item 3 is empty"),
        ("1\n#N/A\n2\n3\n", None, "spreadsheet's error"),
        ("[1 2 ... 8 9]", None, "in place of some items"),
        ("[1, 2, 3, 1", None, "no closing bracket"),
        ("# nothing yet\n", None, "only comments"),
    ],
)
def test_what_is_not_clear_is_refused(text, column, message, file):
    for _, content in every_way(text):
        with pytest.raises(ValueError, match=message):
            read_trace(file(content), column)


def test_import_says_what_it_read(file, metalloc):
    trace = file(lines("{n} {item} 512"))
    said = metalloc("import", "paging", trace, "--column", 2, "--servers", 2, "--out", "p.json")
    assert "7 requests, 4 pages, column 2 of 3" in said.out
    packed = file(gzip.compress(trace.with_name("p.json").read_bytes()), "p.json.gz")
    assert load_instance(packed).metric.names == ("70", "5", "31", "2", "(empty)")


@pytest.mark.parametrize("module", [gzip, lzma, bz2, compression.zstd])
def test_compressed_files_are_whole_and_within_the_limit(module, file, monkeypatch):
    packed = module.compress(b"7\n" * 500)
    assert len(read_trace(file(packed + packed))) == 1000
    for broken in (packed[:-9], packed[:12] + b"\xff" * 12 + packed[24:]):
        for before in (b"", packed):
            with pytest.raises(ValueError, match="damaged or truncated"):
                read_trace(file(before + broken))
    monkeypatch.setattr(compression, "MAX_FILE_BYTES", 1000)
    assert len(read_trace(file(packed))) == 500
    with pytest.raises(ValueError, match=r"file\.txt: decompressed, it is larger than the limit"):
        read_trace(file(packed + module.compress(b"7")))


def test_zstd_as_parallel_and_long_range_compressors_write_it(file):
    zstd, skippable = compression.zstd, b"\x50\x2a\x4d\x18\x04\0\0\0abcd"
    wide = zstd.ZstdCompressor(options={zstd.CompressionParameter.window_log: 28})
    frames = zstd.compress(b"1\n2"), wide.compress(b"3\n4\n") + wide.flush()
    assert read_trace(file(b"".join(skippable + frame for frame in frames))) == ["1", "23", "4"]


@pytest.mark.parametrize(
    ("item", "message"),
    [(b"7\n", "6,000,000 lines"), (b"7,", "limit of 5,000,000 cells"), (b"7 ", "5,000,000 cells")],
)
def test_too_many_requests_are_refused_before_they_are_split(item, message, file):
    with pytest.raises(ValueError, match=message):
        read_trace(file(compression.zstd.compress(item * 6_000_000)))


def test_an_archive_is_named(tmp_path):
    with zipfile.ZipFile(tmp_path / "trace.zip", "w") as archive:
        archive.writestr("trace.txt", "1\n2\n")
    with pytest.raises(ValueError, match="zip archive"):
        read_trace(tmp_path / "trace.zip")
