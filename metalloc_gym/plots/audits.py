"""This module plots an audit over time: the potentials, and the slack of each inequality."""

import numpy as np
from matplotlib.figure import Figure

from metalloc_gym.analysis.paper_audit import Audit
from metalloc_gym.plots.style import ONLINE, REQUEST, literal, new_figure, tidy


def audit_figure(audit: Audit) -> Figure:
    figure = new_figure(9, 2.4 + 1.4 * len(audit.slack))
    top, *others = figure.subplots(1 + len(audit.slack), sharex=True, squeeze=False)[:, 0]
    figure.suptitle(literal(audit.title), wrap=True)
    for name, values in audit.potentials.items():
        top.plot(values - values[0], label=f"{name}, from {values[0]:.4g}")
    top.set_title("Change in the potentials", loc="left", fontsize=10)
    top.legend(loc="center left", bbox_to_anchor=(1, 0.5), frameon=False, fontsize=9)
    for axes, (inequality, slack) in zip(others, audit.slack.items(), strict=True):
        violations = audit.violations[inequality]
        axes.axhline(0, color="black", linewidth=0.6)
        axes.plot(np.arange(len(slack)) + 0.5, slack, ".", color=REQUEST if violations else ONLINE)
        verdict = f"violated in {violations} requests" if violations else "holds"
        axes.set_title(f"{inequality}: {verdict}", loc="left", fontsize=10)
        axes.set_ylabel("slack")
    for axes in figure.axes:
        tidy(axes)
    figure.axes[-1].set_xlabel("request")
    return figure
