"""This module holds the colours and the layout helpers that all figures share."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

from metalloc_gym.model.metrics import Metric

ONLINE, OFFLINE, REQUEST = "#1f77b4", "#444444", "#d62728"
POTENTIAL_COLOUR = "#2ca02c"
MOST_MARKS = 4000  # requests in one picture
POINT_WORDS = {"paging": "page", "k-server": "point", "mts": "state"}


def new_figure(width: float, height: float) -> Figure:
    figure = Figure(figsize=(width, height), dpi=100, layout="constrained")
    FigureCanvasAgg(figure)
    return figure


def panels_over_time(heights: list[int], spare: int) -> tuple[Figure, list[Axes]]:
    """Panels with one axis of requests. Below them are `spare` more, which are not returned."""
    figure = new_figure(9, 7 + 1.3 * spare)
    heights = heights + [3] * spare
    panels = list(figure.subplots(len(heights), sharex=True, height_ratios=heights))
    panels[-1].set_xlabel("request")
    return figure, panels[: len(panels) - spare]


def literal(text: object) -> str:
    """Text that matplotlib shows as it is, and not as mathematics."""
    return str(text).replace("$", r"\$")


def point_ticks(metric: Metric, most: int = 16) -> tuple[range, list[str]]:
    points = range(0, metric.n, -(-metric.n // most))
    # A long name would squeeze the panel to nothing.
    names = map(metric.label, points)
    return points, [
        literal(name if len(name) <= 16 else f"{name[:8]}…{name[-7:]}") for name in names
    ]


def key_above(axes: Axes) -> None:
    """A legend in the title's place, where it covers nothing."""
    tight = {"borderpad": 0, "borderaxespad": 0.3, "handlelength": 1.2}
    axes.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=4, frameon=False, **tight)


def tidy(axes: Axes, title: str | None = None) -> None:
    if title:
        axes.set_title(title, loc="left", fontsize=10)
    axes.spines[["top", "right"]].set_visible(False)


def pixels(figure: Figure) -> Any:
    """The figure as an array of height × width × RGB bytes."""
    figure.canvas.draw()
    return np.array(figure.canvas.buffer_rgba())[..., :3].copy()  # type: ignore[attr-defined]
