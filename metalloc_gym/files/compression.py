"""gzip, xz and bzip2, told from a file's first bytes and not from its name."""

import bz2
import gzip
import io
import lzma
import re
import zlib
from typing import Any

from metalloc_gym.support.errors import InputError
from metalloc_gym.support.limits import MAX_FILE_BYTES

_OPENERS: dict[str, tuple[bytes, Any]] = {
    "gzip": (rb"\x1f\x8b", gzip.open),
    "xz": (rb"\xfd7zXZ\x00", lzma.open),
    "bzip2": (rb"BZh[1-9](1AY&SY|\x17rE8P\x90)", bz2.open),
}
_UNREAD = {
    "a zip archive or a workbook": rb"PK\x03\x04",
    "a tar archive": rb"(?s).{257}ustar(\x00| {2}\x00)",
    "compressed with zstd": rb"\x28\xb5\x2f\xfd",
}


def decompressed(data: bytes) -> bytes:
    """Other data comes back as it is."""
    for name, (mark, opener) in _OPENERS.items():
        if re.match(mark, data):
            try:
                data = _read_within_limit(opener(io.BytesIO(data)))
            except (OSError, EOFError, zlib.error, lzma.LZMAError):
                raise InputError(f"its {name} data is damaged or truncated") from None
            break
    for what, mark in _UNREAD.items():
        if re.match(mark, data):
            raise InputError(f"it is {what}. Save it as text: plain, or with gzip, xz or bzip2")
    return data


def _read_within_limit(stream: io.BufferedIOBase) -> bytes:
    chunks, room = [], MAX_FILE_BYTES
    with stream:
        while chunk := stream.read(min(1 << 24, room + 1)):
            if (room := room - len(chunk)) < 0:
                raise InputError(
                    f"decompressed, it is larger than the limit of {MAX_FILE_BYTES:,} bytes"
                )
            chunks.append(chunk)
    return b"".join(chunks)
