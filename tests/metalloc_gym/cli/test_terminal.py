"""What the parser would round, and outputs that lack our symbols."""

import io
import sys

import pytest

from metalloc_gym.cli import COMMANDS, main


@pytest.mark.parametrize(
    "words",
    [
        "train --points 4.7",
        "attack --seed=1.5",
        "evaluate --seeds inf",
        "import paging x --servers 2.5",
    ],
)
def test_a_fraction_is_not_rounded(words, metalloc):
    metalloc(*words.split()).assert_refused("must be a whole number")


def test_a_whole_number_may_have_an_exponent(metalloc):
    outcome = metalloc(
        "attack", "--adversary", "lower-bound", "--points", "3.0", "--steps", "1.0e2"
    )
    assert outcome.status == 0


@pytest.mark.parametrize("encoding", ["cp1252", "ascii"])
def test_symbols_are_spelled_out_where_the_encoding_lacks_them(encoding, monkeypatch):
    stream = io.TextIOWrapper(io.BytesIO(), encoding, write_through=True)
    monkeypatch.setattr(sys, "stdout", stream)
    for words in (
        ["list"],
        ["audit", "collection/tree-8"],
        *([each, "--help"] for each in COMMANDS),
    ):
        assert main(words) == 0
    text = stream.buffer.getvalue().decode(encoding)
    assert "service <= (1+epsilon)" in text and "P' + lambda <= Off'" in text
    assert "\\u" not in text
