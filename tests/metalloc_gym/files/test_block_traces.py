"""Pages named by several columns, runs of pages, torn last lines, and oracleGeneral."""

import gzip
import struct

import pytest

from metalloc_gym import load_instance
from metalloc_gym.files import oracle_general
from metalloc_gym.files.compression import zstd
from metalloc_gym.files.traces import load_trace, read_trace
from metalloc_gym.support.errors import InputError
from tests.metalloc_gym.files.saving import every_way

DISKS = "sda¦8¦2\nsdb¦8¦1\nsda¦9¦3\n"
HEADER = "Disk¦Block¦Length\n"


@pytest.mark.parametrize(
    ("text", "column", "count", "items"),
    [
        (DISKS, "1,2", None, "sda,8 sdb,8 sda,9"),
        (HEADER + DISKS, "1,2", None, "sda,8 sdb,8 sda,9"),
        (HEADER + DISKS, "block, disk", None, "8,sda 8,sdb 9,sda"),
        (HEADER + DISKS, "Disk,Block,Length", None, "sda,8,2 sdb,8,1 sda,9,3"),
        ("# " + HEADER + DISKS, "1,Block", None, "sda,8 sdb,8 sda,9"),
        ("1¦23\n12¦3\n", "1,2", None, "1,23 12,3"),
        ('"a,b"¦c\na¦"b,c"\n', "1,2", None, '"a,b",c a,"b,c"'),
        ('"town,land"¦n\nUlm¦1\nGraz¦2\n', "town,land", None, "Ulm Graz"),
        (DISKS, "2", "3", "8 9 8 9 10 11"),
        (HEADER + DISKS, "2", "length", "8 9 8 9 10 11"),
        (HEADER + DISKS, "disk,block", "3", "sda,8 sda,9 sdb,8 sda,9 sda,10 sda,11"),
        ("0x0f¦2\n016¦1.0\n3¦0\n", "1", "2", "15 16 16"),
        ("1.2E+03¦2\n1e+05¦1\n", "1", "2", "1200 1201 100000"),
        (f"{2**64}¦2\n", "1", "2", f"{2**64} {2**64 + 1}"),
    ],
)
def test_columns_and_runs_however_they_are_saved(text, column, count, items, file):
    for way, content in every_way(text):
        assert load_trace(file(content), column, count=count).items == items.split(), way


@pytest.mark.parametrize(
    ("text", "column", "count", "message"),
    [
        (HEADER + DISKS, "disk,blok", None, "Did you mean 'Block'"),
        (HEADER + DISKS, "disk,1", None, "column 1 is given twice"),
        (DISKS, "1,4", None, "column 4 is not between 1 and 3"),
        (HEADER + "sda¦8", "2", None, "line 2: .*may be cut off. Give --last-line"),
        (DISKS, "1,", None, "empty name"),
        (DISKS, None, "3", "--count needs --column"),
        (DISKS, "2,1", "3", "line 1: 'sda' is not a whole number.*last column of --column"),
        ("1¦2\n5¦-1\n", "1", "2", "line 2: '-1' is not a whole number.*--count"),
        ("1¦2\n5¦1.000\n", "1", "2", "line 2: '1.000' is not a whole number"),
        ("1¦2\n1.23457E+11¦1\n", "1", "2", "line 2: .* is not a whole number"),
        (DISKS + "Total¦25¦6\n", "2", "3", "line 4: it is the total"),
        ("1¦0\n5¦0\n", "1", "2", "every count is 0"),
        (f"1¦2\n5¦{10**30}\n", "1", "2", "line 2: a run of .* beyond the limit"),
        (f"1¦2\n5¦{'9' * 5000}\n", "1", "2", "line 2: .* at most 40 digits"),
        ("7¦90000\n" * 60, "1", "2", "line 56: .* limit of 5,000,000 requests"),
        ("7¦60000\n70000¦60000\n", "1", "2", "line 2: .* limit of 99,999 pages"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_bad_columns_and_runs_are_refused(text, column, count, message, file):
    with pytest.raises(InputError, match=message):
        load_trace(file(text.replace("¦", ",")), column, count=count)


@pytest.mark.parametrize("pack", [bytes, gzip.compress, zstd.compress])
@pytest.mark.parametrize(
    ("whole", "ends", "column"),
    [
        ("page,op,size\n310,r,8\n311,w,8\n", ["3", "312", "312,", "312,r"], "page"),
        ("310 r 8\n311 w 8\n", ["3", "312 ", "312 r "], "1"),
        ("op;page\nr;310\nw;311\nr;311\nr;310\n", ["w", "w;", "w;31"], "page"),
        ('"page" "op"\n"310" "r"\n"311" "w"\n', ['"', '"31', '"312"', '"312" "r'], "page"),
        ("310\n311\n310\n312\n", ["3", "31"], None),
    ],
)
def test_a_line_that_is_cut_off_is_no_page(whole, ends, column, pack, file, caplog):
    items = read_trace(file(whole), column)
    for end in ends:
        caplog.clear()
        assert read_trace(file(pack((whole + end).encode())), column) == items, end
        assert "is cut off" in caplog.text and "--last-line keep" in caplog.text


@pytest.mark.parametrize(
    ("text", "column", "last"),
    [
        ("page,op\n310,r\n311,w\n31,r", "page", "31"),
        ("page,note\n310,new\n311,old\n312,", "page", "312"),
        ("310\n311\n310\n312\n313", None, "313"),
        ("31\n311\n310\n312\n31", None, "31"),
        ("310\n311\n310\n312\n7", None, "7"),
        ("310\n311\n310\n312\n31\n", None, "31"),
        ('Pier 4\nthe "Loop', None, 'the "Loop'),
        ("[310, 311, 310, 312, 31]", None, "31"),
        ("Main St North\nOld Mill Road\nHarbour", None, "Harbour"),
    ],
)
def test_a_whole_line_needs_no_line_end(text, column, last, file, caplog):
    assert read_trace(file(text), column)[-1] == last
    assert "cut off" not in caplog.text


def test_the_option_settles_a_doubtful_last_line(file, caplog):
    path = file("5\n120\n5\n12")
    assert read_trace(path) == ["5", "120", "5", "12"]
    assert "may be cut off" in caplog.text and "--last-line drop" in caplog.text
    assert load_trace(path, last_line="drop").items == ["5", "120", "5"]
    assert load_trace(file("page,op\n310,r\n31"), "page", last_line="keep").items == ["310", "31"]
    assert read_trace(file("mill\nport\nmi"), known={"mill", "port"}) == ["mill", "port"]


IDS = [2**64 - 1, 6, 0, 6, 2**64 - 1]
NEXT = [5, 4, -1, -1, 2**63 - 1]


def records(ids=IDS, following=NEXT, sizes=(4096,) * 5):
    return b"".join(map(struct.Struct("<IQIq").pack, range(len(ids)), ids, sizes, following))


@pytest.mark.parametrize("pack", [bytes, zstd.compress, gzip.compress])
@pytest.mark.parametrize("name", ["web.oracleGeneral.zst", "web.bin"])
def test_oracle_general_is_told_from_its_content(name, pack, file, caplog):
    assert read_trace(file(pack(records()), name)) == list(map(str, IDS))
    assert not caplog.text
    assert read_trace(file(pack(records()[:-5]), name)) == list(map(str, IDS[:-1]))
    assert "Request 5 is cut off after 19" in caplog.text


def test_oracle_general_by_its_name_or_the_option(file):
    plain, items = records(following=[0] * 5), list(map(str, IDS))
    assert read_trace(file(plain, "web.oracleGeneral.bin")) == items
    assert load_trace(file(plain), format="oracleGeneral").items == items
    with pytest.raises(InputError, match="--format oracleGeneral"):
        read_trace(file(plain))
    text = file("10\n20\n" * 4, "web.oracleGeneral.txt")
    assert read_trace(text) == ["10", "20"] * 4
    with pytest.raises(InputError, match="not an oracleGeneral trace"):
        load_trace(text, format="oracleGeneral")


def test_oracle_general_keeps_the_limit_and_has_no_columns(file, monkeypatch):
    with pytest.raises(InputError, match="takes no --column"):
        read_trace(file(records()), "2")
    monkeypatch.setattr(oracle_general, "MAX_REQUESTS", 4)
    with pytest.raises(InputError, match="requests must be between 1 and 4, not 5"):
        read_trace(file(records()))


def test_oracle_general_as_libcachesim_reads_and_writes_it(file, tmp_path):
    libcachesim = pytest.importorskip("libcachesim")

    def reader(path):
        return libcachesim.TraceReader(str(path), libcachesim.TraceType.ORACLE_GENERAL_TRACE)

    ours = file(records([9, 6, 3, 6, 9], sizes=[1, 8, 0, 8, 1]), "ours.bin")
    assert read_trace(ours) == [str(each.obj_id) for each in reader(ours)] == ["9", "6", "6", "9"]
    source = reader(file(records([9, 6, 3, 6, 9]), "source.bin"))
    libcachesim.Util.convert_to_oracleGeneral(source._reader, str(tmp_path / "theirs"))
    assert read_trace(tmp_path / "theirs") == ["9", "6", "3", "6", "9"]


def test_the_options_reach_the_reader(file, metalloc):
    path = file((HEADER + DISKS + "sdc¦1¦1\n").replace("¦", ","))
    options = "--column disk,block --count length --last-line drop --format text --servers 2"
    said = metalloc("import", "paging", path, *options.split(), "--out", "p.json")
    assert "6 requests, 5 pages, in 3 runs" in said.out
    assert load_instance("p.json").requests.points.tolist() == [0, 1, 2, 1, 3, 4]
