"""This module reads versioned JSON documents strictly, and writes them in a readable layout."""

import json
import re
from collections import Counter
from collections.abc import Mapping
from typing import Any, TypeVar

import msgspec

from metalloc_gym.files.text import PathLike, read_text
from metalloc_gym.support.errors import InputError, blaming
from metalloc_gym.support.validation import plain

FORMAT = 1
Shape = TypeVar("Shape")


def read_document(path: PathLike) -> dict[str, Any]:
    text = read_text(path)
    with blaming(path):
        return parse_document(text)


def parse_document(text: str) -> dict[str, Any]:
    if not text.strip():
        raise InputError("the file is empty")
    try:
        document = json.loads(text, object_pairs_hook=_without_repeats)
    except json.JSONDecodeError as error:
        cut_off = error.pos >= len(text.rstrip()) or error.msg.startswith("Unterminated")
        cause = "it ends too early, so it may be truncated" if cut_off else error.msg
        raise InputError(
            f"not JSON at line {error.lineno}, column {error.colno}: {cause}"
        ) from None
    except InputError:
        raise
    except (RecursionError, ValueError):
        raise InputError("the JSON is nested too deeply, or a number in it is too long") from None
    if not isinstance(document, dict):
        raise InputError('the file must hold one JSON object, such as {"format": 1, ...}')
    check_format(document)
    return document


def check_format(document: Mapping[str, Any]) -> None:
    version = document.get("format")
    if type(version) is int and version > FORMAT:
        raise InputError(
            f"it has format {version}, and this version reads format {FORMAT}. Upgrade to open it"
        )
    if type(version) is not int or version < 1:
        found = "is missing" if version is None else f"is {version!r}"
        raise InputError(f"the key format must be {FORMAT}, but {found}")


def shaped(document: object, shape: type[Shape]) -> Shape:
    """Convert `document` to the type `shape`. An error names the place of the first mismatch."""
    try:
        return msgspec.convert(document, shape)
    except msgspec.ValidationError as error:
        message = str(error).replace("Object contains unknown field", "unknown key")
        message = message.replace("Object missing required field", "missing key")
        raise InputError(re.sub(r" - at `\$\.?(.*)`$", r" at \1", message)) from None
    except (UnicodeError, OverflowError, RecursionError) as error:
        raise InputError(f"a value cannot be read: {error}") from None


def format_document(fields: Mapping[str, Any]) -> str:
    """A key a line, and in lists of requests or rows, an entry a line."""
    lines = []
    for key, value in {"format": FORMAT, **fields}.items():
        if isinstance(value, list) and value and isinstance(value[0], dict | list):
            body = "[\n  " + ",\n  ".join(map(_compact, value)) + "\n ]"
        else:
            body = _compact(value)
        lines.append(f' "{key}": {body}')
    return "{\n" + ",\n".join(lines) + "\n}\n"


def _as_pythons(value: object) -> Any:
    if (converted := plain(value)) is value:
        raise InputError(f"a {type(value).__name__} cannot be written as JSON: {value!r:.80}")
    return converted


_compact = json.JSONEncoder(allow_nan=False, default=_as_pythons).encode


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    mapping = dict(pairs)
    if len(mapping) < len(pairs):
        key = Counter(key for key, _ in pairs).most_common(1)[0][0]
        raise InputError(f"the key {key!r} appears twice in one object")
    return mapping
