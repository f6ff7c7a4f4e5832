"""What all figures share."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

from metalloc_gym.model.metrics import Metric
from metalloc_gym.referee.trace import Trace

ONLINE, OFFLINE, REQUEST = "#1f77b4", "#444444", "#d62728"
POTENTIAL_COLOUR = "#2ca02c"
MOST_MARKS = 4000  # requests in one picture
NARROW = 4.0  # inches, at which the text can still be read on a card of 300 pixels
POINT_WORDS = {"paging": "page", "k-server": "point", "mts": "state"}


def new_figure(width: float, height: float) -> Figure:
    figure = Figure(figsize=(width, height), dpi=100, layout="constrained")
    FigureCanvasAgg(figure)
    return figure


def panels_over_time(
    trace: Trace, heights: list[int], spare: int, narrow: bool
) -> tuple[Figure, list[Axes]]:
    """Panels with one axis of requests. Below them are `spare` more, for the caller's caller."""
    figure = new_figure(NARROW if narrow else 9, (5.6 if narrow else 7) + 1.3 * spare)
    if narrow:
        figure.suptitle(literal(f"{trace.algorithm[-36:]}\n{trace.result}"), wrap=True)
    else:
        figure.suptitle(literal(trace.title), wrap=True)
    heights = heights + [3] * spare
    panels = list(figure.subplots(len(heights), sharex=True, height_ratios=heights))
    panels[-1].set_xlabel("request")
    return figure, panels[: len(panels) - spare]


def literal(text: object) -> str:
    """Text that matplotlib shows as it is, and not as mathematics."""
    return str(text).replace("$", r"\$")


def point_ticks(metric: Metric, most: int = 16) -> tuple[range, list[str]]:
    points = range(0, metric.n, -(-metric.n // most))
    return points, [literal(metric.label(point)) for point in points]


def tidy(axes: Axes, title: str | None = None) -> None:
    if title:
        axes.set_title(title, loc="left", fontsize=10)
    axes.spines[["top", "right"]].set_visible(False)


def key_above(axes: Axes) -> None:
    """A legend in the title's place, where it covers nothing."""
    narrow = axes.figure.bbox.width <= NARROW * axes.figure.dpi
    axes.legend(
        loc="lower left",
        bbox_to_anchor=(-0.1 if narrow else 0, 1),
        ncols=2 if narrow else 4,
        frameon=False,
        borderpad=0,
        borderaxespad=0.3,
        handlelength=1.2,
        handletextpad=0.5,
        columnspacing=1.2,
    )


def pixels(figure: Figure) -> Any:
    """The figure as an array of height × width × RGB bytes."""
    figure.canvas.draw()
    return np.array(figure.canvas.buffer_rgba())[..., :3].copy()  # type: ignore[attr-defined]
