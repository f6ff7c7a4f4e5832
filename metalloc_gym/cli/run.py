"""This module defines `metalloc run`, which plays an instance once against the offline optimum."""

import dataclasses
import math
from pathlib import Path
from typing import Any

from metalloc_gym.cli.output import Json, number, ratio_fields, show
from metalloc_gym.cli.progress_display import working
from metalloc_gym.game.rules import Accounting

_SHOWN_POINTS = 12


def run(
    file: Path,
    /,
    *,
    algorithm: str = "tree",
    accounting: Accounting = "continuous",
    time_limit: float = 10.0,
    samples: int = 30,
    as_json: Json = False,
) -> None:
    """Play an instance once, and compare the algorithm's cost with the offline optimum.

    Parameters
    ----------
    file
        An instance file. Of a certificate, one lap is played from the start.
    algorithm
        The algorithm, with any parameters, such as `weighted-star,epsilon=0.25`.
    accounting
        Whether the algorithm pays along its path, or once at the path's cheapest point.
    time_limit
        Seconds of branch and bound for the optimum, where costs are not convex.
    samples
        How many fresh seeds a randomized algorithm is averaged over, unless it is given a seed.
    """
    from metalloc_gym.api import running
    from metalloc_gym.files.certificates import load_instance
    from metalloc_gym.game.problem_units import own_units

    with working():
        instance = load_instance(file)
        played = running.run(
            instance, algorithm, accounting=accounting, time_limit=time_limit, samples=samples
        )
    lower, upper = played.optimum.lower, played.optimum.upper
    result: dict[str, Any] = {
        "service": played.service,
        "movement": played.movement,
        "total": played.total,
        "allocation": played.allocation.tolist(),
        "optimum": {"lower": lower, "upper": upper},
        **ratio_fields(played.ratio, "the offline optimum is 0"),
    }
    if played.total == math.inf:
        result["reason"] = "unbounded: the algorithm never meets a request of infinite duration"
    if instance.metric.names:
        result["names"] = instance.metric.names
    if played.spread:
        result["spread"] = dataclasses.asdict(played.spread)
    fullest = sorted((-played.allocation).argsort(kind="stable")[:_SHOWN_POINTS].tolist())
    held = ", ".join(f"{instance.metric.label(i)}: {played.allocation[i]:.4g}" for i in fullest)
    caveat = result["reason"] or "one run, not a sustained ratio"
    lines = {
        "service": number(played.service),
        "movement": number(played.movement),
        "total": str(played.spread or number(played.total)),
        "optimum": _interval(lower, upper),
        "episode ratio": f"{number(played.ratio)} ({caveat})",
        "allocation": held + (", and emptier points" if len(fullest) < instance.metric.n else ""),
    }
    if own := own_units(instance, played):
        result["own_units"] = {
            "unit": own.unit,
            "cost": own.cost,
            "optimum": {"lower": own.lower, "upper": own.upper},
            "allocation": own.allocation.tolist(),
        }
        lines[own.unit] = (
            f"{number(own.cost)}, against an optimum of {_interval(own.lower, own.upper)}"
        )
    show(as_json, result, lines)


def _interval(lower: float, upper: float) -> str:
    low, high = number(lower), number(upper)
    return high if low == high else f"between {low} and {high}"
