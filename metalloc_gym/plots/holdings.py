"""This module draws what each side holds in paging, k-server or a task system, over time."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap, to_rgba

from metalloc_gym.analysis.trajectory import Trajectory
from metalloc_gym.plots.allocations import Marks
from metalloc_gym.plots.style import MOST_MARKS, OFFLINE, ONLINE, POINT_WORDS, point_ticks, tidy


def draw_holdings(sides: list[Axes], trace: Trajectory, ticks: int, room: float = 2400) -> None:
    """What each side holds after each request, with a cross on those that it pays for."""
    assert trace.problem
    own, length = trace.in_own_terms(), len(trace.requests)
    times, points, *_ = Marks.of(trace)
    extent = (0, max(length, 1), -0.5, trace.metric.n - 0.5)
    size = np.clip(room / (length + 1), 4, room / 40)
    for axes, name, rows, paid, colour in (
        (sides[0], "The algorithm", own.online, own.online_costs, ONLINE),
        (sides[1], "The offline player", own.offline, own.offline_costs, OFFLINE),
    ):
        shades = LinearSegmentedColormap.from_list(
            "held", [to_rgba(colour, alpha) for alpha in (0, 0.45)]
        )
        held = rows[1:][:: length // MOST_MARKS + 1]
        axes.imshow(held.T, shades, aspect="auto", origin="lower", extent=extent, vmin=0, vmax=1)
        costly = paid.sum(axis=1)[times.astype(int)] > 1e-9
        for chosen, mark, label in (
            (costly, "x", "a request that costs"),
            (~costly, ".", "a free one"),
        ):
            axes.scatter(times[chosen], points[chosen], size, "black", marker=mark, label=label)
        axes.set_yticks(*point_ticks(trace.metric, ticks))
        axes.set(ylabel=POINT_WORDS[trace.problem.kind], ylim=extent[2:])
        tidy(axes, name)
