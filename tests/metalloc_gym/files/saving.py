"""The ways in which any text file gets saved, whatever its format."""

import bz2
import gzip
import itertools
import lzma

from metalloc_gym.files.compression import zstd

ENCODED = {
    "clean": str.encode,
    "byte-order mark": lambda text: text.encode("utf-8-sig"),
    "UTF-16": lambda text: text.encode("utf-16"),
    "Windows-1252": lambda text: text.encode("cp1252"),
    "CRLF": lambda text: text.replace("\n", "\r\n").encode(),
    "CR": lambda text: text.replace("\n", "\r").encode(),
    "no last line end": lambda text: text.rstrip("\n").encode(),
    "blank lines": lambda text: ("\n" + text.replace("\n", " \n\n")).encode(),
    "gzip": lambda text: gzip.compress(text.encode("utf-16")),
    "xz": lambda text: lzma.compress(text.encode(), preset=0),
    "bzip2": lambda text: bz2.compress(text.encode()),
    "zstd": lambda text: zstd.compress(text.encode()),
}


def every_way(text):
    """Each encoding of `text`. In it, ¦ stands for the next of the delimiters each time."""
    delimiters = itertools.cycle([",", " ", ";", "\t", ", ", "|"])
    for (way, encode), delimiter in zip(ENCODED.items(), delimiters, strict=False):
        yield (delimiter, way), encode(text.replace("¦", delimiter))
