"""This module is the registry of claims. It tells their files apart, and loads one of any kind."""

from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

from metalloc_gym.files.ceilings import ceiling_from_document
from metalloc_gym.files.certificates import from_document, not_a_certificate, stored_document
from metalloc_gym.files.overwriting import CERTIFICATE
from metalloc_gym.files.text import PathLike, read_bytes
from metalloc_gym.support.errors import blaming
from metalloc_gym.verification.claim import Claim


class ClaimFormat(NamedTuple):
    keys: tuple[str, ...]  # which every file of this kind has. No other kind has the first
    read: Callable[[dict[str, Any]], Any]


CLAIM_FORMATS = [
    ClaimFormat(("ceiling", "grade", "potential"), ceiling_from_document),
    ClaimFormat(("warmup_laps",), from_document),
]


def load_claim(path: PathLike) -> Claim:
    """Read a claim's file, a folder's certificate, or `collection/NAME`."""
    path, document = stored_document(path, CERTIFICATE)
    # A file of no kind is read as a certificate, so that the message names what it lacks.
    read = next((kind.read for kind in CLAIM_FORMATS if kind.keys[0] in document), from_document)
    with blaming(path):
        found = read(document)
    if not isinstance(found, Claim):
        raise not_a_certificate(path)
    return found


def looks_like_a_claim(path: Path) -> bool:
    """A folder may hold any other JSON, which is none of our business."""
    content = read_bytes(path) if path.suffix == ".json" else b""
    content = content.replace(b"\0", b"")  # PowerShell saves as UTF-16
    return any(all(f'"{key}"'.encode() in content for key in kind.keys) for kind in CLAIM_FORMATS)
