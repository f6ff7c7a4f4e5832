"""This module draws a run's learning curve, with the ratios that it is compared with."""

from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import EngFormatter

from adversaries.rl.tensorboard_tags import BEST_KNOWN, CEILINGS
from metalloc_gym.analysis.bracket_text import rounded_down
from metalloc_gym.plots.style import literal, new_figure, tidy
from metalloc_gym.verification.upper.ceiling import rounded_up

_CURVES: dict[str, tuple[str, dict[str, Any]]] = {
    "ratio/sustained_best": ("best sustained ratio", {"drawstyle": "steps-post", "linewidth": 2}),
    "ratio/sustained": (
        "that of each evaluation",
        {"marker": "o", "linestyle": "", "markersize": 4},
    ),
    "rollout/ratio": ("episode ratio in training", {"linewidth": 0.8, "alpha": 0.7}),
}
_LEVELS = {
    "ratio/random": ("random play: {}", ":", "grey"),
    BEST_KNOWN: ("best known lap: {}", "-.", "C4"),
    CEILINGS["proved"]: ("ceiling: {} (proved)", "--", "C3"),
    CEILINGS["searched"]: ("ceiling: {} (searched)", "--", "C3"),
    "ratio/proven_bound": ("proven bound: {}", "--", "black"),
}
# A level that is further above the learning curve would flatten it, and is only named.
_HEADROOM = 1.6


def learning_figure(run: Path, title: str) -> Figure:
    from tensorboard.backend.event_processing.event_accumulator import EventAccumulator

    events = EventAccumulator(str(run), {"scalars": 0, "images": 1, "histograms": 1}).Reload()
    logged = {
        tag: np.array([(event.step, event.value) for event in events.Scalars(tag)]).T
        for tag in events.Tags()["scalars"]
    }
    figure = new_figure(6.4, 4)
    axes, top = figure.subplots(), 1.0
    for tag, (label, style) in _CURVES.items():
        if tag in logged:
            steps, values = logged[tag]
            axes.plot(steps, values, label=label, **style)
            # A rollout in which offline paid next to nothing must not flatten the rest.
            top = max(top, np.median(values) if tag == "rollout/ratio" else values.max())
    room = _HEADROOM * top
    for tag, (label, dashes, colour) in _LEVELS.items():
        if tag in logged:
            level = float(f"{logged[tag][1, -1]:.6g}")  # it was stored in single precision
            shown = (
                rounded_down(level) if tag in ("ratio/random", BEST_KNOWN) else rounded_up(level)
            )
            label = label.format(f"{shown:g}")
            if level <= room:
                axes.axhline(level, linestyle=dashes, color=colour, linewidth=1.2, label=label)
                top = max(top, level)
            else:
                axes.plot([], [], "^", color=colour, label=f"{label}, far above")
    axes.set(xlabel="requests played in training", ylabel="ratio", ylim=(0, 1.1 * top))
    axes.xaxis.set_major_formatter(EngFormatter(sep=""))
    axes.set_title(literal(title if len(title) <= 70 else f"…{title[-69:]}"), fontsize=10)
    if axes.lines:
        figure.legend(loc="outside lower center", ncols=2, frameon=False)
    tidy(axes)
    return figure
