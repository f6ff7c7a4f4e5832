"""A lap's picture."""

import numpy as np
import pytest

from metalloc_gym import load_certificate, verify
from metalloc_gym.analysis.trajectory import Trajectory
from metalloc_gym.loading.games import game_of
from metalloc_gym.plots.laps import trace_figure


def test_both_sides_share_a_lane_and_movement_has_its_label():
    lap = load_certificate("collection/tree-4")
    trace, verdict = Trajectory.of(game_of(lap), lap), verify(lap)
    _, lanes, costs = trace_figure(trace).axes
    online, offline = np.array([line.get_ydata() for line in lanes.lines]).reshape(2, 4, -1)
    assert pytest.approx(trace.online - trace.offline) == (online - offline).T
    assert (np.minimum(online, offline)[1:].min(1) > np.maximum(online, offline)[:-1].max(1)).all()
    share = verdict.movement / (verdict.movement + verdict.service)
    assert f"its movement: {share:.0%}" in costs.get_legend_handles_labels()[1]
