"""This module plots a lap together with the potential function of an upper bound along it."""

from contextlib import suppress

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from metalloc_gym.analysis.bracket_text import between
from metalloc_gym.analysis.potential_trace import POTENTIAL, follow
from metalloc_gym.analysis.trajectory import Trajectory
from metalloc_gym.game.game import Game
from metalloc_gym.plots.laps import trace_figure
from metalloc_gym.plots.style import OFFLINE, ONLINE, POTENTIAL_COLOUR, literal, tidy
from metalloc_gym.support.array_types import Floats
from metalloc_gym.support.errors import NotApplicableError
from metalloc_gym.verification.lower.certificate import Certificate
from metalloc_gym.verification.upper.ceiling import Ceiling


def bracket_figure(game: Game, lap: Certificate, ceiling: Ceiling | None) -> Figure:
    game, values = lap.game(game), None
    with suppress(NotApplicableError):  # a table has no value at a fractional offline player
        values = follow(game, lap, ceiling).potentials[POTENTIAL] if ceiling else None
    trace = Trajectory.of(game, lap)
    figure = trace_figure(trace, spare_panels=0 if values is None else 2)
    figure.suptitle(literal(f"{game}:\n{between(lap.ratio, ceiling)}"), wrap=True)
    if ceiling and values is not None:
        panels = [axes for axes in figure.axes if axes.get_label() != "<colorbar>"][-2:]
        _draw_potential(panels, game, trace, values - values[0], ceiling.ceiling)
    return figure


def _draw_potential(
    panels: list[Axes], game: Game, trace: Trajectory, rise: Floats, c: float
) -> None:
    paid = np.append(0, game.score(trace.online_costs).cumsum())
    allowed = np.append(0, c * trace.offline_costs.sum(axis=1).cumsum())
    panels[0].plot(game.scale * rise, color=POTENTIAL_COLOUR)
    panels[1].plot(game.scale * allowed, color=OFFLINE, label="ceiling × offline")
    panels[1].plot(game.scale * (paid + rise), color=ONLINE, label="algorithm + ΔΦ")
    panels[1].legend(loc="upper left", frameon=False, fontsize=9)
    titles = "The potential Φ, from the lap's start", "The ceiling says that this gap never narrows"
    for axes, title in zip(panels, titles, strict=True):
        axes.set_title(title, loc="left", fontsize=10)
        axes.set_ylabel("cost")
        tidy(axes)
