"""This module imports the two packages beside this one, whose folders have common names."""

import importlib.util
import sys
from pathlib import Path
from types import ModuleType

from metalloc_gym.support.errors import InputError

_BESIDE = Path(__file__).parents[2]


def import_agents(module: str) -> ModuleType:
    """The folder `agents` is installed as `metalloc_agents`, which a bare checkout lacks."""
    name = "metalloc_agents"
    if name not in sys.modules and not importlib.util.find_spec(name):
        sys.modules[name] = ModuleType(name)
        sys.modules[name].__path__ = [str(_BESIDE / "agents")]
    return importlib.import_module(f"{name}.{module}")


def check_not_shadowed(package: str) -> None:
    if package in sys.modules:
        found = getattr(sys.modules[package], "__file__", None) or repr(sys.modules[package])
    elif spec := importlib.util.find_spec(package):
        found = spec.origin or next(iter(spec.submodule_search_locations or []), package)
    else:
        return
    ours = _BESIDE / package / "__init__.py"
    if Path(found).resolve() != ours.resolve():
        raise InputError(
            f"another module named {package!r} shadows the one of metalloc-gym: {found}. "
            "Rename it, or run from another folder or environment"
        )
