"""Guards the import of our two packages that have common names."""

import importlib.util
import sys
from pathlib import Path

from metalloc_gym.errors import InputError


def check_not_shadowed(package: str) -> None:
    """`agents` and `adversaries` are common names. Ours are installed beside this package."""
    if package in sys.modules:
        found = getattr(sys.modules[package], "__file__", None) or repr(sys.modules[package])
    elif spec := importlib.util.find_spec(package):
        found = spec.origin or next(iter(spec.submodule_search_locations or []), package)
    else:
        return
    ours = Path(__file__).parent.parent / package / "__init__.py"
    if Path(found).resolve() != ours.resolve():
        raise InputError(
            f"another module named {package!r} shadows the one of metalloc-gym: {found}. "
            "Rename it, or run from another folder or environment"
        )
