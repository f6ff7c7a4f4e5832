"""What each side has paid so far."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from metalloc_gym.plots.style import OFFLINE, ONLINE
from metalloc_gym.referee.trace import Trace


def draw_costs(axes: Axes, trace: Trace) -> None:
    for name, paid, colour, dashes in (
        ("algorithm", trace.online_costs.sum(axis=1), ONLINE, "-"),
        ("its service", trace.online_costs[:, 0], ONLINE, ":"),
        ("offline", trace.offline_costs.sum(axis=1), OFFLINE, "-"),
    ):
        so_far = np.append(0.0, paid.cumsum())
        if not (np.isnan(so_far[-1]) or (dashes == ":" and trace.problem and not so_far[-1])):
            axes.plot(so_far, dashes, color=colour, label=f"{name}: {so_far[-1]:.4g}")
    axes.set(ylabel="cost", xlim=(0, max(len(trace.requests), 1)))
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    axes.legend(loc="upper left", frameon=False, fontsize=9)
