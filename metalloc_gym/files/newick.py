"""This module reads Newick trees, whose leaves are the points in the order written."""

import re
from collections.abc import Mapping

from metalloc_gym.files.coincident_points import merge
from metalloc_gym.files.text import PLAIN_NUMBER
from metalloc_gym.model.metrics import TreeMetric
from metalloc_gym.model.metrics.base import with_aliases
from metalloc_gym.support.errors import InputError
from metalloc_gym.support.validation import MAX_VERTICES, MIN_WEIGHT

_TOKEN = re.compile(r"\s+|\[[^\]]*\]|'(?:[^']|'')*'|[(),:;]|[^(),:;\[\]'\n]+|.", re.DOTALL)


def parse_newick(text: str, translation: Mapping[str, str] | None = None) -> TreeMetric:
    """Every edge has a length, or none has, and then each is 1. No recursion, so any depth."""
    parents: list[int] = [-1]
    labels: dict[int, str] = {}
    lengths: dict[int, float] = {}
    begun_at = [0]  # where in the text each vertex begins
    vertex, previous = 0, ""

    def error(position: int, cause: str) -> InputError:
        line, column = text.count("\n", 0, position) + 1, position - text.rfind("\n", 0, position)
        return InputError(f"line {line}, column {column}: {cause}")

    for match in _TOKEN.finditer(text):
        token, position = match[0].strip(), match.start()
        if not token or (token[0] == "[" and len(token) > 1):
            continue
        if previous == ";":
            raise error(position, "there is more text after the tree's closing semicolon")
        if previous == ":":
            if not PLAIN_NUMBER.fullmatch(token) or float(token) <= -MIN_WEIGHT:
                raise error(position, f"{token!r} is not a length")
            lengths[vertex] = 0.0 if float(token) < MIN_WEIGHT else float(token)
            token = "length"
        elif (token == "(" and previous in ("", "(", ",")) or (token == "," and vertex):
            parents.append(vertex if token == "(" else parents[vertex])
            begun_at.append(match.end())
            vertex = len(parents) - 1
            if vertex > MAX_VERTICES:
                raise error(position, f"a tree has {MAX_VERTICES:,} vertices at most")
        elif token == ")" and vertex:
            vertex = parents[vertex]
        elif token not in "(),:;[]'" and previous in ("(", ",", ")"):
            labels[vertex] = unquoted(token)
            token = "label"
        elif not ((token == ":" and previous != "length") or (token == ";" and not vertex)):
            raise error(position, f"{token!r} is not expected here")
        previous = token
    if vertex or previous == ":":
        raise error(len(text.rstrip()), "the tree ends too early, so it may be truncated")
    lengths.pop(0, None)
    for vertex in range(1, len(parents)) if lengths else ():
        if vertex not in lengths:
            raise error(begun_at[vertex], "this branch has no length, though others have")
    leaves = sorted(set(range(len(parents))) - set(parents))
    names = [labels.get(leaf, str(point)) for point, leaf in enumerate(leaves)]
    weights = [0.0] + [lengths.get(vertex, 1.0) for vertex in range(1, len(parents))]
    names = [(translation or {}).get(name, name) for name in names]
    top = list(range(len(parents)))  # the highest vertex at distance 0. Parents come first
    for vertex in range(1, len(parents)):
        if weights[vertex] == 0:
            top[vertex] = top[parents[vertex]]
    if len({top[leaf] for leaf in leaves}) == len(leaves):
        return TreeMetric(parents, weights, names if labels.keys() & set(leaves) else None)
    merger = merge(names, [top[leaf] for leaf in leaves])
    tree = _pruned(parents, weights, [leaves[first] for first in merger.kept])
    return with_aliases(TreeMetric(*tree, merger.names), merger.aliases)


def unquoted(label: str) -> str:
    return label[1:-1].replace("''", "'") if label[0] == "'" else label


def _pruned(
    parents: list[int], weights: list[float], leaves: list[int]
) -> tuple[list[int], list[float]]:
    """The part of a tree that leads to `leaves`."""
    needed = set(leaves)
    for vertex in range(len(parents) - 1, -1, -1):
        if vertex in needed:
            needed.add(parents[vertex])
    place = {vertex: index for index, vertex in enumerate(sorted(needed), -1)}
    kept = list(place)[1:]  # the first is the root's parent, −1
    return [place[parents[vertex]] for vertex in kept], [weights[vertex] for vertex in kept]
