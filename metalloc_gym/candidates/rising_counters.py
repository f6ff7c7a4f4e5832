"""This module finds the warm-up and the period of a lap on which an algorithm's counters rise."""

from typing import Any

import numpy as np

from metalloc_gym.game.game import Game
from metalloc_gym.model.requests import Requests
from metalloc_gym.verification.lower.closure import least_cost, repeat
from metalloc_gym.verification.lower.induction import outlook

# Where induction fails, the warm-up has so many requests, and the verifier tests the rest.
_DOUBTFUL = 2000
_LONGEST_WINDOW, _MULTIPLES = 192, (1, 2, 3, 4, 6)


def close_with_counters(
    game: Game, lap: Requests, prefix: Requests, budget: int
) -> tuple[int, int, float] | None:
    """The laps of the warm-up and of a round, and the cost of a lap."""
    player: Any = game.player()
    player.play(prefix)
    played, window = 0, 6 if len(lap) > 32 else 12
    while not played or played * len(lap) <= budget:
        rows = np.array([[game.score(repeat(player, lap, 1)), *player.x] for _ in range(window)])
        played, more, rows = played + window, played // 2, rows[window // 3 :]
        if not least_cost(game.metric) <= rows[:, 0].mean() < np.inf:
            return None
        periods = range(1, len(rows) // 2 + 1)
        if period := next((p for p in periods if np.allclose(rows[p:], rows[:-p], 0, 1e-9)), 0):
            cost = float(rows[-period:, 0].mean())
            for laps in (period * each for each in _MULTIPLES):
                if not (ahead := outlook(game, player, lap, laps, cost)).doubt:
                    break
            if ahead.changes_after is not None:
                more = ahead.changes_after
            elif not ahead.doubt or played * len(lap) >= min(_DOUBTFUL, budget // 2):
                return played, period if ahead.doubt else laps, cost
            else:
                more = min(_DOUBTFUL, budget // 2) // len(lap) if played > window else 0
        else:
            window = min(2 * window, _LONGEST_WINDOW)
        if (played := played + more) * len(lap) <= budget:
            repeat(player, lap, more)
    return None
