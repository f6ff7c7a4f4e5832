"""A lap or a run over time: the requests, both allocations, and what each side has paid."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from metalloc_gym.plots.costs import draw_costs
from metalloc_gym.plots.holdings import holdings_figure
from metalloc_gym.plots.style import (
    MOST_MARKS,
    literal,
    panels_over_time,
    point_ticks,
    tidy,
)
from metalloc_gym.referee.trace import Trace
from metalloc_gym.support.arrays import Floats

# Beyond this many points, lines cannot be told apart, and a heat map takes over.
_MOST_LINES = 10


def trace_figure(trace: Trace, spare_panels: int = 0) -> Figure:
    if trace.problem:
        return holdings_figure(trace, trace.problem, spare_panels)
    figure, (requests, online, offline, costs) = panels_over_time([3, 4, 3, 3], spare_panels)
    figure.suptitle(literal(trace.title), wrap=True)
    shown = range(0, len(trace.requests), len(trace.requests) // MOST_MARKS + 1)
    marks = np.array(
        [(t + 0.5, *demand) for t in shown for demand in trace.requests[t].demands()]
    ).reshape(-1, 3)
    # The area of a mark grows with the request's duration.
    durations = np.array([trace.requests[int(t)].duration for t in marks[:, 0]])
    _, ranks = np.unique(durations, return_inverse=True)
    sizes = (1 + 3 * ranks / max(ranks.max(initial=0), 1)) * np.clip(600 / (len(marks) + 1), 3, 22)
    draw = _draw_lines if trace.metric.n <= _MOST_LINES else _draw_heat
    draw(figure, trace, marks, sizes, (requests, online, offline))
    draw_costs(costs, trace)
    if np.isnan(trace.online).all():
        online.text(0.5, 0.5, "Its code was not run.", ha="center", transform=online.transAxes)
        online.set_yticks([])
    titles = (
        "Requests (larger marks last longer)",
        "The algorithm",
        "The offline player",
        "Cost so far",
    )
    for axes, title in zip((requests, online, offline, costs), titles, strict=True):
        axes.set_title(title, loc="left", fontsize=10)
        tidy(axes)
    return figure


def _draw_lines(
    figure: Figure, trace: Trace, marks: Floats, sizes: Floats, panels: tuple[Axes, Axes, Axes]
) -> None:
    requests, online, offline = panels
    colours = [f"C{int(point)}" for point in marks[:, 1]]
    requests.scatter(marks[:, 0], marks[:, 2], sizes, colours, clip_on=False)
    lines = online.plot(trace.online, linewidth=1.5)
    # Offline rows often coincide, so they are stacked.
    offline.stackplot(
        range(len(trace.offline)),
        trace.offline.T,
        step="pre",
        colors=[line.get_color() for line in lines],
        alpha=0.85,
    )
    requests.set_ylabel("threshold")
    online.set_ylabel("mass")
    offline.set(ylabel="mass, stacked", ylim=(0, 1))
    labels = point_ticks(trace.metric)[1]
    figure.legend(lines, labels, title="point", loc="outside right center", frameon=False)


def _draw_heat(
    figure: Figure, trace: Trace, marks: Floats, sizes: Floats, panels: tuple[Axes, Axes, Axes]
) -> None:
    metric, length = trace.metric, len(trace.requests)
    rows = slice(1 if length else 0, None, length // MOST_MARKS + 1)
    scale = {"vmin": 0, "vmax": np.fmax(trace.online.max(), trace.offline.max())}
    panels[0].scatter(marks[:, 0], marks[:, 1], sizes, marks[:, 2], **scale)
    for axes, allocations in zip(panels[1:], (trace.online, trace.offline), strict=True):
        extent = (0, max(length, 1), -0.5, metric.n - 0.5)
        image = axes.imshow(
            allocations[rows].T, aspect="auto", origin="lower", extent=extent, **scale
        )
    for axes in panels:
        axes.set_yticks(*point_ticks(metric, 6))
        axes.set(ylabel="point", ylim=(-0.5, metric.n - 0.5))
    figure.colorbar(image, ax=panels, label="mass, and threshold", aspect=40)
