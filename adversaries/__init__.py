"""This package holds whatever chooses requests: scripts, searches and learned policies."""

import importlib
from typing import Any

import metalloc_gym  # noqa: F401 (registers the environment)

_HOMES = {
    "ScriptedAdversary": "adversaries.scripted.script",
    "attack": "adversaries.registry",
    "bracket": "metalloc_gym.experiments.bracket",
    "ceiling": "metalloc_gym.experiments.ceiling",
    "evaluate": "metalloc_gym.experiments.evaluation",
    "polish": "adversaries.search.polishing.polish",
    "report": "metalloc_gym.experiments.report.builder",
    "sweep": "metalloc_gym.experiments.sweep.runner",
    "train": "adversaries.rl.start_or_resume",
    "tune": "metalloc_gym.experiments.tuning.tune",
}
__all__ = list(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module(_HOMES[name]), name)


def __dir__() -> list[str]:
    return __all__
