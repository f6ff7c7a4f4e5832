"""This module composes the figure of a lap or a run: requests, both allocations and both costs."""

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from metalloc_gym.analysis.trajectory import Trajectory
from metalloc_gym.plots.allocations import MOST_LANES, Marks, draw_heat, draw_lanes, label_lanes
from metalloc_gym.plots.costs import draw_costs
from metalloc_gym.plots.holdings import draw_holdings
from metalloc_gym.plots.style import (
    REQUEST,
    key_above,
    literal,
    new_figure,
    panels_over_time,
    point_ticks,
    tidy,
)

_REQUESTS = "Requests (larger marks last longer)"


def trace_figure(trace: Trajectory, spare_panels: int = 0) -> Figure:
    if trace.problem:
        draw, heights = _with_holdings, [4, 4, 3]
    elif trace.metric.n <= MOST_LANES:
        draw, heights = _with_lanes, [2, 9, 3]
    else:
        draw, heights = _with_heat, [3, 4, 4, 3]
    figure, (*panels, costs) = panels_over_time(heights, spare_panels)
    figure.suptitle(literal(trace.title), wrap=True)
    draw(figure, panels, trace)
    draw_costs(costs, trace)
    key_above(costs)
    return figure


def card_figure(trace: Trajectory) -> Figure:
    """The gist, for TensorBoard's cards, which show a picture about 220 pixels high."""
    figure = new_figure(4.8, 2.7)
    figure.set_dpi(160)
    figure.suptitle(literal(f"{trace.algorithm[-24:]}: {trace.result}"), wrap=True)
    left, right = figure.subfigures(1, 2, squeeze=False, width_ratios=[3, 2])[0]
    if trace.problem:
        draw_holdings(list(left.subplots(2, sharex=True)), trace, 4, room=600)
    elif trace.metric.n <= MOST_LANES:
        draw_lanes(left.subplots(), trace, Marks.of(trace, room=160))
    else:
        draw_heat(list(left.subplots(2, sharex=True)), trace, 3)
    draw_costs(costs := right.subplots(), trace)
    for axes in (left.axes[-1], costs):
        axes.set(xlim=costs.get_xlim(), xticks=costs.get_xlim())
        axes.set_xlabel("request", labelpad=-9)
    right.legend(loc="outside upper left", frameon=False, labelspacing=0.1, handlelength=1)
    return figure


def _with_holdings(figure: Figure, panels: list[Axes], trace: Trajectory) -> None:
    draw_holdings(panels, trace, 12)
    for axes in panels:
        tidy(axes, f"{axes.get_title('left')}: shading marks what it holds (paler for a fraction)")
    marks = panels[0].get_legend_handles_labels()
    figure.legend(*marks, loc="outside lower right", ncols=2, frameon=False)


def _with_lanes(figure: Figure, panels: list[Axes], trace: Trajectory) -> None:
    (requests, lanes), marks = panels, Marks.of(trace)
    requests.scatter(marks.times, marks.thresholds, marks.sizes, REQUEST, clip_on=False, lw=0)
    requests.set_ylabel("threshold")
    tidy(requests, _REQUESTS)
    draw_lanes(lanes, trace, marks)
    label_lanes(lanes, trace)
    key_above(lanes)


def _with_heat(figure: Figure, panels: list[Axes], trace: Trajectory) -> None:
    (requests, *sides), marks = panels, Marks.of(trace)
    norm = draw_heat(sides, trace, 6)
    dots = requests.scatter(marks.times, marks.points, marks.sizes, marks.thresholds, norm=norm)
    requests.set_yticks(*point_ticks(trace.metric, 6))
    requests.set(ylabel="point", ylim=sides[0].get_ylim())
    tidy(requests, _REQUESTS)
    figure.colorbar(dots, ax=panels, label="mass, and threshold", aspect=40, extend="max")
