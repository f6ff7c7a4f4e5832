"""Every part of a GraphML file is read or refused."""

import pytest

from metalloc_gym import make_metric
from metalloc_gym.support.errors import InputError

KEY = '<key id="d" for="edge" attr.name="weight" attr.type="double"/>'


def edge(ends, length=None, more=""):
    data = "" if length is None else f'<data key="d">{length}</data>'
    return f'<edge source="{ends[0]}" target="{ends[1]}" {more}>{data}</edge>'


def graph(*parts, more=""):
    return f"<graph {more}>{''.join(parts)}</graph>"


def node(name, inner=""):
    return f'<node id="{name}">{inner}</node>'


def graphml(*graphs, keys=KEY):
    return (
        f'<graphml xmlns="http://graphml.graphdrawing.org/xmlns">{keys}{"".join(graphs)}</graphml>'
    )


def with_default(scope):
    return f'<key id="d" {scope} attr.name="weight"><default>2</default></key>'


PQ, QR = edge("pq", 2), edge("qr", 3)
DRAWN = '<edge source="{}" target="{}"><data key="d"><L><EdgeLabel>{}</EdgeLabel></L></data></edge>'


@pytest.mark.parametrize(
    "text",
    [
        graphml(graph(node("box", graph(node("p"), node("q"), PQ)), edge("pr", 9), QR)),
        graphml(graph(node("p", graph(node("q", graph(node("r"), QR)))), PQ)),
        graphml(
            graph(
                "".join(f'<node id="{i}"><graph>' for i in range(2000)),
                PQ,
                QR,
                "</graph></node>" * 2000,
            )
        ),
        graphml(graph(PQ.replace("</edge>", graph(QR) + "</edge>"))),
        *(
            graphml(graph(edge("pq"), QR), keys=with_default(scope))
            for scope in ('for="all"', 'for="edge"', "")
        ),
        graphml(
            graph(PQ, edge("pq", 8, 'id="0"'), edge("qr", 3, 'id="e"'), edge("qr", 4, 'id="e"'))
        ),
        graphml(graph(node("p", '<port name="n"/>'), edge("pq", 2, 'sourceport="n"'), QR)),
        graphml(graph(DRAWN.format(*"pq2"), DRAWN.format(*"qr3")), keys='<key id="d" for="edge"/>'),
    ],
    ids=range(10),
)
def test_the_whole_graph_is_read(text, file):
    metric = make_metric(file(text))
    assert metric.names == ("p", "q", "r")
    assert metric.table().tolist() == [[0, 2, 5], [2, 0, 3], [5, 3, 0]]


@pytest.mark.parametrize(
    ("text", "directed"),
    [
        (graph(PQ, QR, more='edgedefault="directed"'), True),
        (graph(PQ, edge("qr", 3, 'directed="true"')), True),
        (
            graph(
                edge("pq", 2, 'directed="false"'), QR, edge("rq", 3), more='edgedefault="directed"'
            ),
            False,
        ),
    ],
)
def test_a_one_way_edge_gets_a_notice(text, directed, file, caplog):
    assert make_metric(file(graphml(text))).table()[2, 0] == 5
    assert ("directed" in caplog.text) == directed


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (graphml(graph(PQ), graph(QR)), "holds 2 graphs"),
        (graphml(graph(PQ, '<hyperedge><endpoint node="p"/></hyperedge>')), "hyperedge"),
        (graphml(graph(PQ, node("q", "<locator/>"))), "another file"),
        (graphml(graph(node("p"), node("q", graph(node("p"))), PQ)), "have a node 'p'"),
        (graphml(graph(PQ, node("box", graph(node("r"))))), "not connected"),
        (graphml(graph(edge("pq"), QR), keys=with_default('for="node"')), "has no weight"),
        (graphml(graph(PQ), keys=""), "key 'd' is not declared"),
        (graphml(graph(PQ.replace("</edge>", '<data key="d">4</data></edge>'))), "two values"),
        (graphml(graph('<edge source="p"/>')), "edge has no target"),
    ],
    ids=range(9),
)
def test_what_is_no_single_graph_is_refused(text, message, file):
    with pytest.raises(InputError, match=message):
        make_metric(file(text))
