"""This module embeds a lap in an HTML page, with the viewer's script and style sheet."""

import json
import math
from importlib.resources import files
from typing import Any

import numpy as np

from metalloc_gym.analysis.trajectory import Trajectory
from metalloc_gym.model.requests import AnyRequest, Request
from metalloc_gym.plots.allocations import ranges
from metalloc_gym.plots.costs import so_far
from metalloc_gym.plots.style import OFFLINE, ONLINE, POINT_WORDS, REQUEST
from metalloc_gym.plots.viewer.layouts import WIDTH, layout_of
from metalloc_gym.support.array_types import Floats

MOST_POINTS = 128
_MOST_ENTRIES = 60_000  # requests × points, which keeps a lap below about a megabyte


def script() -> str:
    return _read("scenes.js") + _read("viewer.js")


def style() -> str:
    colours = f"--online: {ONLINE}; --offline: {OFFLINE}; --request: {REQUEST}"
    return f".viewer {{ {colours} }}\n{_read('viewer.css')}"


def viewer(trace: Trajectory) -> str:
    """Names reach the page only as JSON, in which no tag can end, and from there only as text."""
    data = json.dumps(_lap(trace), separators=(",", ":"), allow_nan=False).replace("<", "\\u003c")
    return _read("viewer.html").replace("{lap}", data)


def _read(name: str) -> str:
    return files(__package__).joinpath(name).read_text("utf-8")


def _lap(trace: Trajectory) -> dict[str, Any]:
    own, metric, problem = trace.in_own_terms(), trace.metric, trace.problem
    shown = min(len(trace.requests), _MOST_ENTRIES // max(metric.n, 8))
    least, spans = ranges(own)
    digits = 4 - math.floor(math.log10(spans.max()))
    layout = layout_of(metric)

    def rows(values: Floats) -> Any:
        return None if np.isnan(values).any() else values[: shown + 1].round(digits).tolist()

    def paid(costs: Floats) -> Any:
        sums = so_far(costs[:shown]).tolist()
        return None if np.isnan(sums).any() else [[float(f"{c:.6g}") for c in row] for row in sums]

    return {
        "title": trace.title,
        "names": [metric.label(point) for point in range(metric.n)],
        "width": WIDTH,
        "layout": {key: _rounded(value) for key, value in layout._asdict().items()},
        "slots": problem.servers if problem and problem.kind == "paging" else None,
        "held": "mass" if not problem else "servers" if problem.servers else "probability",
        "unit": problem.unit if problem else "cost",
        "hasService": not (problem and problem.servers),
        "length": len(trace.requests),
        "requests": [_request(trace, request) for request in trace.requests[:shown]],
        "least": least.round(digits).tolist(),
        "span": float(spans.max()),
        "online": {"rows": rows(own.online), "paid": paid(own.online_costs)},
        "offline": {"rows": rows(own.offline), "paid": paid(own.offline_costs)},
    }


def _rounded(value: Any) -> Any:
    return value if isinstance(value, str) else np.round(value, 1).tolist()


def _request(trace: Trajectory, request: AnyRequest) -> dict[str, Any]:
    """Its words, and each of its points with the level that is asked for there, if any."""
    problem, demands = trace.problem, request.demands()
    names = ", ".join(trace.metric.label(point) for point, _ in demands[:8])
    what = POINT_WORDS[problem.kind] if problem else "point"
    where = f"{what}{'s' * (len(demands) > 1)} {names}{', …' * (len(demands) > 8)}"
    time = (
        "until it is met"
        if request.duration == math.inf
        else f"for a time of {request.duration:.4g}"
    )
    if problem and problem.servers:
        return {"text": where, "marks": [(point, 1) for point, _ in demands]}
    if not isinstance(request, Request):
        text = f"costs at {where}, {time}"
    elif problem:
        text = f"a task that costs {request.duration:.4g} in {where}"
    else:
        text = f"a {request.cost} asks {where} for {request.threshold:.4g}, {time}"
    marks = [(point, None if problem else float(f"{level:.9g}")) for point, level in demands]
    return {"text": text, "marks": marks}
