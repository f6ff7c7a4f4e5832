"""This module is the one place where bytes become text, and where files are written."""

import codecs
import logging
import os
import re
import secrets
from pathlib import Path

from metalloc_gym.files.compression import decompressed
from metalloc_gym.support.errors import InputError, OutputError, blaming
from metalloc_gym.support.validation import MAX_FILE_BYTES

PathLike = str | os.PathLike[str]

_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
]
PLAIN_NUMBER = re.compile(r"[+-]?(\d+(?:\.\d*)?|\.\d+)([eE][+-]?\d+)?", re.ASCII)


def read_bytes(path: PathLike) -> bytes:
    try:
        with open(path, "rb") as file:
            # A pipe or a device has no size, so the limit holds for what is read as well.
            if os.fstat(file.fileno()).st_size <= MAX_FILE_BYTES:
                data = bytearray()
                while len(data) <= MAX_FILE_BYTES and (chunk := file.read(1 << 24)):
                    data += chunk
                if len(data) <= MAX_FILE_BYTES:
                    return bytes(data)
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    raise InputError(f"{path} is larger than the limit of {MAX_FILE_BYTES:,} bytes")


def read_decompressed(path: PathLike) -> bytes:
    data = read_bytes(path)
    with blaming(path):
        return decompressed(data)


def read_text(path: PathLike) -> str:
    return decoded(path, read_decompressed(path))


def decoded(path: PathLike, data: bytes) -> str:
    """UTF-8, UTF-16 or Windows-1252, with or without a byte-order mark. Lines end in \\n."""
    for encoding in _likely_encodings(data):
        try:
            text = data.decode(encoding)
        except UnicodeDecodeError:
            continue
        if "\0" not in text:
            if encoding == "cp1252":
                _check_not_mixed(path, data)
            text = text.replace("\r\n", "\n").replace("\r", "\n")
            return text.replace("\ufeff", "").removesuffix("\x1a")
    raise InputError(f"{path} is not text in UTF-8, UTF-16 or Windows-1252")


def _check_not_mixed(path: PathLike, data: bytes) -> None:
    """Nothing marks a code page, so the guess is said aloud. Damaged UTF-8 is not guessed at."""
    text = data.decode("utf-8", "replace")
    damaged = text.count("\ufffd")
    if len(text) - len(text.encode("ascii", "ignore")) >= 2 * damaged:
        line = text.count("\n", 0, text.index("\ufffd")) + 1
        raise InputError(f"{path}: line {line} is not UTF-8, though other text in the file is")
    logging.getLogger("metalloc_gym").warning("%s is not UTF-8, and is read as Windows-1252.", path)


def _likely_encodings(data: bytes) -> list[str]:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return [encoding]
    head = data[:4096]
    if head.count(0) > len(head) / 8:
        return ["utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"]
    return ["utf-8"] if data.startswith(codecs.BOM_UTF8) else ["utf-8", "cp1252"]


def write_atomically(path: PathLike, content: bytes | str) -> None:
    """Whenever the process dies or the disk fills, `path` holds its old or its new content."""
    target = Path(os.path.realpath(path))
    data = content.encode() if isinstance(content, str) else content
    partial = target.with_name(f".{secrets.token_hex(4)}.partial")
    try:
        if target.exists() and not target.is_file():  # a device or a pipe must not be replaced
            target.write_bytes(data)
            return
        target.parent.mkdir(parents=True, exist_ok=True)
        try:
            with open(partial, "xb") as file:
                file.write(data)
                file.flush()
                os.fsync(file.fileno())
            os.replace(partial, target)
        finally:
            partial.unlink(missing_ok=True)
    except OSError as error:
        raise cannot_write(path, error) from None


def cannot_write(path: PathLike, error: OSError) -> OutputError:
    return OutputError(f"cannot write {path}: {error.strerror}")


def check_writable(path: PathLike) -> None:
    """Refuse before long work, so that its result is not lost."""
    target = Path(path).absolute()
    folder = next(parent for parent in target.parents if parent.exists())
    if target.is_dir():
        raise InputError(f"cannot write {path}: it is a folder")
    if not folder.is_dir() or not os.access(folder, os.W_OK):
        raise InputError(f"cannot write {path}: {folder} is not a writable folder")
