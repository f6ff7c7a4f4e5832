"""This module times tasks with a cost at every state, against operator splitting.

The baseline serves the states' costs in short turns, as in the paper's appendix A.
"""

from collections.abc import Iterator

import numpy as np

from benchmarks.timing import Row, median_times
from metalloc_gym.loading.game_options import Setting
from metalloc_gym.model.metrics import UniformMetric
from metalloc_gym.model.reductions import task_system
from metalloc_gym.online.general_costs.operator_splitting import rounds

TASKS, IN_TURNS = 1000, 10


def against_turns() -> Iterator[Row]:
    for name in ("uniform", "weighted-star", "tree"):
        yield _against_turns(name)


def _against_turns(name: str) -> Row:
    costs = np.random.default_rng(0).uniform(0, 3, (TASKS, 2))
    instance = task_system(UniformMetric(2), costs.tolist())
    setting = Setting(algorithm=name, cost="hinge", metric=instance.metric, start=instance.start)
    game = setting.game()

    def in_turns() -> None:
        player = game.player()
        player.legs = lambda request: rounds(player, request)
        player.play(instance.requests[:IN_TURNS])

    ours, theirs = median_times(lambda: game.player().play(instance.requests), in_turns, rounds=2)
    ours, theirs = ours / TASKS, theirs / IN_TURNS
    return Row(
        f"a task with costs at both of 2 states, `{name}`",
        f"{ours * 1e3:.2f} ms",
        f"in short turns: {theirs * 1e3:,.0f} ms",
        f"{theirs / ours:,.0f}×",
        "10 ms",
    )
