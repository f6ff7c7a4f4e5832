"""This module draws one moment of a game as a bar chart."""

from typing import Any, NamedTuple

import numpy as np

from metalloc_gym.model.metrics import Metric
from metalloc_gym.plots.style import (
    OFFLINE,
    ONLINE,
    REQUEST,
    literal,
    new_figure,
    pixels,
    point_ticks,
    tidy,
)
from metalloc_gym.support.array_types import Floats


class Frame(NamedTuple):
    """Both allocations and the latest request, at one moment."""

    online: Floats
    offline: Floats
    demands: list[tuple[int, float]]  # point and threshold
    title: str


def frame_pixels(metric: Metric, frame: Frame, top: float | None = None) -> Any:
    figure = new_figure(6.4, 3.6)
    axes, points = figure.subplots(), np.arange(metric.n)
    axes.bar(points - 0.2, frame.online, 0.4, color=ONLINE, label="algorithm")
    axes.bar(points + 0.2, frame.offline, 0.4, color=OFFLINE, label="offline")
    at, thresholds = np.array(frame.demands).reshape(-1, 2).T
    axes.hlines(thresholds, at - 0.48, at + 0.48, color=REQUEST, linewidth=3, label="request")
    highest = max(frame.online.max(), frame.offline.max(), thresholds.max(initial=0))
    axes.set(
        xlabel="point",
        ylabel="mass",
        ylim=(0, 1.08 * (top or highest)),
        xlim=(-0.6, metric.n - 0.4),
    )
    axes.set_xticks(*point_ticks(metric), rotation=30 if metric.names else 0)
    axes.set_title(literal(frame.title), fontsize=10)
    figure.legend(loc="outside lower center", ncols=3, frameon=False)
    tidy(axes)
    return pixels(figure)
