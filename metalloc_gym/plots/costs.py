"""This module plots the cumulative costs of the algorithm and of the offline player."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from metalloc_gym.analysis.trajectory import Trajectory
from metalloc_gym.plots.style import OFFLINE, ONLINE, tidy
from metalloc_gym.support.array_types import Floats


def so_far(costs: Floats) -> Floats:
    """Sums along the requests, from a first row of zeros."""
    return np.insert(costs.cumsum(axis=0), 0, 0.0, axis=0)


def draw_costs(axes: Axes, trace: Trajectory) -> None:
    """The algorithm's line is the top of its two parts, which are stacked."""
    unit, trace = trace.problem.unit if trace.problem else "cost", trace.in_own_terms()
    service, movement = so_far(trace.online_costs).T
    total, offline = service + movement, so_far(trace.offline_costs).sum(axis=1)
    if not np.isnan(total[-1]):
        axes.plot(total, color=ONLINE, label=f"algorithm: {total[-1]:.4g}")
    if 0 < total[-1] < np.inf and not (trace.problem and trace.problem.servers):
        for name, low, high, alpha in (
            ("movement", service, total, 0.15),
            ("service", 0 * service, service, 0.45),
        ):
            label = f"its {name}: {(high[-1] - low[-1]) / total[-1]:.0%}"
            axes.fill_between(range(len(low)), low, high, fc=ONLINE, alpha=alpha, label=label)
    axes.plot(offline, color=OFFLINE, label=f"offline: {offline[-1]:.4g}")
    axes.set(ylabel=unit, xlim=(0, max(len(trace.requests), 1)))
    axes.xaxis.set_major_locator(MaxNLocator("auto", integer=True))
    tidy(axes)
