"""This module draws the online and offline allocations over time, alike so that they compare."""

from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import Normalize

from metalloc_gym.analysis.trajectory import Trajectory
from metalloc_gym.plots.style import MOST_MARKS, OFFLINE, ONLINE, REQUEST, point_ticks, tidy
from metalloc_gym.support.array_types import Floats, Ints

MOST_LANES = 10  # beyond that they are too thin, and heat maps take over
NOT_RUN = "The algorithm's code was not run."


class Marks(NamedTuple):
    """A mark for each point of each request. Its area grows with the duration."""

    times: Floats
    points: Ints
    thresholds: Floats
    sizes: Floats

    @classmethod
    def of(cls, trace: Trajectory, room: float = 400) -> "Marks":
        """`room` is about the area that all the smallest marks may take together."""
        requests = trace.requests
        shown = range(0, len(requests), len(requests) // MOST_MARKS + 1)
        rows = [(t, *at, requests[t].duration) for t in shown for at in requests[t].demands()]
        times, points, thresholds, durations = np.array(rows).reshape(-1, 4).T
        _, ranks = np.unique(durations, return_inverse=True)
        growth = 1 + 3 * ranks / ranks.max() if ranks.any() else np.full(len(ranks), 3)
        least = np.clip(room / (len(rows) + 1), 1.5, room / 32)
        return cls(times + 0.5, points.astype(int), thresholds, least * growth)


def ranges(trace: Trajectory) -> tuple[Floats, Floats]:
    """The least that either side holds at each point, and a span that takes in the most."""
    both = np.vstack([trace.online, trace.offline])
    least = np.nanmin(both, axis=0)
    spans = np.nanmax(both - least, axis=0)
    return least, np.maximum(spans, spans.max() / 4 if spans.max() > 1e-12 else least.max())


def draw_lanes(axes: Axes, trace: Trajectory, marks: Marks) -> None:
    """A lane a point, with both sides in it. All lanes have one scale, and their own floors."""
    least, spans = ranges(trace)
    gap = 0.35 * spans.mean()
    floors = (spans + gap).cumsum() - spans
    for floor, span in zip(floors, spans, strict=True):
        axes.axhspan(floor, floor + span, color="#f1f1f1", linewidth=0)
    online, offline = (floors + rows - least for rows in (trace.online, trace.offline))
    lines = axes.plot(online, color=ONLINE, linewidth=1.4, zorder=3)
    lines[0].set_label(NOT_RUN if np.isnan(online).all() else "algorithm")
    lines = axes.plot(offline, color=OFFLINE, alpha=0.45, linewidth=3, drawstyle="steps-pre")
    lines[0].set_label("offline")
    times, points, thresholds, sizes = marks
    levels = (thresholds - least[points]) / spans[points]
    heights, beyond = floors[points] + spans[points] * levels.clip(0, 1), levels > 1.02
    for chosen, marker, label in ((~beyond, "o", "request"), (beyond, "^", "above the lane")):
        if chosen.any():
            size = sizes[chosen] if marker == "o" else sizes.max()
            place = times[chosen], heights[chosen]
            axes.scatter(*place, size, REQUEST, marker=marker, label=label, linewidths=0, zorder=4)
    axes.set_yticks(floors + spans / 2, point_ticks(trace.metric)[1])
    axes.set(ylabel="point (each lane shows its mass)", ylim=(0, floors[-1] + spans[-1] + gap))
    tidy(axes)


def label_lanes(axes: Axes, trace: Trajectory) -> None:
    least, spans = ranges(trace)
    digits = max(1 - int(np.floor(np.log10(spans.min()))), 2)
    ends = zip(least, least + spans, strict=True)
    masses = axes.secondary_yaxis("right")
    masses.set_ticks(axes.get_yticks(), [f"{a:.{digits}f} to {b:.{digits}f}" for a, b in ends])
    masses.tick_params(length=0, labelsize=8, labelcolor="#555555")
    masses.spines["right"].set_visible(False)


def draw_heat(sides: list[Axes], trace: Trajectory, ticks: int) -> Normalize:
    """A panel a side, on one scale of colours, which it returns."""
    metric, length = trace.metric, len(trace.requests)
    rows = slice(1 if length else 0, None, length // MOST_MARKS + 1)
    both = [trace.online, trace.offline]
    norm = Normalize(np.nanmin(both), np.nanmax(both))
    extent = (0, max(length, 1), -0.5, metric.n - 0.5)
    titles = NOT_RUN if np.isnan(trace.online).all() else "The algorithm", "The offline player"
    for axes, held, title in zip(sides, both, titles, strict=True):
        axes.imshow(held[rows].T, aspect="auto", origin="lower", extent=extent, norm=norm)
        axes.set_yticks(*point_ticks(metric, ticks))
        axes.set(ylabel="point")
        tidy(axes, title)
    return norm
