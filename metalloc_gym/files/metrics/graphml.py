"""This module finds the nodes and edges of a GraphML file, and refuses what is no single graph.

networkx's reader drops nested graphs, later graphs, some defaults and some parallel edges silently.
"""

import re
from collections import ChainMap
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple
from xml.etree.ElementTree import Element, ParseError, fromstring

from metalloc_gym.files.tables import clean, notice
from metalloc_gym.support.errors import InputError
from metalloc_gym.support.validation import check_count

_MOST_DEFAULTS = 100  # every edge has each of them
_REFUSED = {
    "hyperedge": "it has a hyperedge, which gives no distances. Replace it by edges",
    "locator": "it has a locator, which points to a graph in another file. Put that graph here",
}


class Link(NamedTuple):
    place: str  # in the file, for messages
    tail: str
    head: str
    attributes: Mapping[Any, Any]
    directed: bool = False


class _Key(NamedTuple):
    name: str
    boolean: bool

    def value(self, element: Element) -> str | bool:
        text = (element.text or "").strip()
        return text.lower() in ("true", "1") if self.boolean else text


def is_graphml(text: str) -> bool:
    return text.lstrip().startswith("<") and bool(re.search(r"<(\?xml|(\w+:)?graphml)\b", text))


def nodes_and_links(text: str) -> tuple[list[str], list[Link]]:
    """Nested graphs are flattened. A node that holds one is a point only if an edge ends at it."""
    root = _parsed(text)
    keys, defaults = _keys(root)
    owners: dict[str, Element] = {}  # the graph of each node
    groups, links = set(), []
    for element, graph in _descendants(root):
        if (tag := _tag(element)) in _REFUSED:
            raise InputError(_REFUSED[tag])
        if tag == "node":
            if owners.setdefault(name := _required(element, "id"), graph) is not graph:
                raise InputError(f"two of its nested graphs have a node {name!r}")
            if _children(element, "graph"):
                groups.add(name)
        elif tag == "edge":
            links.append(_link(element, graph, keys, defaults))
    if groups := groups - {end for link in links for end in (link.tail, link.head)}:
        notice(f"A node such as {min(groups)!r}, which only holds a nested graph, is no point.")
    return [name for name in owners if name not in groups], links


def _parsed(text: str) -> Element:
    if "<!ENTITY" in text or "<!ATTLIST" in text:  # either can blow a small file up
        raise InputError("GraphML that declares XML entities or attribute lists is not read")
    try:
        root = fromstring(text.strip())
    except (ParseError, ValueError, LookupError) as error:
        raise InputError(f"it cannot be read as GraphML: {error}") from None
    if not (count := len(_children(root, "graph"))):
        raise InputError("it cannot be read as GraphML: there is no graph element below its root")
    if count > 1:
        raise InputError(f"it holds {count} graphs, and a metric is one. Save each in its own file")
    return root


def _descendants(root: Element) -> Iterator[tuple[Element, Element]]:
    """Each element with its graph, in the order written. No recursion, so any depth."""
    stack = [(root, root)]
    while stack:
        element, graph = stack.pop()
        yield element, graph
        if (tag := _tag(element)) not in ("data", "key"):
            stack += [(child, element if tag == "graph" else graph) for child in reversed(element)]


def _keys(root: Element) -> tuple[dict[str, _Key], dict[str, str | bool]]:
    keys: dict[str, _Key] = {}
    defaults: dict[str, str | bool] = {}
    for element in _children(root, "key"):
        label = _required(element, "id")
        key = _Key(element.get("attr.name", label), element.get("attr.type") == "boolean")
        if element.get("for", "all") not in ("edge", "all"):
            keys.setdefault(label, key)
            continue
        keys[label] = key
        for default in _children(element, "default"):
            if (value := key.value(default)) != "" and defaults.setdefault(
                key.name, value
            ) != value:
                raise InputError(f"the attribute {key.name!r} has two different defaults")
    check_count("the number of edge attributes with a default", len(defaults), 0, _MOST_DEFAULTS)
    return keys, defaults


def _link(
    edge: Element, graph: Element, keys: dict[str, _Key], defaults: dict[str, str | bool]
) -> Link:
    tail, head = _required(edge, "source"), _required(edge, "target")
    place = f"the edge from {tail} to {head}"
    own: dict[str, str | bool] = {}
    for data in _children(edge, "data"):
        if (key := keys.get(label := _required(data, "key"))) is None:
            raise InputError(f"{place}: its key {label!r} is not declared")
        if len(data):  # yEd's drawing of the edge, whose label may be the length
            labels = [each.text or "" for each in data.iter() if _tag(each) == "EdgeLabel"]
            if labels:
                own["label"] = labels[0]
        elif own.setdefault(key.name, value := key.value(data)) != value:
            raise InputError(f"{place}: it has two values for {key.name!r}")
    usual = "true" if graph.get("edgedefault") == "directed" else "false"
    directed = edge.get("directed", usual) in ("true", "1")
    return Link(place, tail, head, ChainMap(own, defaults), directed)


def _tag(element: Element) -> str:
    return element.tag.rpartition("}")[2]


def _children(element: Element, tag: str) -> list[Element]:
    return [child for child in element if _tag(child) == tag]


def _required(element: Element, attribute: str) -> str:
    if not (value := clean(element.get(attribute, ""))):
        raise InputError(f"a GraphML {_tag(element)} has no {attribute}")
    return value
