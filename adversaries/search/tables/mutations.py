"""This module draws random laps, and random mutations of a lap, for simulated annealing.

Like the environment's action menu, they know the game's scales and no particular attack.
"""

import math

import numpy as np

from adversaries.search.lap_array import DURATION, POINT, THRESHOLD
from metalloc_gym.env.actions import menu_durations, point_scales
from metalloc_gym.game.game import Game
from metalloc_gym.support.array_types import Floats


class TableMutator:
    """Draws and edits laps as tables, with a row (point, threshold, duration, step) a request."""

    def __init__(self, game: Game, rng: np.random.Generator, longest: int) -> None:
        self.n, self.rng, self.longest, self.step = game.metric.n, rng, longest, game.cost == "step"
        self.scales = point_scales(game.metric)
        self.log_durations = np.log(menu_durations(game)[[0, -1]])
        self.game = game
        self._edits = [
            self._insert,
            self._repeat_elsewhere,
            self._repeat_stretch,
            self._delete,
            self._move,
            self._retarget,
        ]
        if game.classic is None:
            self._edits += [self._copy_threshold, self._nudge_threshold]
            self._edits += [self._nudge_level, self._trade_levels]
        if not game.servers:
            self._edits.append(self._nudge_duration)

    def random_lap(self) -> Floats:
        """Each point has a level, from a random allocation. Some requests ask for another."""
        rng = self.rng
        length = round(math.exp(rng.uniform(math.log(2), math.log(min(4 * self.n, self.longest)))))
        levels = rng.dirichlet(np.full(self.n, 10 ** rng.uniform(0, 3)))
        table, strays = np.array([self._random_request() for _ in range(length)]), rng.uniform()
        on_level = rng.uniform(size=length) > strays
        table[on_level, THRESHOLD] = levels[table[on_level, POINT].astype(int)]
        return self._held(table)

    def edited(self, table: Floats) -> Floats:
        while True:
            edit = self._edits[self.rng.integers(len(self._edits))]
            changed = edit(table.copy(), int(self.rng.integers(len(table))))
            changed[:, THRESHOLD] = np.clip(changed[:, THRESHOLD], 0, 1)
            self._held(changed)
            if 1 <= len(changed) <= max(self.longest, len(table)) and not np.array_equal(
                changed, table
            ):
                return changed

    def _held(self, table: Floats) -> Floats:
        self.game.online_problem.hold(self.n, table)
        return table

    def _random_request(self) -> list[float]:
        point = int(self.rng.integers(self.n))
        duration = self.scales[point] * math.exp(self.rng.uniform(*self.log_durations))
        return [point, (4 * self.n) ** self.rng.uniform(-1, 0), duration, self.step]

    def _factor(self) -> float:
        return math.exp(self.rng.normal() * 10 ** self.rng.uniform(-2, 0))

    def _anywhere(self, table: Floats) -> int:
        return int(self.rng.integers(len(table)))

    def _insert(self, table: Floats, at: int) -> Floats:
        return np.insert(table, at, self._random_request(), axis=0)

    def _repeat_elsewhere(self, table: Floats, at: int) -> Floats:
        return np.insert(table, self._anywhere(table), table[at], axis=0)

    def _repeat_stretch(self, table: Floats, at: int) -> Floats:
        return np.insert(table, at, table[at : at + self.rng.integers(2, self.n + 2)], axis=0)

    def _delete(self, table: Floats, at: int) -> Floats:
        return np.delete(table, slice(at, at + self.rng.geometric(0.7)), axis=0)

    def _move(self, table: Floats, at: int) -> Floats:
        return np.insert(np.delete(table, at, axis=0), self._anywhere(table), table[at], axis=0)

    def _retarget(self, table: Floats, at: int) -> Floats:
        """Ask another point for the same, or swap two requests."""
        if self.rng.uniform() < 0.5:
            table[at, POINT] = self.rng.integers(self.n)
        else:
            other = (at + self.rng.geometric(0.4)) % len(table)
            table[[at, other]] = table[[other, at]]
        return table

    def _copy_threshold(self, table: Floats, at: int) -> Floats:
        table[at, THRESHOLD] = self.rng.choice(
            table[table[:, POINT] == table[at, POINT], THRESHOLD]
        )
        return table

    def _nudge_threshold(self, table: Floats, at: int) -> Floats:
        table[at, THRESHOLD] *= self._factor()
        return table

    def _nudge_level(self, table: Floats, at: int) -> Floats:
        table[_same_level(table, at), THRESHOLD] *= self._factor()
        return table

    def _trade_levels(self, table: Floats, at: int) -> Floats:
        """Thresholds often fit into the unit exactly, so one level rises as another falls."""
        rising, falling = _same_level(table, at), _same_level(table, self._anywhere(table))
        amount = table[at, THRESHOLD] * (self._factor() - 1)
        table[rising, THRESHOLD] += amount
        table[falling, THRESHOLD] -= amount
        return table

    def _nudge_duration(self, table: Floats, at: int) -> Floats:
        alike = table[:, DURATION] == table[at, DURATION]
        chosen = alike if self.rng.uniform() < 0.2 else np.arange(len(table)) == at
        longest = 1e3 * self.scales.max()
        table[chosen, DURATION] = np.minimum(table[chosen, DURATION], longest) * self._factor() ** 2
        return table


def _same_level(table: Floats, at: int) -> np.ndarray:
    return (table[:, POINT] == table[at, POINT]) & (table[:, THRESHOLD] == table[at, THRESHOLD])
