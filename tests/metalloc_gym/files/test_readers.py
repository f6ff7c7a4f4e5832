"""Files as people save them give the same result as clean ones. What is ambiguous is refused."""

import numpy as np
import pytest

from metalloc_gym import load_instance, make_metric
from metalloc_gym.files.tasks import read_task_system
from metalloc_gym.files.traces import read_trace

TABLE = [[0, 1.5, 2], [1.5, 0, 3.25], [2, 3.25, 0]]
NAMES = ("Zürich", "Köln", "Orléans")
LABELLED = ",Zürich,Köln,Orléans\nZürich,0,1.5,2\nKöln,1.5,0,3.25\nOrléans,2,3.25,0\n"
EDGES = "from,to,length\nZürich,Köln,1.5\nZürich,Orléans,2\nKöln,Orléans,3.25\n"
SAVED = {
    "clean": lambda text: text.encode(),
    "byte-order mark": lambda text: text.encode("utf-8-sig"),
    "UTF-16": lambda text: text.replace(",", "\t").encode("utf-16"),
    "UTF-16 with no mark": lambda text: text.encode("utf-16-be"),
    "Windows-1252": lambda text: text.encode("cp1252"),
    "CRLF": lambda text: text.replace("\n", "\r\n").encode(),
    "CR": lambda text: text.replace("\n", "\r").encode(),
    "semicolons": lambda text: text.replace(",", ";").replace(".", ",").encode(),
    "separator line": lambda text: ("sep=;\n" + text.replace(",", ";")).encode(),
    "title": lambda text: ("Distances in km\n" + text).encode(),
    "title in a spreadsheet": lambda text: ("Distances,,,\n,,,\n" + text).encode(),
    "title with a comma": lambda text: ("Distances, by road\n\n" + text).encode(),
    "blank rows": lambda text: ("\n" + text.replace("\n", "\n\n") + ",,\n").encode(),
    "stray spaces": lambda text: text.replace(",", " , ").replace("\n", "\u00a0\n").encode(),
    "quotes": lambda text: "".join(
        '"' + line.replace(",", '","') + '"\n' for line in text.splitlines()
    ).encode(),
    "trailing delimiters": lambda text: text.replace("\n", ",\n").encode(),
    "letter case": lambda text: text.replace("from,to,length", "FROM,To,Length").encode(),
}


@pytest.mark.parametrize("way", SAVED)
@pytest.mark.parametrize("text", [LABELLED, EDGES], ids=["matrix", "edges"])
def test_a_metric_however_it_is_saved(text, way, file):
    metric = make_metric(file(SAVED[way](text)))
    assert (metric.table().tolist(), metric.names) == (TABLE, NAMES)


@pytest.mark.parametrize(
    ("text", "names"),
    [
        ("0,1.5,2\n1.5,0,3.25\n2,3.25,0", None),
        ("0 1.5  2\n1.5 0 3.25\n2 3.25 0", None),
        ("a,b,c\n0,1.5,2\n1.5,0,3.25\n2,3.25,0", ("a", "b", "c")),
        ("a,0,1.5,2\nb,1.5,0,3.25\nc,2,3.25,0", ("a", "b", "c")),
        ("A,B,C\na,0,1.5,2\nb,1.5,0,3.25\nc,2,3.25,0", ("a", "b", "c")),
        (",0,1,2\n0,0,1.5,2\n1,1.5,0,3.25\n2,2,3.25,0", None),
        ("id,7,8,9\n7,0,1.5,2\n8,1.5,0,3.25\n9,2,3.25,0", ("7", "8", "9")),
        ("0,1,1.5\n0,2,2\n1,2,3.25", None),
        ("1,2,3.25\n2,0,2\n0,1,9\n1,0,1.5\n1,1,0\n2,0,4", None),
        ("Length,Target,note,Source\n1.5,a,x,b\n2,c,y,a\n3.25,b,z,c", ("b", "a", "c")),
        ("minutes,node_a,node_b\n1.5,0,1\n2,0,2\n3.25,1,2", None),
        ("(x),b,1.5\n(x),c,2\nb,c,3.25", ("(x)", "b", "c")),
        ("A title\n(a:0.125,(b:1,c:1.5):0.375);", ("a", "b", "c")),
        ("(a:0.125,(b:1,'c, d':1.5)inner:0.375)[a comment];", ("a", "b", "c, d")),
    ],
)
def test_the_layouts_of_a_metric(text, names, file):
    metric = make_metric(file(text))
    assert metric.names == names
    if text.endswith(";"):
        assert metric.table().tolist() == [[0, 1.5, 2], [1.5, 0, 2.5], [2, 2.5, 0]]
    else:
        assert sorted(metric.table().ravel()) == sorted(np.ravel(TABLE))


@pytest.mark.parametrize(
    ("written", "value"), [('"1,234.5"', 1234.5), ("1.234", 1.234), ('"1,5"', 1.5), ("1e3", 1000)]
)
def test_numbers_that_can_mean_only_one_thing(written, value, file):
    assert make_metric(file(f"a,b,{written}\nb,c,7\n")).table()[0, 1] == value


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("a;b;1.234\nb;c;7\n", "line 1: 1.234 may be a fraction or may have a thousands separator"),
        ("a\tb\t7\nb\tc\t1,234\n", "line 2: 1,234 may be"),
        ("a;b;1,5\nb;c;2.5\n", "line 2: 2.5 has another decimal mark than 1,5 in line 1"),
        ("a,b,1\nb,c,1,5\nc,d,2\n", "line 2: it has 4 cells"),
        ("a,b,1\nb,c\nc,d,2\n", "line 2: it has 2 cells"),
        ("a,b\nb,c,1\nc,d,2\n", "line 1: it has 2 cells"),
        ("a,b,x1\nb,c,1\nc,a,2\n", "line 1: 'x1' is not a number"),
        ("a,b,1\nb,c,-2\n", "line 2: a length must be"),
        ("a,b,1\nc,d,nan\n", "line 2: 'nan' is not a number"),
        ("a,b,1\nc,d,1\n", "no path joins a and c"),
        ('a,b,1\n"b,c,1\nc,d,1\n', "line 2: a quotation mark"),
        ("from,to,km,minutes\na,b,1,2\n", "line 1: it is not clear which column"),
        ("0,1,1,1\n1,0,1,1\n1,1,0,1\n", "line 1: it has 4 distances, but the matrix has 3 rows"),
        ("0,1,1,1\n1,0,,1\n1,1,0,1\n1,1,1,0\n", "line 2: a number is missing"),
        (
            ",a,b,c\nb,0,1,1\na,1,0,1\nc,1,1,0\n",
            "line 2: the row is labelled 'b', but its column 'a'",
        ),
        ("a,a,b,c\n0,1,1,1\n1,0,1,1\n1,1,0,1\n1,1,1,0\n", "2 points have the name 'a'"),
        ("9,1,2,3\n1,0,3,3\n2,3,0,3\n3,3,3,0\n", r"d\(0, 0\) = 9, but must be 0"),
        ("n/a,1.5,2,3\n1.5,0,3,3\n2,3,0,3\n3,3,3,0\n", "line 1: 'n/a' is not a number"),
        ("Köln,b,1\nb,Zürich,1\n".encode() + b"b,\xe9,1\n", "line 3 is not UTF-8"),
        ("A,B,NA\nC,D,2\nD,E,3\n", "line 1: 'NA' is not a number"),
        ("from,to,length,name\nA,B,1,5,x\nB,C,2,y\nC,D,3,z\n", "line 2: it has 5 cells"),
        ("0,1,1\n1,0,1\n1,1,0.001\n", "must be 0"),
        ("(a:1,b);", "line 1, column 6: this branch has no length"),
        ("(a:1,\n(b:1,c:2", "line 2.*ends too early"),
        ("(a:1,b:-1);", "'-1' is not a length"),
        ("(a:1,b:1);(c,d);", "more text after"),
        ("\n \n", "empty"),
    ],
)
def test_an_ambiguous_or_broken_metric_is_refused(text, message, file):
    with pytest.raises(ValueError, match=message):
        make_metric(file(text))


def test_the_ithaca_roads_load(public_data):
    metric = make_metric(public_data / "ithaca-roads.csv")
    assert (metric.n, metric.table()[353, 354]) == (630, 9.3)


@pytest.mark.parametrize("way", SAVED)
def test_a_named_column_however_it_is_saved(way, file):
    text = "from,to,length\n1,Köln,0.5\n2,007,1.5\n3,7,2\n"
    assert read_trace(file(SAVED[way](text)), "TO") == ["Köln", "007", "7"]


@pytest.mark.parametrize(
    ("text", "items", "notices"),
    [
        ("a\n b \r\n\na\n", ["a", "b", "a"], 0),
        ('"New York, NY"\nAlbany\n', ["New York, NY", "Albany"], 0),
        ("start station\n3\n4\n3\n", ["3", "4", "3"], 1),
        ("Trips in May\n\nwhere\n3\n4\n3\n", ["3", "4", "3"], 2),
        ("Page ID\na\nb\na\n", ["a", "b", "a"], 1),
        ("My log\na\nb\na\n", ["a", "b", "a"], 1),
        ("page 1\npage 2\npage 3\npage 2\n", ["page 1", "page 2", "page 3", "page 2"], 0),
        ("Page\na\nb\n", ["a", "b"], 1),
        ("page\na\npage\n", ["page", "a", "page"], 0),
    ],
)
def test_one_item_a_line(text, items, notices, file, caplog):
    assert read_trace(file(text)) == items
    assert len(caplog.records) == notices


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("time,page\n1,a\n", {}, "line 1: it has 2 columns.*--column"),
        ("time,page\n1,a\n", {"column": "pages"}, "Did you mean 'page'"),
        ("time,page\n1,a\n2,\n3,b\n", {"column": "page"}, "line 3: the column 'page' is empty"),
        ("a\nb\nz\n", {"known": {"a", "b"}}, "line 3: 'z' is not a point"),
        ("a\nA\nB\n", {"known": {"A", "B"}}, "line 1: 'a' is not a point"),
        ("9\n1\n", {"known": {"1"}}, "line 1: '9' is not a point"),
    ],
)
def test_a_trace_that_is_not_clear_is_refused(text, options, message, file):
    with pytest.raises(ValueError, match=message):
        read_trace(file(text), **options)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_json_in_any_encoding(encoding, file):
    text = '{"format": 1, "metric": {"kind": "uniform", "n": 2, "names": ["é", "ü"]},\r\n'
    text += '"requests": []}'
    assert load_instance(file(text.encode(encoding))).metric.names == ("é", "ü")


def test_points_keep_their_names_in_every_output(file, metalloc, tmp_path):
    path = file("($x^$:1,<b>:2,'=1+1':1);")
    metalloc(
        "attack",
        "--adversary",
        "lower-bound",
        "--metric",
        path,
        "--steps",
        200,
        "--out",
        "lap.json",
    )
    assert load_instance("lap.json").metric.names == ("$x^$", "<b>", "=1+1")
    assert "$x^$: " in metalloc("run", "lap.json").out
    for figure in ("lap.svg", "lap.gif"):
        assert metalloc("plot", "lap.json", "--out", figure).status == 0
    assert "&lt;b&gt;" in (tmp_path / "lap.svg").read_text()


def test_guesses_are_said_aloud(file, caplog):
    assert read_trace(file("Köln\nKÖLN\n".encode("cp1252"))) == ["Köln", "KÖLN"]
    assert "Windows-1252" in caplog.text and "different names" in caplog.text


@pytest.mark.parametrize(
    "text", ["5,0\n0,5", "on,off\n5,0\n0,5", "task,1,2\nx,5,0\ny,0,5", ",on,off\n1,5,0\n2,0,5"]
)
def test_the_layouts_of_a_task_table(text, file):
    requests = read_task_system(file(text)).requests
    assert [(request.point, request.duration) for request in requests] == [(0, 5), (1, 5)]


@pytest.mark.parametrize("text", ["inf,0,1\ninf,5,2", "inf,inf\n1,0\n0,5"])
def test_an_infinite_task_is_no_label(text, file):
    with pytest.raises(ValueError, match="line 1: 'inf' is not a number"):
        read_task_system(file(text))
