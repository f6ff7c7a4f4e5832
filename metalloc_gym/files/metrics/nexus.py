"""This module reads the first tree of a NEXUS file, or else its block of distances."""

import re
from collections.abc import Iterator
from typing import NamedTuple

from metalloc_gym.files.metrics.building import check_size, from_distances, mirrored
from metalloc_gym.files.newick import parse_newick, unquoted
from metalloc_gym.files.tables import Row, notice, read_numbers
from metalloc_gym.model.metrics import Metric
from metalloc_gym.support.errors import InputError
from metalloc_gym.support.validation import check_choice

MARK = re.compile(r"^[ \t]*#NEXUS\b", re.IGNORECASE | re.MULTILINE)
_TOKEN = re.compile(r"\[[^\]]*\]?|'(?:[^']|'')*'|[;=]|[^\s\[;=,']+")


class _Command(NamedTuple):
    block: str
    name: str
    words: list[re.Match[str]]
    end: int


def parse_nexus(text: str, closure: bool) -> Metric:
    commands = list(_commands(text))
    words = {(each.block, each.name): [unquoted(w[0]) for w in each.words] for each in commands}
    taxa = words.get(("taxa", "taxlabels"), [])
    trees = [each for each in commands if each.block == "trees" and each.name in ("tree", "utree")]
    if trees:
        if len(trees) > 1:
            notice(f"The first of {len(trees):,} trees is read.")
        pairs = words.get(("trees", "translate"), [])
        if len(pairs) % 2:
            raise InputError("TRANSLATE must list pairs of a key and a name")
        # Without a table, a tree may give the taxa by number.
        translation = {str(i): name for i, name in enumerate(taxa, 1) if str(i) not in taxa}
        return _tree(text, trees[0], translation | dict(zip(pairs[::2], pairs[1::2], strict=True)))
    for command in commands:
        if command[:2] == ("distances", "matrix"):
            options = words.get(("distances", "dimensions"), []) + words.get(
                ("distances", "format"), []
            )
            options = words.get(("taxa", "dimensions"), []) + options
            return _distances(text, command, " ".join(options).lower(), taxa, closure)
    raise InputError("the NEXUS file has no complete TREE, and no MATRIX in a DISTANCES block")


def _commands(text: str) -> Iterator[_Command]:
    block, words = "", list[re.Match[str]]()
    for token in _TOKEN.finditer(text, next(MARK.finditer(text)).end()):
        if token[0] == ";" and words:
            name = words[0][0].lower()
            block = words[-1][0].lower() if name == "begin" else block
            yield _Command(block, name, words[1:], token.end())
            words = []
        elif token[0][0] not in "[;":
            words.append(token)


def _tree(text: str, command: _Command, translation: dict[str, str]) -> Metric:
    start = next((word.end() for word in command.words if word[0] == "="), None)
    if start is None:
        raise InputError("a tree is written as TREE name = (...);")
    # Blanks in place of what comes before keep the lines and columns of messages right.
    return parse_newick(re.sub(".", " ", text[:start]) + text[start : command.end], translation)


def _distances(text: str, matrix: _Command, options: str, taxa: list[str], closure: bool) -> Metric:
    settings = dict(re.findall(r"\b(\w+) = (\S+)", options))
    flags = set(re.sub(r"\b\w+ = (no|false)\b", "", options).split())
    if "interleave" in flags:
        raise InputError("an interleaved DISTANCES block is not read. Save it without INTERLEAVE")
    if "ntax" not in settings and not taxa:
        raise InputError("the DISTANCES block needs DIMENSIONS NTAX= with the number of points")
    count = settings.get("ntax", str(len(taxa)))
    n = check_size(int(count) if re.fullmatch("[0-9]{1,18}", count) else 0)
    check_choice("TRIANGLE", half := settings.get("triangle", "lower"), ["lower", "upper", "both"])
    labels = "nolabels" not in flags and settings.get("labels") not in ("no", "false")
    diagonal = "nodiagonal" not in flags and settings.get("diagonal") not in ("no", "false")
    sizes = [{"lower": i, "upper": n - 1 - i, "both": n - 1}[half] + diagonal for i in range(n)]
    if len(matrix.words) != (wanted := sum(sizes) + n * labels):
        raise InputError(
            f"the MATRIX has {len(matrix.words)} entries, but its FORMAT asks for {wanted}"
        )
    names, rows, at, line, position = [], [], 0, 1, 0
    for point, size in enumerate(sizes):
        words, at = matrix.words[at : at + labels + size], at + labels + size
        if words:
            line, position = line + text.count("\n", position, words[0].start()), words[0].start()
        names += [unquoted(word[0]) for word in words[:labels]]
        rows.append(Row(line, [word[0] for word in words[labels:]]))
        if half == "both" and not diagonal:
            rows[-1].cells.insert(point, "0")
    values = read_numbers(rows, None)
    flat = [value for row in values for value in row]
    table = values if half == "both" else mirrored(flat, n, half == "lower", diagonal)
    return from_distances(table, names or (taxa if len(taxa) == n else None), closure)
