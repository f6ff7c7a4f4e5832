"""This package holds whatever chooses requests: scripts, searches and learned policies."""

import ast
import importlib
from pathlib import Path
from typing import Any

import metalloc_gym  # noqa: F401 (registers the environment)

# The stub is the one table of where the names live. lazy_loader would refuse its absolute imports.
_HOMES = {
    alias.name: "." * line.level + (line.module or "")
    for line in ast.parse(Path(__file__).with_suffix(".pyi").read_bytes()).body
    if isinstance(line, ast.ImportFrom)
    for alias in line.names
}
__all__ = sorted(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module(_HOMES[name], __name__), name)


def __dir__() -> list[str]:
    return __all__
