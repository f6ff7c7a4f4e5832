"""A lap or a run of paging, k-server or a task system, in that problem's terms."""

import numpy as np
from matplotlib.colors import LinearSegmentedColormap, to_rgba
from matplotlib.figure import Figure

from metalloc_gym.model.family import Problem
from metalloc_gym.plots.costs import draw_costs
from metalloc_gym.plots.style import (
    MOST_MARKS,
    OFFLINE,
    ONLINE,
    POINT_WORDS,
    panels_over_time,
    point_ticks,
    tidy,
)
from metalloc_gym.referee.trace import Trace


def holdings_figure(trace: Trace, problem: Problem, spare_panels: int, narrow: bool) -> Figure:
    """What each side holds after each request, with a cross on those that it pays for."""
    metric, length = trace.metric, len(trace.requests)
    figure, (*sides, costs) = panels_over_time(trace, [4, 4, 3], spare_panels, narrow)
    shown = range(0, length, length // MOST_MARKS + 1)
    marks = np.array(
        [(t, at) for t in shown for at, _ in trace.requests[t].demands()], int
    ).reshape(-1, 2)
    own = trace.in_own_terms()
    for axes, name, rows, paid, colour in (
        (sides[0], "The algorithm", own.online, own.online_costs, ONLINE),
        (sides[1], "The offline player", own.offline, own.offline_costs, OFFLINE),
    ):
        shades = LinearSegmentedColormap.from_list(
            "held", [to_rgba(colour, alpha) for alpha in (0, 0.45)]
        )
        extent, held = (
            (0, max(length, 1), -0.5, metric.n - 0.5),
            rows[1:][:: shown.step],
        )
        axes.imshow(held.T, shades, aspect="auto", origin="lower", extent=extent, vmin=0, vmax=1)
        costly, size = paid.sum(axis=1)[marks[:, 0]] > 1e-9, np.clip(2400 / (length + 1), 4, 60)
        size /= 2 if narrow else 1
        for chosen, mark, label in (
            (costly, "x", "a request that costs"),
            (~costly, ".", "a free one"),
        ):
            axes.scatter(
                marks[chosen, 0] + 0.5, marks[chosen, 1], size, "black", marker=mark, label=label
            )
        axes.set_yticks(*point_ticks(metric, 5 if narrow else 12))
        axes.set(ylabel=POINT_WORDS[problem.kind], ylim=extent[2:])
        tidy(axes, f"{name}: shaded is what it holds" + ("" if narrow else ", and paler in part"))
    figure.legend(
        *sides[0].get_legend_handles_labels(), loc="outside lower right", ncols=2, frameon=False
    )
    draw_costs(costs, own)
    costs.set_ylabel(problem.unit)
    return figure
