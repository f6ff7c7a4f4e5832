"""A lap or a run over time: the requests, both allocations, and what each side has paid."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from metalloc_gym.plots.costs import draw_costs
from metalloc_gym.plots.holdings import holdings_figure
from metalloc_gym.plots.style import (
    MOST_MARKS,
    OFFLINE,
    ONLINE,
    REQUEST,
    key_above,
    panels_over_time,
    point_ticks,
    tidy,
)
from metalloc_gym.referee.trace import Trace
from metalloc_gym.support.arrays import Floats

# Beyond this many points, lanes are too thin, and heat maps take over.
_MOST_LANES = 10
_NOT_RUN = "The algorithm's code was not run."


def trace_figure(trace: Trace, spare_panels: int = 0, *, narrow: bool = False) -> Figure:
    """A `narrow` one leaves out some detail, for a place as small as TensorBoard's cards."""
    if trace.problem:
        return holdings_figure(trace, trace.problem, spare_panels, narrow)
    in_lanes = trace.metric.n <= _MOST_LANES
    heights = [2, 9, 3] if in_lanes else [3, 4, 4, 3]
    figure, (*panels, costs) = panels_over_time(trace, heights, spare_panels, narrow)
    shown = range(0, len(trace.requests), len(trace.requests) // MOST_MARKS + 1)
    marks = np.array(
        [(t + 0.5, *demand) for t in shown for demand in trace.requests[t].demands()]
    ).reshape(-1, 3)
    # The area of a mark grows with the request's duration.
    durations = np.array([trace.requests[int(t)].duration for t in marks[:, 0]])
    _, ranks = np.unique(durations, return_inverse=True)
    least = np.clip((120 if narrow else 400) / (len(marks) + 1), 1.5, 12)
    sizes = least * (1 + 3 * ranks / ranks.max() if ranks.any() else np.full(len(ranks), 3))
    tidy(panels[0], "Requests (larger marks last longer)")
    (_draw_lanes if in_lanes else _draw_heat)(trace, marks, sizes, panels, narrow)
    draw_costs(costs, trace)
    return figure


def ranges(trace: Trace) -> tuple[Floats, Floats]:
    """The least that either side holds at each point, and a span that takes in the most."""
    both = np.vstack([trace.online, trace.offline])
    least = np.nanmin(both, axis=0)
    spans = np.nanmax(both - least, axis=0)
    return least, np.maximum(spans, spans.max() / 4 if spans.max() > 1e-12 else least.max())


def _draw_lanes(
    trace: Trace, marks: Floats, sizes: Floats, panels: list[Axes], narrow: bool
) -> None:
    """A lane a point, with both sides in it. All lanes have one scale, and their own floors."""
    requests, axes = panels
    requests.scatter(marks[:, 0], marks[:, 2], sizes, REQUEST, clip_on=False, linewidths=0)
    requests.set_ylabel("threshold")
    least, spans = ranges(trace)
    gap = 0.35 * spans.mean()
    floors = (spans + gap).cumsum() - spans
    for floor, span in zip(floors, spans, strict=True):
        axes.axhspan(floor, floor + span, color="#f1f1f1", linewidth=0)
    online, offline = (floors + rows - least for rows in (trace.online, trace.offline))
    not_run = np.isnan(online).all()
    lines = axes.plot(online, color=ONLINE, linewidth=1.4, zorder=3)
    lines[0].set_label(_NOT_RUN if not_run else "algorithm")
    lines = axes.plot(offline, color=OFFLINE, alpha=0.45, linewidth=3, drawstyle="steps-pre")
    lines[0].set_label("offline")
    points = marks[:, 1].astype(int)
    levels = (marks[:, 2] - least[points]) / spans[points]
    heights, beyond = floors[points] + spans[points] * levels.clip(0, 1), levels > 1.02
    for chosen, marker, label in ((~beyond, "o", "request"), (beyond, "^", "above the lane")):
        if chosen.any():
            size = sizes[chosen] if marker == "o" else sizes.max()
            place = marks[chosen, 0], heights[chosen]
            axes.scatter(*place, size, REQUEST, marker=marker, label=label, linewidths=0, zorder=4)
    middles = floors + spans / 2
    axes.set_yticks(middles, point_ticks(trace.metric)[1])
    axes.set(ylabel="mass at each point", ylim=(0, floors[-1] + spans[-1] + gap))
    if not narrow:
        digits = max(1 - int(np.floor(np.log10(spans.min()))), 2)
        ends = zip(least, least + spans, strict=True)
        masses = axes.secondary_yaxis("right")
        masses.set_ticks(middles, [f"{low:.{digits}f} to {high:.{digits}f}" for low, high in ends])
        masses.tick_params(length=0, labelsize=8, labelcolor="#555555")
        masses.spines["right"].set_visible(False)
    key_above(axes)
    tidy(axes)


def _draw_heat(
    trace: Trace, marks: Floats, sizes: Floats, panels: list[Axes], narrow: bool
) -> None:
    metric, length = trace.metric, len(trace.requests)
    rows = slice(1 if length else 0, None, length // MOST_MARKS + 1)
    least, _ = ranges(trace)
    scale = {"vmin": least.min(), "vmax": np.fmax(trace.online.max(), trace.offline.max())}
    panels[0].scatter(marks[:, 0], marks[:, 1], sizes, marks[:, 2], **scale)
    titles = _NOT_RUN if np.isnan(trace.online).all() else "The algorithm", "The offline player"
    for axes, held, title in zip(panels[1:], (trace.online, trace.offline), titles, strict=True):
        extent = (0, max(length, 1), -0.5, metric.n - 0.5)
        image = axes.imshow(held[rows].T, aspect="auto", origin="lower", extent=extent, **scale)
        tidy(axes, title)
    for axes in panels:
        axes.set_yticks(*point_ticks(metric, 3 if narrow else 6))
        axes.set(ylabel="point", ylim=(-0.5, metric.n - 0.5))
    label = None if narrow else "mass, and threshold"
    panels[0].figure.colorbar(image, ax=panels, label=label, aspect=40, extend="max")
