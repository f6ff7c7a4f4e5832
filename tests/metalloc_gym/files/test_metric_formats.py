"""Metrics in the formats of other programs, and points at distance 0."""

import itertools
import math

import networkx
import numpy as np
import pytest

from metalloc_gym import load_instance, make_metric
from metalloc_gym.files.tasks import read_task_system
from metalloc_gym.loading.metrics import make_start
from metalloc_gym.model.reductions import k_server, task_system
from tests.metalloc_gym.files.saving import every_way

# All distances differ, so an entry in the wrong place shows.
TABLE = [[0, 3, 8, 10], [3, 0, 9, 11], [8, 9, 0, 10.5], [10, 11, 10.5, 0]]
NAMES = ("Åby", "Bo", "Cé", "Dal")
COUNTED = ("1", "2", "3", "4")
PAIRS = list(itertools.combinations(range(4), 2))
TSP = "NAME : four\nTYPE : TSP\nDIMENSION : {}\nEDGE_WEIGHT_TYPE : {}\n{}\nEOF\n"
DISTANCES = "#NEXUS\nbegin taxa; dimensions ntax=4; taxlabels Åby Bo 'Cé' Dal; end;\n"
DISTANCES += "BEGIN DISTANCES; [km; by road]\nFORMAT {};\nMATRIX\n{};\nEND;\n"


def rows(keep=lambda i, j: True, label="{}¦", blank=None):
    """The entries of TABLE that `keep` takes, with `blank` in place of the others."""
    text = ""
    for i, name in enumerate(NAMES):
        cells = [str(TABLE[i][j]) if keep(i, j) else blank for j in range(4)]
        text += label.format(name) + "¦".join(cell for cell in cells if cell is not None) + "\n"
    return text


def spaced(*arguments, **options):
    return rows(*arguments, **options).replace("¦", " ")


def graph(**attributes):
    made = networkx.Graph()
    for i, j in PAIRS:
        made.add_edge(NAMES[i], NAMES[j], **{key: f(TABLE[i][j]) for key, f in attributes.items()})
    return made


HALVES = [int.__gt__, int.__ge__, int.__lt__, int.__le__]
HEADER = "¦".join(NAMES) + "\n"
FORMATS = [
    *((rows(half), NAMES) for half in HALVES),
    *((rows(half, ""), None) for half in HALVES),
    *(("A title\n" + HEADER + rows(half), NAMES) for half in HALVES),
    *((("¦" + HEADER + rows(half, blank="")).replace("¦", ","), NAMES) for half in HALVES),
    *((rows(half, "", "0"), None) for half in HALVES[::2]),
    (HEADER + rows(int.__ge__, blank="NA"), NAMES),
    ("Åby¦Bo¦Cé\nBo¦3\nCé¦8¦9\nDal¦10¦11¦10.5\n", NAMES),
    ('"Åby"¦"Bo"¦"Cé"¦"Dal"\n' + rows(label='"{}"¦'), NAMES),
    ("0¦1¦2¦3\n" + rows(label=""), None),
    ("# km\n" + rows(label="").replace("0¦3", "1.5e-08¦3").replace("¦0\n", "¦-0.0\n"), None),
    *(("  4\n" + spaced(half, "{:10}"), NAMES) for half in [*HALVES, lambda i, j: True]),
    ("4\n" + spaced().replace(" 9 ", "\n    9 "), NAMES),
    ("4\n" + spaced(label="{:>3} town 1"), tuple(f"{name} town 1" for name in NAMES)),
    ("4\n" + spaced(label=""), None),
    (DISTANCES.format("triangle=both", spaced()), NAMES),
    (DISTANCES.format("labels", spaced(int.__ge__)), NAMES),
    (DISTANCES.format("TRIANGLE = UPPER NODIAGONAL NOLABELS", spaced(int.__lt__, "")), NAMES),
    ("\n".join(networkx.generate_edgelist(graph(weight=np.float64, road=str))), NAMES),
    ("\n".join(networkx.generate_edgelist(graph(km=float), "¦")), NAMES),
    ("\n".join(networkx.generate_edgelist(graph(weight=float), "¦", ["weight"])), NAMES),
    ("\n".join(networkx.generate_graphml(graph(length=str, time=np.sqrt))), NAMES),
    (
        "# length¦from¦to\n" + "".join(f"{TABLE[i][j]}¦{NAMES[i]}¦{NAMES[j]}\n" for i, j in PAIRS),
        NAMES,
    ),
    (
        "c roads, all\np sp 4 6\n"
        + "".join(f"a {j + 1} {i + 1} {TABLE[i][j]}\n" for i, j in PAIRS),
        COUNTED,
    ),
]


@pytest.mark.parametrize(("text", "names"), FORMATS, ids=range(len(FORMATS)))
def test_a_format_however_it_is_saved(text, names, file):
    for way, content in every_way(text):
        metric = make_metric(file(content))
        assert (metric.table().tolist(), metric.names) == (TABLE, names), way


@pytest.mark.parametrize("order", ["ROW", "COL"])
@pytest.mark.parametrize(
    ("half", "keep"),
    [*zip(["LOWER", "LOWER_DIAG", "UPPER", "UPPER_DIAG"], HALVES, strict=True), ("FULL", None)],
)
def test_every_explicit_layout_of_tsplib(half, keep, order, file):
    places = [(a, b) if order == "ROW" else (b, a) for a in range(4) for b in range(4)]
    values = [str(TABLE[i][j]) for i, j in places if keep is None or keep(i, j)]
    body = f"EDGE_WEIGHT_FORMAT: {half}_{order if keep else 'MATRIX'}\nEDGE_WEIGHT_SECTION\n"
    body += f" {' '.join(values[:5])}\n {' '.join(values[5:])}\nDISPLAY_DATA_SECTION\n1 0 0"
    for way, content in every_way(TSP.format(4, "EXPLICIT", body)):
        metric = make_metric(file(content))
        assert (metric.table().tolist(), metric.names) == (TABLE, COUNTED), way


@pytest.mark.parametrize(
    ("kind", "far", "distance"),
    [
        ("EUC_2D", "1 1", math.sqrt(2)),
        ("EUC_3D", "2 3 6", 7),
        ("CEIL_2D", "1 1", 2),
        ("MAN_2D", "3 -4", 7),
        ("MAX_3D", "3 -4 1", 4),
        ("ATT", "30 40", 16),  # √250 = 15.8, rounded up
        ("GEO", "0 -1.30", 167),  # 1°30′ of the equator is 166.99 km. Add 1, and round down
    ],
)
def test_the_coordinates_of_tsplib(kind, far, distance, file):
    body = f"NODE_COORD_SECTION\n1{' 0' * len(far.split())}\n2 {far}"
    assert make_metric(file(TSP.format(2, kind, body))).table()[0, 1] == pytest.approx(distance)


@pytest.mark.parametrize(
    ("header", "row", "names"),
    [
        ("name¦x¦y\n", "{name}¦{x}¦{y}", NAMES),
        ("Y¦demand¦X¦ID\n", "{y}¦7¦{x}¦{n}", COUNTED),
        ("# x¦y¦z\n", "{x}¦5¦{y}", None),
        ("x¦y\n", "{x}¦{y}", None),
        ('"x"¦"y"\n', '"{name}"¦{x}¦{y}', NAMES),
        ("", "{name}¦{x}¦{y}", NAMES),
        ("", "{n}¦{x}¦{y}", COUNTED),
        ("", "{x}¦{y}", None),
    ],
)
def test_coordinates(header, row, names, file):
    points = [(0.5, 1), (3, -2), (7, 7), (-4, 2.25)]
    text = header + "".join(
        row.format(name=NAMES[i], n=i + 1, x=x, y=y) + "\n" for i, (x, y) in enumerate(points)
    )
    expected = [[math.dist(a, b) for b in points] for a in points]
    for way, content in every_way(text):
        metric = make_metric(file(content))
        assert np.allclose(metric.table(), expected, rtol=1e-14) and metric.names == names, way


def test_latitudes_and_longitudes(file):
    text = "lon,city,lat\n0,a,0\n90,b,0\n10,c,90\n"
    text += "".join(f"5,near{i},{40 + i * 1e-5}\n" for i in range(9))  # on one meridian
    table, quarter = make_metric(file(text)).table(), math.pi / 2 * 6371.0088
    assert [table[0, 1], table[1, 2], table[3, 4]] == pytest.approx(
        [quarter, quarter, quarter / 9e6]
    )


@pytest.mark.parametrize("write", [networkx.generate_edgelist, networkx.generate_graphml])
def test_a_grid_without_lengths(write, file, caplog):
    metric = make_metric(file("\n".join(write(networkx.grid_2d_graph(3, 2)))))
    assert metric.table()[metric.names.index("(0, 0)"), metric.names.index("(2, 1)")] == 3
    assert "each is 1" in caplog.text


@pytest.mark.parametrize(
    "text",
    [
        "#nexus\n[by me; today]\nbegin trees;\ntranslate 1 Åby, 2 'Bo;', 3 Cé;\n"
        "tree * best = [&U] ((1:1,2:2)[&p=1]:-0.0,3:4);\ntree other = (1,2,3);\nend;\n",
        "#NEXUS\nBEGIN TAXA;\nTAXLABELS Åby 'Bo;' Cé;\nEND;\n"
        "BEGIN TREES;\nTREE t=(1:1,2:2,3:4);\nEND;",
    ],
)
def test_a_tree_in_nexus(text, file):
    for way, content in every_way(text):
        metric = make_metric(file(content))
        assert metric.names == ("Åby", "Bo;", "Cé"), way
        assert metric.table().tolist() == [[0, 3, 5], [3, 0, 6], [5, 6, 0]]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("0,0,2\n0,0,3\n2,3,0\n", r"d\(0, 1\) = 0, but .*If 0 means no edge"),
        ("0,0,2\n1,0,2\n2,2,0\n", r"d\(0, 1\) = 0, but"),
        ("a,b,0\nb,c,0\n", "all points are at distance 0"),
        ("name,x,y\na,0,0\na,0,0\nb,1,1\n", "2 points have the name 'a'"),
        ("name,x,y\na,0,0\nb,1\nc,1,1\n", "line 3: it has 2 cells"),
        ("name,x,y\na,1,0\nb,1,3\nTotal,2,3\n", "line 4: it is the total"),
        ("lat,lon\n120,30\n10,30\n", "line 2: 120, 30 is no latitude"),
        ("1 2\n2 3\n3 1\n", "Add the header from,to or x,y"),
        ("3\na 0 1 2\nb 1 0 2\n", "PHYLIP matrix of 3 points"),
        ("p sp 3 3\na 1 2 1\na 2 3 1\n", "announces 3 edges, but has 2"),
        ("p sp 2 1\na 1 3 1\n", "line 2: 3 is not one of the points"),
        ("p sp 3 1\na 1 2 1\n", "no path joins 1 and 3"),
        ("a b {'weight': 1}\nb c {}\n", "line 2: it has no weight"),
        ("a b {'weight': 1}\nb c {'weight': 2\n", "line 2: it is not an edge"),
        ("a b {'km': 1, 'time': 2}\n", "which of km, time"),
        ("city,lat,lon\na,about 48,11\nb,52,13\n", "line 2: 'about 48' is not a number"),
        (TSP.format(2, "GEO", "NODE_COORD_SECTION\n1 0 0\n2 1 1e308"), "too large"),
        ("#NEXUS\nbegin distances;\nmatrix a 0 b 1 0;\nend;", "needs DIMENSIONS NTAX"),
        ("<graphml><graph>", "cannot be read as GraphML"),
        ('<?xml version="1.0"?><!DOCTYPE g [<!ENTITY a "b">]><graphml/>', "entities"),
        (TSP.format(3, "EUC_2D", "NODE_COORD_SECTION\n1 0 0\n2 1 1"), "DIMENSION is 3"),
        (TSP.format(10**9, "EUC_2D", "NODE_COORD_SECTION\n1 0 0"), "number of points"),
        (TSP.format(2, "XRAY1", "NODE_COORD_SECTION\n1 0 0"), "unknown EDGE_WEIGHT_TYPE"),
        (
            TSP.format(3, "EXPLICIT", "EDGE_WEIGHT_FORMAT: UPPER_ROW\nEDGE_WEIGHT_SECTION\n1 2"),
            "has 3 distances, not 2",
        ),
        (DISTANCES.format("triangle=both", spaced(int.__ge__)), "FORMAT asks for 20"),
        ("#NEXUS\nbegin trees;\ntree t = (a:1,b:x);\nend;", "line 3, column 17: 'x'"),
        ("#NEXUS\nbegin trees;\ntree t = (a:1,b", "no complete TREE"),
    ],
)
def test_a_broken_file_is_refused(text, message, file):
    with pytest.raises(ValueError, match=message):
        make_metric(file(text))


MERGED = {
    "edges": "a,b,3\nb,twin,0\ntwin,c,4\nc,a,5\n",
    "matrix": "a,b,twin,c\n0,3,3,5\n3,0,-0.0,4\n3,0,0,4\n5,4,4,0\n",
    "coordinates": "name,x,y\na,0,0\nb,3,0\ntwin,3,0\nc,3,4\n",
    "tree": "(a:2,(b:0,(twin:0):0):1,c:3);",
}


@pytest.mark.parametrize("kind", MERGED)
def test_a_merged_point_keeps_both_names(kind, file, metalloc, caplog):
    path = file(MERGED[kind], "metric.txt")
    metric = make_metric(path)
    assert "merged: 'twin' into 'b'" in caplog.text
    assert metric.names == ("a", "b", "c")
    assert metric.table().tolist() == [[0, 3, 5], [3, 0, 4], [5, 4, 0]]
    where = "--metric", path, "--start", "twin", "--out", "k.json"
    assert metalloc("import", "k-server", file("twin\nc\nb\n"), "--servers", 1, *where).status == 0
    loaded = load_instance("k.json")
    assert (loaded.requests.points.tolist(), loaded.start.tolist()) == ([1, 2, 1], [0, 1, 0])
    assert loaded.metric == metric
    assert make_start(loaded.metric, "twin").tolist() == [0, 1, 0]


def test_numbered_points_keep_their_numbers_when_merged(file):
    metric = make_metric(file("0,0,2,2\n0,0,2,2\n2,2,0,1\n2,2,1,0\n"))
    assert k_server(metric, ["0", "1", "2", "3"], 1).requests.points.tolist() == [0, 0, 1, 2]


def test_closure_merges_points_whose_rows_differ(file):
    metric = make_metric(file("0,0,2\n0,0,3\n2,3,0\n"), closure=True)
    assert metric.table().tolist() == [[0, 2], [2, 0]]


@pytest.mark.parametrize(
    "text",
    [
        "c¦twin¦a\n3¦2¦1\n0¦5¦4\n",
        "twin¦c¦a¦b\n2¦3¦1¦7\n9¦0¦4¦5\n",
        "# c¦twin¦a\n3¦2¦1\n0¦5¦4\n",
        '"c"¦"twin"¦"a"\n"1"¦3¦2¦1\n"2"¦0¦5¦4\n',
        ",0,1,2\n0,1,2,3\n1,4,5,0\n",
    ],
)
def test_a_task_table_on_merged_points(text, file):
    metric = make_metric(file(MERGED["edges"]))
    expected = task_system(metric, [[1.0, 2.0, 3.0], [4.0, 5.0, 0.0]], [0, 1, 0])
    for way, content in every_way(text):
        read = read_task_system(file(content), lambda _: metric, "twin")
        assert list(read.requests) == list(expected.requests), way
        assert read.start.tolist() == expected.start.tolist()


@pytest.mark.parametrize(
    ("aliases", "message"), [({"x": 2}, "alias 'x' must be between"), ({"1": 0}, "the name '1'")]
)
def test_a_bad_alias_is_refused(aliases, message):
    with pytest.raises(ValueError, match=message):
        make_metric({"kind": "uniform", "n": 2, "aliases": aliases})
