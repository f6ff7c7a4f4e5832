"""This module decompresses gzip, xz, bzip2 and zstd, which it tells from a file's first bytes."""

import bz2
import gzip
import io
import lzma
import re
import sys
import zlib
from collections.abc import Callable, Iterator
from functools import partial

from metalloc_gym.support.errors import InputError
from metalloc_gym.support.validation import MAX_FILE_BYTES

if sys.version_info >= (3, 14):
    from compression import zstd
else:
    from backports import zstd

_Decompressor = bz2.BZ2Decompressor | lzma.LZMADecompressor | zstd.ZstdDecompressor
_INPUT_BYTES, _OUTPUT_BYTES = 1 << 14, 1 << 24
# A header says how much memory to set aside. This much serves any file within the limit.
_WINDOW_LOG = MAX_FILE_BYTES.bit_length()
_PADDING = re.compile(rb"\0*")


def _gzip_chunks(data: bytes) -> Iterator[bytes]:
    with gzip.open(io.BytesIO(data)) as stream:
        while chunk := stream.read(_OUTPUT_BYTES):
            yield chunk


def _chunks(new: Callable[[], _Decompressor], data: bytes) -> Iterator[bytes]:
    """Every stream in turn. `lzma.open` and `bz2.open` would drop a damaged later one silently."""
    at = 0
    while at < len(data):
        stream = new()
        while not stream.eof:
            piece = data[at : at + _INPUT_BYTES] if stream.needs_input else b""
            if stream.needs_input and not piece:
                raise EOFError("it ends too early")
            at += len(piece)
            yield stream.decompress(piece, _OUTPUT_BYTES)
        at = next(_PADDING.finditer(data, at - len(stream.unused_data))).end()


def _xz() -> _Decompressor:
    return lzma.LZMADecompressor(memlimit=2 << _WINDOW_LOG)


def _zstd() -> _Decompressor:
    return zstd.ZstdDecompressor(options={zstd.DecompressionParameter.window_log_max: _WINDOW_LOG})


_FORMATS: dict[str, tuple[bytes, Callable[[bytes], Iterator[bytes]]]] = {
    "gzip": (rb"\x1f\x8b\x08", _gzip_chunks),
    "xz": (rb"\xfd7zXZ\x00", partial(_chunks, _xz)),
    "bzip2": (rb"BZh[1-9](1AY&SY|\x17rE8P\x90)", partial(_chunks, bz2.BZ2Decompressor)),
    # pzstd begins with a skippable frame.
    "zstd": (rb"\x28\xb5\x2f\xfd|[\x50-\x5f]\x2a\x4d\x18", partial(_chunks, _zstd)),
}
_UNREAD = {
    "a zip archive or a workbook": rb"PK\x03\x04",
    "a tar archive": rb"(?s).{257}ustar(\x00| {2}\x00)",
}


def decompressed(data: bytes) -> bytes:
    """Other data comes back as it is."""
    for name, (mark, chunks) in _FORMATS.items():
        if re.match(mark, data):
            try:
                data = _joined_within_limit(chunks(data))
            except (OSError, EOFError, zlib.error, lzma.LZMAError, zstd.ZstdError) as error:
                raise InputError(f"its {name} data is damaged or truncated ({error})") from None
            break
    for what, mark in _UNREAD.items():
        if re.match(mark, data):
            raise InputError(
                f"it is {what}. Save it as text: plain, or with gzip, xz, bzip2 or zstd"
            )
    return data


def _joined_within_limit(chunks: Iterator[bytes]) -> bytes:
    joined = io.BytesIO()
    for chunk in chunks:
        if joined.tell() + len(chunk) > MAX_FILE_BYTES:
            raise InputError(
                f"decompressed, it is larger than the limit of {MAX_FILE_BYTES:,} bytes"
            )
        joined.write(chunk)
    return joined.getvalue()
