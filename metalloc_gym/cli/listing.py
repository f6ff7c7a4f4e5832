"""This module defines `metalloc list`, which lists algorithms, adversaries and shipped files."""

import inspect
import shutil
import sys
import textwrap
from collections.abc import Callable
from typing import Any

from metalloc_gym.cli.output import Json, print_json, spelled

_WIDTH, _INDENT = 100, " " * 6


def catalogue(*, as_json: Json = False) -> None:
    """List the algorithms with their guarantees, the adversaries, metrics and the collection."""
    from adversaries.registry import ADVERSARIES
    from metalloc_gym.files.ceilings import load_ceiling
    from metalloc_gym.files.certificates import load_certificate
    from metalloc_gym.loading.algorithms import ALGORITHMS, algorithm_class
    from metalloc_gym.loading.games import game_of
    from metalloc_gym.model.metrics.generators import GENERATORS
    from metalloc_gym.shipped import collection, shipped_ceilings
    from metalloc_gym.support.named_parameters import Spec, parameters_of

    def entry(name: str, make: Callable[..., Any], given: int, **facts: Any) -> dict[str, Any]:
        summary = inspect.cleandoc(make.__doc__ or "").partition("\n")[0]
        return {"name": name, **facts, "parameters": parameters_of(make, given), "summary": summary}

    algorithms = {name: algorithm_class(name) for name in ALGORITHMS}
    listed = {
        "algorithms": [
            entry(
                name,
                kind,
                1,
                metrics=kind.metrics,
                costs=kind.costs,
                problems=" or ".join(getattr(kind, "problems", ["any"])),
                guarantee=getattr(kind, "promise", "none"),
            )
            for name, kind in algorithms.items()
        ],
        "adversaries": [
            entry(name, kind, 0, costs=" or ".join(kind.costs))
            for name, kind in ADVERSARIES.items()
        ],
        "metrics": [entry(name, generate, 1) for name, generate in GENERATORS.items()],
        "collection": [
            {
                "name": name,
                "ratio": round(lap.ratio, 3),
                "requests": len(lap.instance.requests),
                "found by": lap.found_by,
                "game": str(game_of(lap)),
            }
            for name, lap in ((name, load_certificate(name)) for name in collection())
        ],
        "ceilings": [
            {"name": name, "ceiling": top.ceiling, "grade": top.grade, "game": str(game_of(top))}
            for name, top in ((name, load_ceiling(name)) for name in shipped_ceilings())
        ],
    }
    if as_json:
        print_json(listed)
        return
    width = min(shutil.get_terminal_size().columns, _WIDTH) if sys.stdout.isatty() else _WIDTH
    for title, entries in listed.items():
        print(title.upper())
        for item in entries:
            if parameters := item.pop("parameters", None):
                shown = str(Spec("", parameters))[1:].replace(",", " ").replace("null", "auto")
                item["parameters"] = shown
            _print_entry(item, width)
        print()


def _print_entry(item: dict[str, Any], width: int) -> None:
    name, summary = item.pop("name"), item.pop("summary", None)
    facts = "; ".join(f"{key}: {value}" for key, value in item.items())
    print(f"  {name}")
    for text in filter(None, (summary, facts)):
        # Wrapped as it will be printed, since a symbol may be spelled out.
        print(
            textwrap.fill(spelled(text), width, initial_indent=_INDENT, subsequent_indent=_INDENT)
        )
