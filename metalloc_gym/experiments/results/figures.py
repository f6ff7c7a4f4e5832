"""This module plots sustained ratios against the number of points, and a run's learning curve."""

import math
import textwrap
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullFormatter, ScalarFormatter

from metalloc_gym.experiments.results.cells import Cell
from metalloc_gym.experiments.results.text_tables import player_of
from metalloc_gym.plots.style import literal, new_figure, tidy
from metalloc_gym.verification.grades import Grade, graded

_MARKERS = "osD^vP*X"
_MOST_PANELS = 24


def ratios_figure(cells: list[Cell], least_sizes: int = 2) -> Figure | None:
    """Sustained ratio against n, a panel for each algorithm and game with so many sizes."""
    panels: dict[str, list[Cell]] = {}
    for cell in cells:
        spread = cell.spread("sustained_ratio")
        if spread and 0 < spread.least <= spread.most < math.inf and (cell.pairing.points or 0) > 0:
            title = f"algorithm {cell.pairing.algorithm}\n{cell.pairing.in_words(sized=False)}"
            panels.setdefault(title, []).append(cell)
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
        own = sorted(
            (cell.pairing.points, spread.median, spread.least, spread.most)
            for cell in cells
            if player_of(cell) == player and (spread := cell.spread("sustained_ratio"))
        )
        if own:
            # Of the cells of one size, which come from different folders, the best.
            sizes, medians, least, most = np.array(list({row[0]: row for row in own}.values())).T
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
    ceilings: dict[tuple[Grade, str | None], dict[int | None, float]] = {}
    for cell in cells:
        if top := cell.ceiling:
            ceilings.setdefault((top.grade, top.assumes), {})[cell.pairing.points] = top.ceiling
    for (grade, assumes), tops in ceilings.items():
        label, dashes = f"ceiling ({graded(grade, assumes)})", "-" if grade == "proved" else ":"
        (lines[textwrap.fill(label, 48)],) = axes.plot(
            *np.array(list(tops.items())).T, dashes, color="grey", marker="_", markersize=12
        )
    axes.set(xscale="log", yscale="log", xlabel="points", ylabel="sustained ratio")
    axes.set_xticks(sorted({cell.pairing.points or 1 for cell in cells}))
    axes.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_formatter(ScalarFormatter())
        axis.set_minor_formatter(NullFormatter())
    axes.tick_params(axis="x", which="minor", length=0)
    tidy(axes)
    return lines
