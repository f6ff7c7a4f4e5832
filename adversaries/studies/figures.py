"""Figures of many cells, and of learning."""

import math
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullFormatter, ScalarFormatter

from adversaries.studies.cells import Cell
from adversaries.studies.tables import player_of
from metalloc_gym.plots.style import literal, new_figure, tidy

_MARKERS = "osD^vP*X"
_MOST_PANELS = 24
_CURVES = {
    "ratio/sustained_best": ("best sustained ratio", {"drawstyle": "steps-post", "linewidth": 2}),
    "ratio/sustained": ("sustained ratio of each trial", {"marker": "o", "linestyle": ""}),
    "rollout/ratio": ("episode ratio in training", {"linewidth": 0.8, "alpha": 0.7}),
    "ratio/random": ("random play, sustained", {"linestyle": ":", "color": "grey"}),
    "ratio/proven_bound": ("proven bound", {"linestyle": "--", "color": "black"}),
}


def ratios_figure(cells: list[Cell], least_sizes: int = 1) -> Figure | None:
    """Sustained ratio against n, a panel for each algorithm and game with so many sizes."""
    panels: dict[str, list[Cell]] = {}
    for cell in cells:
        spread = cell.spread("sustained_ratio")
        if spread and 0 < spread.least <= spread.most < math.inf and (cell.pairing.points or 0) > 0:
            panels.setdefault(f"{cell.pairing.algorithm}\n{cell.pairing.game}", []).append(cell)
    shown = [
        (title, panel)
        for title, panel in panels.items()
        if len({cell.pairing.points for cell in panel}) >= least_sizes
    ][:_MOST_PANELS]
    if not shown:
        return None
    columns = 2 if len(shown) == 4 else min(len(shown), 3)
    rows = -(-len(shown) // columns)
    players = list(dict.fromkeys(player_of(cell) for _, panel in shown for cell in panel))
    figure = new_figure(max(3.6 * columns, 6.4), 3.2 * rows + 0.25 * (len(players) // 3 + 2))
    lines: dict[str, Any] = {}
    for index, (title, panel) in enumerate(shown):
        axes = figure.add_subplot(rows, columns, index + 1)
        axes.set_title(literal(title), fontsize=10)
        lines |= _draw_ratios(
            axes, sorted(panel, key=lambda cell: cell.pairing.points or 0), players
        )
    figure.legend(
        lines.values(),
        map(literal, lines),
        loc="outside lower center",
        ncols=3,
        frameon=False,
        fontsize=9,
    )
    return figure


def _draw_ratios(axes: Axes, cells: list[Cell], players: list[str]) -> dict[str, Any]:
    lines: dict[str, Any] = {}
    for index, player in enumerate(players):
        own = [
            (cell.pairing.points, spread)
            for cell in cells
            if player_of(cell) == player and (spread := cell.spread("sustained_ratio"))
        ]
        if own:
            sizes, medians, least, most = np.array(
                [(n, s.median, s.least, s.most) for n, s in own]
            ).T
            marker = _MARKERS[index % len(_MARKERS)]
            lines[player] = axes.errorbar(
                sizes,
                medians,
                [medians - least, most - medians],
                color=f"C{index}",
                marker=marker,
                fillstyle="none",
                capsize=3,
            )
    if bounds := {cell.pairing.points: cell.bound for cell in cells if cell.bound}:
        (lines["proven bound"],) = axes.plot(list(bounds), list(bounds.values()), "k--", marker="_")  # type: ignore[arg-type]
    axes.set(xscale="log", yscale="log", xlabel="points", ylabel="sustained ratio")
    axes.set_xticks(sorted({cell.pairing.points or 1 for cell in cells}))
    axes.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_formatter(ScalarFormatter())
        axis.set_minor_formatter(NullFormatter())
    axes.tick_params(axis="x", which="minor", length=0)
    tidy(axes)
    return lines


def learning_figure(run: Path, title: str) -> Figure:
    from tensorboard.backend.event_processing.event_accumulator import EventAccumulator

    events = EventAccumulator(str(run), {"scalars": 0, "images": 1, "histograms": 1}).Reload()
    figure = new_figure(7, 3.6)
    axes, top = figure.subplots(), 1.0
    for tag, (label, style) in _CURVES.items():
        if tag in events.Tags()["scalars"]:
            steps, values = np.array([(event.step, event.value) for event in events.Scalars(tag)]).T
            axes.plot(steps, values, label=label, **style)  # type: ignore[arg-type]
            # A rollout in which offline paid next to nothing must not flatten the rest.
            top = max(top, np.median(values) if tag == "rollout/ratio" else values.max())
    axes.set(xlabel="requests played in training", ylabel="ratio", ylim=(0, 1.15 * top))
    axes.set_title(literal(title), fontsize=10, wrap=True)
    if axes.lines:
        figure.legend(loc="outside lower center", ncols=3, frameon=False, fontsize=8)
    tidy(axes)
    return figure
